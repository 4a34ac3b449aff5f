/** Errors that point at the user's source. */
import { findSourceMap } from "node:module";
import { fileURLToPath } from "node:url";
import { restoreFrames } from "../codec/functions/frames.js";
import { inspectFunction, scriptAt } from "../codec/functions/inspector.js";

/** A function uses something that `jit` cannot compile. The message shows the spot, and says what to write instead. */
export class CompileError extends TypeError {}
CompileError.prototype.name = "CompileError";

/** A part of a function's text. */
export interface Spot {
  /** The text as it was parsed, which is in brackets. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
  /** Where in the text the engine takes the function to be: at an arrow's start, or else at the parameters. */
  readonly anchor: number;
  /** The number of the input that is the function. */
  readonly owner: number;
}

const WIDTH = 100;

/** The spot's line, or as much of it as fits, and where in that the spot begins. */
function lineOf({ text, start }: Spot): [line: string, column: number] {
  const first = Math.max(text.lastIndexOf("\n", start) + 1, 1);
  const from = start - first > 0.7 * WIDTH ? start - 0.4 * WIDTH : first;
  const line = text.slice(from, Math.min(text.indexOf("\n", start), from + WIDTH));
  const trimmed = line.trimStart();
  return [trimmed.trimEnd().replaceAll("\t", " "), start - from - (line.length - trimmed.length)];
}

/** The spot's own text, on one short line. */
export function excerptOf({ text, start, end }: Spot): string {
  const whole = text.slice(start, end).replace(/\s+/g, " ");
  return whole.length > 60 ? `${whole.slice(0, 57)}...` : whole;
}

/** `file:line:column`, through a source map if Node has one. */
function positionOf({ text, start, anchor }: Spot, fn: unknown): string | undefined {
  const location = typeof fn === "function" && process.features.inspector ? inspectFunction(fn).location : undefined;
  const url = scriptAt(location)?.url;
  if (!location || !url) return undefined;
  const lines = text.slice(anchor, Math.max(anchor, start)).split("\n");
  const line = location.lineNumber + lines.length - 1;
  const column = lines[lines.length - 1].length + (lines.length === 1 ? location.columnNumber : 0);
  const restored = restoreFrames(`${url}:${line + 1}:${column + 1}`);
  const [, file, row, at] = /^(.*):(\d+):(\d+)$/s.exec(restored) as string[];
  const entry = findSourceMap(file)?.findEntry(Number(row) - 1, Number(at) - 1);
  const isMapped = entry !== undefined && "originalSource" in entry;
  const name = isMapped ? entry.originalSource : file;
  const path = name.startsWith("file:") ? fileURLToPath(name) : name;
  return isMapped ? `${path}:${entry.originalLine + 1}:${entry.originalColumn + 1}` : `${path}:${row}:${at}`;
}

/** The lines that follow a message: the position, the source and a mark under the spot. */
export function shown(spot: Spot, fn: unknown): string {
  const [line, column] = lineOf(spot);
  const position = positionOf(spot, fn);
  const marks = "^".repeat(Math.max(1, Math.min(spot.end - spot.start, line.length - column)));
  return `${position ? `\n  in ${position}` : ""}\n  ${line}\n  ${" ".repeat(column)}${marks}`;
}
