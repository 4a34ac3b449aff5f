/** Chooses how a function travels: by reference, as source with its captures, or as the parts of a `bind`. */
import { Definition, SOURCE_LABEL, sourceLabel } from "../definition.js";
import { Refusal } from "../hooks.js";
import { type Analysis, analyse } from "./analysis.js";
import { type Captures, fileOf, NO_CAPTURES, readCaptures } from "./captures.js";
import { type Internals, inspectFunction, type Location, scriptAt } from "./inspector.js";
import { findExport, findGlobal, indexLoadedModules, isUsersExport, referenceTo } from "./references.js";

export type AnyFunction = (...args: never[]) => unknown;

export type Description =
  | { readonly kind: "reference"; readonly definition: Definition }
  | { readonly kind: "bound"; readonly parts: readonly unknown[] }
  | {
      readonly kind: "code";
      readonly definition: Definition;
      readonly analysis: Analysis;
      readonly captures: Captures;
    };

/** All that is remembered of one function text. */
interface Known {
  readonly isNative: boolean;
  analysis?: Analysis;
  /** One for each name, set of captures and file that the text has come with. */
  readonly variants: Map<string, Definition>;
  /** How many times running, in this synchronous stretch, it had only standard captures. */
  streak: number;
  latest?: Description;
  location?: Location;
}

const MOST_KNOWN = 4096;
/**
 * A loop that sends `() => offer(Math.random())` would spend nearly all its time in the inspector. After this many
 * sends of a text that names nothing but Node's globals and our own functions, the rest of the loop takes that as read.
 */
const STREAK = 16;

const known = new Map<string, Known>();
const streaking: Known[] = [];

export const textOf = (fn: object): string => Function.prototype.toString.call(fn);

const NATIVE = /\{\s*\[native code\]\s*\}$/;
export const isNative = (fn: unknown): boolean => typeof fn === "function" && NATIVE.test(textOf(fn));

function knownText(text: string): Known {
  let entry = known.get(text);
  if (!entry) {
    if (known.size >= MOST_KNOWN) known.clear();
    indexLoadedModules();
    entry = { isNative: NATIVE.test(text), variants: new Map(), streak: 0 };
    known.set(text, entry);
  }
  return entry;
}

export function analysisOf(fn: object): Analysis | undefined {
  const text = textOf(fn);
  const entry = knownText(text);
  entry.analysis ??= entry.isNative ? undefined : analyse(text);
  return entry.analysis;
}

function endStreaks(): void {
  for (const entry of streaking.splice(0)) entry.streak = 0;
}

function describeCode(fn: AnyFunction, entry: Known, analysis: Analysis, internals?: Internals): Description {
  if (analysis.problem) throw new Refusal(analysis.problem);
  const captures = internals ? readCaptures(analysis, internals) : NO_CAPTURES;
  const file = analysis.usesImport && internals ? fileOf(internals) : undefined;
  const name = typeof fn.name === "string" ? fn.name : "";
  const strict = analysis.strict && !Object.hasOwn(fn, "caller");
  const key = `${name} ${captures.names} ${file} ${strict}`;
  const definition =
    entry.variants.get(key) ??
    Definition.of({ from: "source", source: analysis.source, name, captures: captures.names, strict, file });
  entry.variants.set(key, definition);
  const description: Description = { kind: "code", definition, analysis, captures };
  if (name !== "" || file !== undefined || "prototype" in fn) return description;
  entry.latest = captures.standard ? description : undefined;
  if (!internals) entry.streak = Infinity;
  else if (!captures.standard) entry.streak = 0;
  else if (entry.streak++ === 0 && streaking.push(entry) === 1) queueMicrotask(endStreaks);
  return description;
}

const settledIn = (entry: Known, fn: AnyFunction): Description | undefined =>
  entry.streak >= STREAK && fn.name === "" ? entry.latest : undefined;

/** The description that every function with this text now has, if there is one. It looks at no scope. */
export function settledDescription(fn: AnyFunction): Description | undefined {
  const entry = referenceTo(fn) ? undefined : known.get(textOf(fn));
  return entry && settledIn(entry, fn);
}

export function describeFunction(fn: AnyFunction): Description {
  let definition = referenceTo(fn);
  if (definition) return { kind: "reference", definition };
  const entry = knownText(textOf(fn));
  const settled = settledIn(entry, fn);
  if (settled) return settled;

  if (entry.isNative) indexLoadedModules();
  findGlobal(fn, entry.isNative);
  definition = referenceTo(fn);
  if (definition) return { kind: "reference", definition };

  const analysis = analysisOf(fn);
  // With no free name, a copy does all that the original does. A class's identity matters too.
  if (analysis && analysis.free.length === 0 && !analysis.usesImport && !isConstructorLike(fn, analysis)) {
    return describeCode(fn, entry, analysis);
  }
  const internals = inspectFunction(fn);
  if (internals.bound) return { kind: "bound", parts: internals.bound };
  entry.location = internals.location;
  findExport(fn, internals);
  definition = referenceTo(fn);
  if (definition) return { kind: "reference", definition };
  if (analysis) return describeCode(fn, entry, analysis, internals);
  throw new Refusal("it is a function with no source that can stand alone. Wrap it: `(x) => Math.abs(x)`.");
}

/**
 * For workers, which must see the caller's data: a function that the user's own module exports goes by value too, so
 * that its module's variables are captures like any others, and not those of a second instance of the module.
 */
export function describeLent(fn: AnyFunction): Description {
  const description = describeFunction(fn);
  const analysis = description.kind === "reference" && isUsersExport(fn) ? analysisOf(fn) : undefined;
  if (!analysis || isConstructorLike(fn, analysis)) return description;
  return describeCode(
    fn,
    knownText(textOf(fn)),
    analysis,
    analysis.free.length > 0 || analysis.usesImport ? inspectFunction(fn) : undefined,
  );
}

/** Loads the parser and the inspector, for a caller that has to wait anyway. */
export function prepareToDescribe(): void {
  analyse("() => 0");
  if (process.features.inspector) inspectFunction(prepareToDescribe);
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

/** Whether Node itself defines the function. */
export const isNodeInternal = (fn: object): boolean =>
  scriptAt(inspectFunction(fn).location)?.url.startsWith("node:") === true;

/**
 * Points the frames of functions that ran as source elsewhere back at the files and lines where they were written.
 * `sent` is the function that was called, if the caller still has it.
 */
export function restoreFrames(stack: string, sent?: object): string {
  if (!stack.includes(SOURCE_LABEL) || !process.features.inspector) return stack;
  const own = sent && known.get(textOf(sent));
  if (own) own.location = inspectFunction(sent).location;
  let restored = stack;
  for (const { analysis, location } of known.values()) {
    const label = analysis && location && sourceLabel(analysis.source);
    const url = label && stack.includes(label) ? scriptAt(location)?.url : undefined;
    if (!analysis || !location || !url || url.startsWith(SOURCE_LABEL)) continue;
    // The engine places a `function` at its parameters, and an arrow at its start.
    const lead = /^(async\s+)?function\b[^(]*/.exec(analysis.source)?.[0].length ?? 0;
    restored = restored.replace(new RegExp(`${label}:(\\d+):(\\d+)`, "g"), (_, line: string, column: string) => {
      const shift = line === "1" ? location.columnNumber - lead : 0;
      return `${url}:${location.lineNumber + Number(line)}:${Number(column) + shift}`;
    });
  }
  return restored;
}
