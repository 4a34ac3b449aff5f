/** What every layer needs to refuse a bad argument in the same words. */
import { inspect } from "node:util";

/** One line that says what a value is, for a message. */
export const summaryOf = (value: unknown): string =>
  value instanceof Error
    ? `${value.name}: ${value.message}`
    : inspect(value, {
        depth: Array.isArray(value) ? 1 : 0,
        breakLength: Infinity,
        compact: true,
        maxArrayLength: 8,
        maxStringLength: 80,
      }).replace(/\s*\n\s*/g, " ");

/** What to do, if a distributed object was given where a local one is needed. */
export function adviceIfDistributed(value: unknown): string | undefined {
  const method = ["toLocal", "gather"].find((name) => typeof Reflect.get(Object(value), name) === "function");
  return method && `It is distributed: \`await x.${method}()\` gives a local copy`;
}

/** Refuses a misspelt option, which would otherwise change a result in silence. `what` names who takes them. */
export function checkOptions(what: string, options: unknown, names: readonly string[]): void {
  const refuse = (): never => {
    const given =
      options instanceof Object && !Array.isArray(options) ? `an instance of ${options.constructor.name}` : undefined;
    throw new TypeError(`${what} takes the options { ${names.join(", ")} }, but got ${given ?? summaryOf(options)}`);
  };
  if (typeof options !== "object" || options === null || Symbol.iterator in options) refuse();
  for (const name in options as object) {
    if (names.includes(name)) continue;
    if (inspect.custom in (options as object)) refuse();
    throw new TypeError(`${what} has no option "${name}". It takes ${names.join(", ")}`);
  }
}

/** Functions count as objects. */
export const isObject = (value: unknown): value is object => Object(value) === value;
