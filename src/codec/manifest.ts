/**
 * What can be said of a parcel only when all of it has been written, and must be known before any is read: which of
 * its classes are constant, which functions share a lazy variable, and how it stands to the state of modules. Most
 * parcels have no manifest. Objects are named by their numbers in the parcel.
 */
import { isObject } from "../common/checks.js";
import type { Definition } from "./definition.js";
import { fieldsOf } from "./fingerprint.js";
import { Flag } from "./format.js";
import { versionToSend } from "./functions/classes.js";
import type { Code } from "./functions/describe.js";
import { scopeOf, scriptAt } from "./functions/inspector.js";
import { textOf } from "./functions/texts.js";
import { TravelError } from "./hooks.js";
import { type ModuleNotes, moduleNotes, type Purpose } from "./modules/notes.js";
import { declarationOf, outlineOf } from "./modules/outline.js";
import { referenceTo } from "./modules/references.js";
import type { Children } from "./properties.js";
import { unreadObjects } from "./writes/unread.js";

export interface Manifest extends ModuleNotes {
  /** Constant classes, with their versions. */
  readonly versions?: readonly (readonly [object: number, version: string])[];
  /** The members of enumerations. See `CallObjects`. */
  readonly constants?: readonly number[];
  /** Objects that a helper writes to and that nothing in the call reads, with their names. */
  readonly unread?: readonly (readonly [object: number, name: string])[];
  /** Each variable that a lazy initialiser will set, with all the functions that capture it. */
  readonly lazy?: readonly (readonly [name: string, functions: readonly number[]])[];
}

/** A function that goes as source. */
export interface Sent {
  readonly code: Code;
  /** Its captures, and its fields or statics. */
  readonly children: Children;
  /** For a class: its parent and the owner of its prototype's prototype, where it has them. */
  readonly ancestors: readonly (object | undefined)[] | undefined;
}

/** What the encoder has met. */
export interface Contents {
  readonly seen: ReadonlyMap<unknown, number>;
  readonly sent: ReadonlyMap<object, Sent>;
  /** What goes by reference, and is neither Node's nor this library's. */
  readonly exports: ReadonlyMap<object, Definition>;
  readonly purpose: Purpose;
  /** The index of a definition in the parcel, which gets it if need be. */
  indexOf(definition: Definition): number;
}

/** The captured objects and functions to which code in the parcel writes. */
function writtenCaptures(sent: Contents["sent"]): Map<unknown, boolean> {
  const written = new Map<unknown, boolean>();
  for (const { code } of sent.values()) {
    for (const { name, uses, assignedMember } of code.analysis.free) {
      if (!uses.some((use) => use.writes)) continue;
      const isSet = assignedMember !== undefined || !uses.some((use) => use.reads);
      written.set(code.captures.values[code.captures.names.indexOf(name)], isSet);
    }
  }
  return written;
}

/** Whether a function's captured variables can never be given other values, as far as its file shows. */
function capturesConstants({ captures, internals }: Code): boolean {
  const script = scriptAt(internals?.location)?.url ?? "";
  return captures.names.every((name) => {
    const [module, declared] = declarationOf(script, name);
    return captures.fixed.includes(name) || outlineOf(module).factsOf(declared)?.isConstant === true;
  });
}

interface ConstantState {
  /** The primitives, exports and functions that a class leads to. */
  readonly values: unknown[];
  /** Whether none of that can ever change. */
  isFixed(): boolean;
}

/** Nothing for a class that leads to an object, or to whose statics some code writes. */
function constantState(
  root: object,
  sent: Contents["sent"],
  written: ReadonlyMap<unknown, boolean>,
): ConstantState | undefined {
  const values: unknown[] = [];
  const functions = new Set([root]);
  let hasStaticData = false;
  for (const fn of functions) {
    const { code, children, ancestors = [] } = sent.get(fn) as Sent;
    const { writtenStatics, free } = code.analysis;
    if (written.has(fn) || writtenStatics.size > 0 || free.some(({ assigned }) => assigned)) return undefined;
    values.push(code.definition, ...children.keys);
    hasStaticData ||= children.keys.some((key, i) => typeof key === "string" && !(children.flags[i] & Flag.Capture));
    const parts = children.values.flatMap((value, i) => {
      // Lists of the encoder's own, the names of transient fields, and the used members of a namespace.
      const isList = Array.isArray(value) && (children.isList(i) || typeof children.keys[i] === "symbol");
      const isNarrowed = isObject(value) && Object.hasOwn(value, "__esModule") && !referenceTo(value);
      return isList || isNarrowed ? Object.values(value) : [value];
    });
    for (const part of [...parts, ...ancestors]) {
      if (sent.has(part as object)) functions.add(part as object);
      else if (isObject(part) && !referenceTo(part)) return undefined;
      values.push(part);
    }
  }
  const isFixed = (): boolean =>
    !hasStaticData && [...functions].every((fn) => capturesConstants((sent.get(fn) as Sent).code));
  return { values, isFixed };
}

