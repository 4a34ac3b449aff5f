/** Reading flags, and the error for input that is wrong. */
import { InvalidArgumentError } from "commander";

/** The user's mistake: the command prints the message and exits 2. */
export class UsageError extends Error {}

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function ranged(
  what: string,
  least: number,
  most: number,
  accepts: (value: number) => boolean,
): (text: string) => number {
  return (text) => {
    const value = DECIMAL.test(text.trim()) ? Number(text) : Number.NaN;
    if (value >= least && value <= most && accepts(value)) return value;
    throw new InvalidArgumentError(`It must be ${what} from ${least} ${most === Infinity ? "up" : `to ${most}`}.`);
  };
}

/** Parsers for commander, which names the flag in its message. */
export const integer = (least: number, most = Infinity): ((text: string) => number) =>
  ranged("a whole number", least, most, Number.isSafeInteger);

export const real = (least: number, most = Infinity): ((text: string) => number) =>
  ranged("a number", least, most, Number.isFinite);

export function oneOf<Name extends string>(names: readonly Name[]): (text: string) => Name {
  return (text) => {
    const name = names.find((name) => name.toLowerCase() === text.trim().toLowerCase());
    if (name) return name;
    throw new InvalidArgumentError(`It must be one of ${names.join(", ")}.`);
  };
}
