/**
 * How a parcel stands to the state of modules.
 *
 * An object that belongs to a module travels whole, like any other, but also with its position in the module. Where
 * the module at the other end has an equal object there, that one arrives instead of the copy. So a constant keeps its
 * identity beside the module's functions, and data that the caller has changed is never stale.
 */
import { isObject } from "../../common/checks.js";
import type { Arrival } from "../arrival.js";
import type { Definition } from "../definition.js";
import { fingerprint } from "../fingerprint.js";
import { listScripts } from "../functions/inspector.js";
import type { Contents } from "../manifest.js";
import { outlineOf } from "./outline.js";
import {
  addressOf,
  adopt,
  indexEsModules,
  indexLoadedModules,
  isBuiltinGlobal,
  takeNewConstants,
} from "./references.js";
import { admit, isContent, noteOn, type StateNote, warnOfCopy, warnOfGlobal } from "./staleness.js";
import {
  type Dependence,
  dependencesOf,
  exportedVariable,
  globalsReadBy,
  hasVariables,
  type ModuleVariable,
  type Position,
  positionOf,
  variableHolding,
  variableWithKey,
} from "./variables.js";

/**
 * - `main`: a call from the main program. `call`: one from an activity. `loan`: one to workers.
 * - `data`: a result or a message. `copy`: a value that its receiver will change, such as the start of a reduction.
 */
export type Purpose = "main" | "call" | "loan" | "data" | "copy";

/** A module's object that is in the parcel. */
interface Twin {
  /** The definition that leads to the variable. */
  readonly root: number;
  readonly key: string;
  readonly ordinal: number;
  readonly hash: number;
  /** If the call's exports use the variable: how many objects that has. */
  readonly variableSize?: number;
  /** For each object in its fingerprint, the number in the parcel, or -1. */
  readonly numbers: readonly number[];
}

export interface ModuleNotes {
  readonly twins?: readonly Twin[];
  /** The definitions of the exports that lead to the variables in `states`. */
  readonly roots?: readonly number[];
  readonly states?: readonly StateNote[];
  /** The program's own globals that the call reads as `globalThis.name`. */
  readonly globals?: readonly string[];
}

/** Exported objects of which a call has set a copy. */
const setAsCopy = new WeakSet<object>();
const frozenMet = new WeakSet<object>();

export const forgetCopyOf = (object: object): boolean => setAsCopy.delete(object);

let listedAt = -Infinity;
/** Listing the scripts takes tens of milliseconds, and a program may freeze a new object for each call. */
const RELIST_MS = 5000;

/** A frozen object that is captured may be a module's constant, whose functions have not travelled yet. */
function lookForConstants({ sent }: Contents): void {
  let isNew = false;
  for (const { code } of sent.values()) {
    for (const value of code.captures.values) {
      if (typeof value !== "object" || value === null || frozenMet.has(value) || !Object.isFrozen(value)) continue;
      frozenMet.add(value);
      isNew ||= !positionOf(value) && Object.values(value).some(isObject);
    }
  }
  if (!isNew || performance.now() < listedAt + RELIST_MS) return;
  listedAt = performance.now();
  listScripts();
  indexLoadedModules();
  indexEsModules("user", (url) => outlineOf(url).text.includes("freeze"));
}

/** Whether nobody means to change an object: it is frozen, or part of a variable that is. */
function isFrozen(object: object, { variable }: Position): boolean {
  return Object.isFrozen(object) || Object.isFrozen(variable.objects[0]);
}

/** A table that a call captures stays a copy, which it may write to, unless the module's functions in the call use it. */
function keepsIdentity(
  object: object,
  position: Position,
  purpose: Purpose,
  isUsed: boolean,
  isWritten: boolean,
): boolean {
  const { variable } = position;
  if (purpose === "loan") return isUsed && typeof object !== "function" && !ArrayBuffer.isView(object);
  if (purpose === "copy") return isFrozen(object, position) && !Array.isArray(object) && position.ordinal > 0;
  if (isUsed) return true;
  if (isWritten || variable.isWritten) return false;
  if (isFrozen(object, position) || variable.name === "") return !ArrayBuffer.isView(object);
  return purpose === "data" && !Array.isArray(object) && !ArrayBuffer.isView(object);
}