function versionsOf({ seen, sent }: Contents, written: ReadonlyMap<unknown, boolean>): Manifest["versions"] {
  const versions: [number, string][] = [];
  for (const [fn, { ancestors }] of sent) {
    const state = ancestors && constantState(fn, sent, written);
    const version = state && versionToSend(fn, state.values, state.isFixed);
    if (version) versions.push([seen.get(fn) as number, version]);
  }
  return versions.length > 0 ? versions : undefined;
}

/** What a frozen record holds, and the instances of a class that are its static fields. */
function constantsOf({ seen, sent }: Contents): number[] | undefined {
  const constants: unknown[] = [];
  const isRecord = (value: unknown): value is object =>
    typeof value === "object" && value !== null && !ArrayBuffer.isView(value);
  for (const [fn, { children, ancestors }] of sent) {
    const used = children.values.flatMap((value) =>
      isRecord(value) && Object.hasOwn(value, "__esModule") ? Object.values(value) : [value],
    );
    for (const value of used.filter(isRecord)) {
      if (ancestors && value.constructor === fn) constants.push(value);
      if (Object.getPrototypeOf(value) !== Object.prototype || !Object.isFrozen(value)) continue;
      const members = fieldsOf(value)
        .map(([, member]) => member)
        .filter(isRecord);
      for (const constant of [value, ...members])
        if (!Array.isArray(constant) || Object.isFrozen(constant)) constants.push(constant);
    }
  }
  return constants.length > 0 ? constants.flatMap((constant) => seen.get(constant) ?? []) : undefined;
}

/** The engine does not say whether two closures share a scope. Those of one script that look the same are taken to. */
function scopeSignature({ internals }: Code, name: string): string | undefined {
  const scope = internals && scopeOf(internals, name);
  if (!scope) return undefined;
  if (scope.description.includes("$apgas")) return "copy";
  return `${internals.location?.scriptId} ${scope.description} ${Object.keys(scope.object)}`;
}

function lazyGroups({ seen, sent }: Contents): Manifest["lazy"] {
  const groups = new Map<string, [name: string, functions: object[]]>();
  const isUnset = ({ captures }: Code, name: string): boolean =>
    captures.names.includes(name) && !captures.values[captures.names.indexOf(name)];
  for (const { code } of sent.values()) {
    for (const { name, assigned } of code.analysis.free) {
      const signature = assigned === "lazily" && isUnset(code, name) ? scopeSignature(code, name) : undefined;
      if (signature === undefined || groups.has(`${name} ${signature}`)) continue;
      const sharers = [...sent].filter(
        ([, other]) => isUnset(other.code, name) && scopeSignature(other.code, name) === signature,
      );
      groups.set(`${name} ${signature}`, [name, sharers.map(([fn]) => fn)]);
    }
  }
  if (groups.size === 0) return undefined;
  return [...groups.values()].flatMap(([name, functions]): [string, number[]][] => {
    const numbers = functions.map((fn) => seen.get(fn) as number);
    if (new Set(functions.map(textOf)).size === functions.length) return [[name, numbers]];
    // A text that comes twice was made by two calls of a factory, each with a variable of its own.
    const initialises = (fn: object): boolean =>
      (sent.get(fn) as Sent).code.analysis.free.some((free) => free.name === name && free.assigned);
    if (functions.every(initialises)) return numbers.map((number) => [name, [number]]);
    throw new TravelError(
      name,
      "it is set on first use, and several variables have that name. Use it once before the call.",
    );
  });
}

export function manifestOf(contents: Contents): Manifest | undefined {
  const written = writtenCaptures(contents.sent);
  const isCall = contents.purpose === "main" || contents.purpose === "call";
  const manifest: Manifest = {
    versions: versionsOf(contents, written),
    lazy: lazyGroups(contents),
    constants: isCall ? constantsOf(contents) : undefined,
    unread: isCall && written.size > 0 ? unreadObjects(contents) : undefined,
    ...moduleNotes(contents, written),
  };
  return Object.values(manifest).some((part) => part !== undefined) ? manifest : undefined;
}
