/** Reading flags, and the error for input that is wrong. */
import { type Command, InvalidArgumentError } from "commander";
import type { EdgeListOptions } from "../../src/io/index.js";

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

/** The flags that settle what an edge list leaves in doubt. Each stands for the reader's option of the same name. */
export interface EdgeListFlags {
  readonly header?: "true" | "false" | "comment";
  readonly comments?: string;
  readonly names?: "true" | "false";
  readonly delimiter?: string;
  readonly decimal?: "." | ",";
  readonly skip?: number;
  readonly encoding?: string;
}

function matching(pattern: RegExp, what: string): (text: string) => string {
  return (text) => {
    if (pattern.test(text)) return text;
    throw new InvalidArgumentError(`It must be ${what}.`);
  };
}

function encodingName(text: string): string {
  try {
    return /^utf-32[lb]e$/.test(text) ? text : new TextDecoder(text).encoding;
  } catch {
    throw new InvalidArgumentError("It must be an encoding such as windows-1252.");
  }
}

export function addEdgeListFlags(command: Command): Command {
  command
    .optionsGroup("Reading the file (default: as the file shows):")
    .option(
      "--header <true|false|comment>",
      "whether the first row, or the comment above it, names the columns",
      oneOf(["true", "false", "comment"]),
    )
    .option(
      "--comments <true|false|mark>",
      "whether #, % and // start comments, or the one mark that does",
      matching(/^[^\s\d]/, "true, false or a mark such as #"),
    )
    .option("--names <true|false>", "whether nodes are names, and not whole numbers", oneOf(["true", "false"]));
  return addTextFlags(command, "weights");
}

/** How to read any file of numbers in columns. It ends the group of flags that the caller has begun. */
export function addTextFlags(command: Command, numbers: string): Command {
  return command
    .option(
      "--delimiter <character>",
      "what parts the columns; \\t is a tab",
      matching(/^([^\p{L}\d"\r\n.+-]|\\t)$/u, "one character, such as , or ;"),
    )
    .option("--decimal <mark>", `the decimal mark of the ${numbers}: . or ,`, oneOf([".", ","]))
    .option("--skip <n>", "how many lines to pass over at the top", integer(0))
    .option("--encoding <name>", "of the text, such as windows-1252", encodingName)
    .optionsGroup("Options:");
}

export function edgeListOptions(flags: EdgeListFlags): EdgeListOptions {
  const { header, comments, names, delimiter, decimal, skip, encoding } = flags;
  const truth = <T>(word: T) =>
    (word === "true" ? true : word === "false" ? false : word) as boolean | Exclude<T, "true" | "false">;
  return {
    header: truth(header),
    comments: truth(comments),
    names: truth(names),
    delimiter: delimiter?.replace("\\t", "\t"),
    decimal,
    skip,
    encoding,
  };
}

function frameNumber(text: string): number {
  if (/^[+-]?0*[1-9]\d{0,14}$/.test(text.trim())) return Number(text);
  throw new InvalidArgumentError("Frames count from 1 for the first, or from -1 for the last.");
}

export const FRAME_FLAG = [
  "--frame <n>",
  "the frame, model or record to read: 1 is the first and -1 the last",
  frameNumber,
] as const;
export const COLUMNS_FLAG = [
  "--columns <list>",
  "of an XYZ file, as in element,-,x,y,z,charge (default: told from the file)",
] as const;
