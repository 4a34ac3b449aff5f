/** What is remembered of each function text, since the same text is sent over and over. */
import type { Definition } from "../definition.js";
import { type Analysis, analyse } from "./analysis.js";
import type { Location } from "./inspector.js";

export type AnyFunction = (...args: never[]) => unknown;

export interface KnownText {
  readonly text: string;
  readonly isNative: boolean;
  analysis?: Analysis;
  /** For a package's function: its analysis with the assignments to captured variables trapped. */
  trapped?: Analysis;
  /** One for each name, set of captures and file that the text has come with. */
  readonly variants: Map<string, Definition>;
  /** Where a function with this text was last found to be written. */
  location?: Location;
}

const MOST_KNOWN = 4096;
const NATIVE = /\{\s*\[native code\]\s*\}$/;

export const knownTexts = new Map<string, KnownText>();

let latest: KnownText | undefined;

export const textOf = (fn: object): string => Function.prototype.toString.call(fn);

export const isNative = (fn: unknown): boolean => typeof fn === "function" && NATIVE.test(textOf(fn));

export function knownTextOf(fn: object): KnownText {
  const text = textOf(fn);
  // Comparing a text is quicker than hashing it.
  if (latest?.text === text) return latest;
  let entry = knownTexts.get(text);
  if (!entry) {
    if (knownTexts.size >= MOST_KNOWN) knownTexts.clear();
    entry = { text, isNative: NATIVE.test(text), variants: new Map() };
    knownTexts.set(text, entry);
  }
  latest = entry;
  return entry;
}

export function analysisOf(fn: object): Analysis | undefined {
  const entry = knownTextOf(fn);
  entry.analysis ??= entry.isNative ? undefined : analyse(entry.text);
  return entry.analysis;
}

/** A class, or a function that is used as one. */
export function isConstructorLike(fn: AnyFunction, { isClass, source }: Analysis): boolean {
  if (isClass) return true;
  if (!Object.hasOwn(fn, "prototype") || Symbol.toStringTag in fn) return false;
  const { prototype } = fn;
  if (Object(prototype) !== prototype) return false;
  const inherits = Object.getPrototypeOf(Object.getPrototypeOf(prototype) ?? prototype) !== null;
  return inherits || Reflect.ownKeys(prototype).some((key) => key !== "constructor") || /\bthis\b/.test(source);
}