function twinsOf(
  contents: Contents,
  used: ReadonlyMap<ModuleVariable, unknown>,
  written: ReadonlyMap<unknown, boolean>,
): Twin[] {
  const { seen, purpose, exports } = contents;
  const twins: Twin[] = [];
  const covered = new Set<unknown>();
  const usedObjects = new Set([...used.keys()].flatMap(({ objects }) => (objects.length <= 64 ? objects : [])));
  for (const object of seen.keys() as Iterable<object>) {
    const position = positionOf(object);
    if (!position || covered.has(object) || exports.has(object)) continue;
    const { variable, ordinal } = position;
    const isUsed = used.has(variable) || usedObjects.has(object);
    const isWritten = written.has(object) || written.has(variable.objects[0]);
    if (variable.objects[ordinal] !== object || !keepsIdentity(object, position, purpose, isUsed, isWritten)) continue;
    const { hash, objects } = fingerprint(object);
    if (purpose === "loan" && objects.some((part) => ArrayBuffer.isView(part))) continue;
    for (const part of objects) covered.add(part);
    const numbers = objects.map((part) => seen.get(part) ?? -1);
    const isOneWithModule = used.has(variable) && (purpose === "main" || isWritten);
    const variableSize = isOneWithModule ? variable.objects.length : undefined;
    twins.push({ root: contents.indexOf(variable.root), key: variable.key, ordinal, hash, variableSize, numbers });
  }
  return twins;
}

function globalsRead({ sent, exports }: Contents): string[] {
  const names: string[] = [];
  for (const { code } of sent.values()) names.push(...code.analysis.globalsRead);
  for (const value of exports.keys()) names.push(...globalsReadBy(value));
  return names.filter((name) => Object.hasOwn(globalThis, name) && !isBuiltinGlobal(name));
}

/** @param written The captured values that code in the parcel writes to, each with whether it sets them. */
export function moduleNotes(contents: Contents, written: ReadonlyMap<unknown, boolean>): ModuleNotes {
  const { purpose } = contents;
  const isCall = purpose !== "data" && purpose !== "copy";
  if (purpose === "main") lookForConstants(contents);
  for (const beside of [undefined, ...contents.exports.keys()]) {
    for (const value of takeNewConstants(beside)) exportedVariable(value, addressOf(value) as Definition);
  }

  const used = new Map<ModuleVariable, Dependence[]>();
  const roots: number[] = [];
  for (const [value, definition] of isCall ? contents.exports : []) {
    const dependences = dependencesOf(value, definition);
    if (dependences.length > 0) roots.push(contents.indexOf(definition));
    for (const dependence of dependences)
      used.set(dependence.variable, [...(used.get(dependence.variable) ?? []), dependence]);
  }
  const changed = new Set<ModuleVariable | undefined>();
  for (const [value, isSet] of written) {
    if (!isObject(value)) continue;
    const variable = variableHolding(value);
    if (variable && used.has(variable)) changed.add(variable);
    else if (isSet && purpose === "main" && !Array.isArray(value) && !ArrayBuffer.isView(value)) setAsCopy.add(value);
  }
  const states = [...used].map(([variable, uses]) => {
    const note = noteOn(variable, uses, changed.has(variable), purpose === "main" || purpose === "loan");
    if (purpose === "main" && !note.writes && setAsCopy.has(variable.objects[0])) warnOfCopy(variable);
    return note;
  });
  const twins = hasVariables() ? twinsOf(contents, used, written) : [];
  const globals = purpose === "main" ? globalsRead(contents) : [];
  return {
    ...(twins.length > 0 && { twins }),
    ...(states.length > 0 && { roots, states }),
    ...(globals.length > 0 && { globals }),
  };
}

/** Makes this place's variables for those that a definition leads to. */
function study(definition: Definition, isData: boolean): void {
  const { value } = definition;
  if (isData) exportedVariable(value as object, definition);
  else {
    adopt(value, definition);
    dependencesOf(value as object, definition);
  }
}

/** Checks the state that an arriving call depends on. */
export function admitStates(
  { roots = [], states = [], globals = [] }: ModuleNotes,
  definitions: readonly Definition[],
  arrival: Arrival,
): void {
  for (const root of roots) study(definitions[root], false);
  for (const note of states) admit(variableWithKey(note.key), note, arrival);
  for (const name of globals) if (!(name in globalThis)) warnOfGlobal(name);
}

/** By number in the parcel: this place's own objects, which arrive instead of equal copies. */
export function ownObjects(
  { twins = [], states }: ModuleNotes,
  definitions: readonly Definition[],
): Map<number, object> {
  const own = new Map<number, object>();
  for (const { root, key, ordinal, hash, variableSize, numbers } of twins) {
    try {
      if (!variableWithKey(key)) study(definitions[root], key === definitions[root].text);
    } catch {
      // The module cannot be imported here, so nothing here has an object to compare the copy with.
    }
    const variable = variableWithKey(key);
    const { hash: ownHash, objects } = fingerprint(variable?.objects[ordinal]);
    // Activities may have changed it here. The call must still see one object, and that is the module's.
    const isOwnChange =
      variable &&
      variableSize !== undefined &&
      isContent(
        variable,
        states?.find((note) => note.key === key),
      );
    const isInPlace = isOwnChange && (ordinal === 0 || variable.objects.length === variableSize);
    if (ownHash !== hash && !isInPlace) continue;
    const known = objects.length === numbers.length ? numbers : numbers.slice(0, objects.length > 0 ? 1 : 0);
    for (const [i, number] of known.entries()) if (number >= 0) own.set(number, objects[i]);
  }
  return own;
}
