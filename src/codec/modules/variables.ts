/** The module variables that an exported function leads to. Each place has its own, since it imports the module. */

import { pathToFileURL } from "node:url";
import { isObject } from "../../common/checks.js";
import type { Definition } from "../definition.js";
import { type Fingerprint, fieldsOf, fingerprint } from "../fingerprint.js";
import type { FreeName } from "../functions/analysis.js";
import { isBuiltin, isNamespace } from "../functions/captures.js";
import {
  inspectFunction,
  privateValues,
  readVariable,
  scopeOf,
  scriptAt,
  UNINITIALISED,
} from "../functions/inspector.js";
import { analysisOf, isNative, textOf } from "../functions/texts.js";
import { combined, type Use } from "../functions/uses.js";
import { classOf } from "../plans.js";
import { isPrivateUse, purposesOf } from "../writes/patterns.js";
import { traceAccesses } from "../writes/trace.js";
import { ownerOf, packageOf, pathOf } from "./files.js";
import { declarationOf, outlineOf, type VariableFacts } from "./outline.js";
import { exporterOf, specOf } from "./references.js";

/** Where an object is among the module variables. */
export interface Position {
  readonly variable: ModuleVariable;
  /** Its index among the objects of the variable's fingerprint. */
  readonly ordinal: number;
}

const positions = new WeakMap<object, Position>();
const variables = new Map<string, ModuleVariable>();

export const positionOf = (object: object): Position | undefined => positions.get(object);
export const variableWithKey = (key: string): ModuleVariable | undefined => variables.get(key);
export const hasVariables = (): boolean => variables.size > 0;

export class ModuleVariable {
  /** The objects in it when it was last looked at. */
  objects: readonly object[] = [];
  /** Objects in it that the module's functions use as scratch space or as a cache. */
  readonly ignored = new Set<object>();
  /** Whether a function of the module writes to it. */
  isWritten = false;
  /** Whether it stands for the fields of a class or function, as a list. */
  isFields = false;

  constructor(
    /** The same at every place. */
    readonly key: string,
    readonly name: string,
    readonly module: string,
    /** An export that leads to it, from which another place can find its own. */
    readonly root: Definition,
    readonly read: () => unknown,
  ) {
    variables.set(key, this);
  }

  /** Takes its fingerprint, and notes where its objects are. */
  survey(value: unknown = this.read()): Fingerprint {
    const found = fingerprint(value, this.ignored.size > 0 ? (object) => this.ignored.has(object) : undefined);
    const { objects } = found;
    for (const [ordinal, object] of objects.entries()) {
      if (object === this.objects[ordinal]) continue;
      const owner = positions.get(object)?.variable;
      if (!owner || owner === this) positions.set(object, { variable: this, ordinal });
    }
    this.objects = objects;
    return found;
  }
}

/** What an export, with all that it calls, does with one variable. */
export interface Dependence extends Use {
  readonly variable: ModuleVariable;
  /** Whether its result may depend on what other code has put there. If not, the variable is its own, as a counter is. */
  readonly isInput: boolean;
  /** Whether some part of it sets the whole variable with no regard to what was there. */
  readonly overwrites: boolean;
  /** Whether it is advanced by the arithmetic of a random generator. */
  readonly isGenerator?: boolean;
}

/** The search stops after so many functions. Of a package that is larger, only the export's own fields are followed. */
const MOST_FUNCTIONS = { user: 2000, package: 48 };

interface Mention {
  readonly fn: object;
  readonly free: FreeName;
  readonly script: string;
  readonly value: unknown;
  readonly isGlobal: boolean;
}

const urlOf = (module: string): string => (pathOf(module) ? pathToFileURL(pathOf(module) as string).href : module);

/** The functions that an object holds, or that are methods of one in it. */
function functionsIn(value: unknown): object[] {
  return fingerprint(value).objects.flatMap((object) => {
    if (typeof object === "function") return [object];
    const accessors = Array.isArray(object) || ArrayBuffer.isView(object) ? [] : Object.getOwnPropertyNames(object);
    const getters = accessors.flatMap((key) => Object.getOwnPropertyDescriptor(object, key)?.get ?? []);
    return [...getters, ...[classOf(Object.getPrototypeOf(object) ?? object) ?? []].flat()];
  });
}

/** Follows the free names of a function, and of those that it leads to, within the user's code or its own package. */
function search(root: object, module: string): { functions: Set<object>; mentions: Mention[] } | undefined {
  const home = packageOf(module);
  const functions = new Set([root]);
  const mentions: Mention[] = [];
  const opened = new Set<unknown>();
  const follow = (value: unknown): void => {
    if (!isObject(value) || opened.has(value)) return;
    opened.add(value);
    for (const fn of functionsIn(value)) {
      const exporter = exporterOf(fn);
      if (!isNative(fn) && exporter !== "node" && exporter !== "library") functions.add(fn);
    }
  };
  for (const fn of functions) {
    if (functions.size > MOST_FUNCTIONS[home ? "package" : "user"]) return home ? undefined : { functions, mentions };
    const free = analysisOf(fn)?.free ?? [];
    const internals = inspectFunction(fn);
    const script = scriptAt(internals.location)?.url ?? "";
    if (packageOf(script) !== home || !/^(user|package)$/.test(ownerOf(script))) {
      functions.delete(fn);
      continue;
    }
    follow(Object.getPrototypeOf(fn));
    // The methods of a class are in its text. Those that were put on a prototype are not.
    const isClass = analysisOf(fn)?.isClass;
    for (const [, part] of isClass ? [] : fieldsOf(Reflect.get(fn, "prototype") ?? {})) follow(part);
    for (const use of free) {
      const scope = scopeOf(internals, use.name);
      const value = scope && !isBuiltin(use.name, scope) ? readVariable(scope, use.name) : UNINITIALISED;
      if (!scope || value === UNINITIALISED || (isObject(value) && exporterOf(value) === "node")) continue;
      mentions.push({ fn, free: use, script, value, isGlobal: scope.description === "Global" });
      follow(membersOf(use, value));
    }
  }
  return { functions, mentions };
}

/** Of a namespace, only the members that are used count. */
function membersOf({ name, members }: FreeName, value: unknown): unknown {
  if (!members || !isNamespace(name, value) || !("__esModule" in value || specOf(value) || Symbol.toStringTag in value))
    return value;
  return [...members].map((member) => value[member]);
}

const UNKNOWN_FACTS: VariableFacts = {
  isTopLevel: true,
  isConstant: false,
  isReassigned: false,
  escapes: true,
  setters: new Set(),
};

/** @param instances The objects met so far in variables that are not at a top level. A factory makes several of one name. */
function variableOf(
  mention: Mention,
  root: Definition,
  instances: Map<unknown, number>,
): [ModuleVariable, VariableFacts] | undefined {
  const { fn, free, value, isGlobal } = mention;
  const [module, name] = isGlobal ? ["globalThis", free.name] : declarationOf(mention.script, free.name);
  const facts = (!isGlobal && outlineOf(module).factsOf(name)) || UNKNOWN_FACTS;
  // An import that could not be traced to its declaration may be a live binding.
  const isLive = isGlobal || facts.isReassigned || /^[.#]/.test(outlineOf(module).imported.get(name)?.[0] ?? "");
  if (!isLive && (!isObject(value) || (typeof value === "function" && analysisOf(value)?.free.length !== 0)))
    return undefined;
  if (!isLive && exporterOf(value as object) === "library") return undefined;
  const isPartial = membersOf(free, value) !== value;
  if (!facts.isTopLevel && !isLive && !instances.has(value)) instances.set(value, instances.size);
  const within = facts.isTopLevel ? "" : ` ${isLive ? "" : instances.get(value)} in ${root.text}`;
  const key = `${name}${isPartial ? `.${[...(free.members ?? [])]}` : ""} of ${urlOf(module)}${within}`;
  const present = (): unknown => {
    const scope = scopeOf(inspectFunction(fn), free.name);
    return scope && readVariable(scope, free.name);
  };
  const read = (): unknown => membersOf(free, isLive ? present() : value);
  const shown = isPartial ? `${name}.${[...(free.members ?? [])].join(` or ${name}.`)}` : name;
  return [variables.get(key) ?? new ModuleVariable(key, shown, module, root, read), facts];
}

/** The static fields of a class, or the fields of a function or of a package's object, as one variable. */
function fieldsVariable(holder: object, module: string, root: Definition): Dependence | undefined {
  const counted = typeof holder === "function" ? analysisOf(holder)?.writtenStatics : undefined;
  const isPackages = ownerOf(module) === "package";
  // A package keeps caches in objects. Its settings are numbers and flags.
  const settings = (object: object, depth: number): unknown[] =>
    fieldsOf(object).flatMap(([key, value]) => {
      if (typeof value === "function" || value === undefined || counted?.get(key)) return [];
      if (!isPackages || !isObject(value)) return [key, value];
      return depth > 0 &&
        Object.getPrototypeOf(value) === Object.prototype &&
        /^(defaults|config|options|settings)$/.test(key)
        ? settings(value, depth - 1)
        : [];
    });
  if (typeof holder === "function" && !("prototype" in holder) && settings(holder, 1).length === 0) return undefined;
  // A static #private number is most likely a counter, if the class writes to any.
  const hasHidden = !isPackages && typeof holder === "function" && /\bstatic\s+#/.test(textOf(holder));
  const hidden = (): unknown[] =>
    hasHidden ? privateValues(holder).filter((value) => typeof value !== "number" || counted?.get("") !== true) : [];
  const name = String(Reflect.get(holder, "name") || specOf(holder)?.path[0] || "the default export");
  const key = `the fields of ${name} ${typeof holder === "function" ? textOf(holder).length : ""} of ${urlOf(module)}`;
  const variable =
    variables.get(key) ?? new ModuleVariable(key, name, module, root, () => [...settings(holder, 1), ...hidden()]);
  variable.isFields = true;
  fieldVariables.set(holder, variable);
  const writes = (counted?.size ?? 0) > 0;
  return { variable, reads: true, writes, resets: false, isInput: true, overwrites: false };
}

/** The methods of a user's class, which the main program may have replaced or added to. */
function methodsVariable(type: object, module: string, root: Definition): Dependence {
  const name = `${Reflect.get(type, "name")}.prototype`;
  const key = `${name} ${textOf(type).length} of ${urlOf(module)}`;
  const read = (): unknown =>
    [type, Reflect.get(type, "prototype")]
      .flatMap(fieldsOf)
      .flatMap(([, value]) => (typeof value === "function" ? [value] : []));
  const variable = variables.get(key) ?? new ModuleVariable(key, name, module, root, read);
  return { variable, reads: true, writes: false, resets: false, isInput: true, overwrites: false };
}

const fieldVariables = new WeakMap<object, ModuleVariable>();

/** The variable that a write to this object changes. */
export const variableHolding = (object: object): ModuleVariable | undefined =>
  fieldVariables.get(object) ?? positions.get(object)?.variable;

/** A product with a large constant, or a shift under an exclusive or. */
const SCRAMBLES = /Math\.imul|\*=? *\d{4}|\d{4}n? *\*|\^=? *\(?[\w.]+ *(<<|>>)/;

function dependenceOn(variable: ModuleVariable, facts: VariableFacts, uses: readonly Use[], texts: string): Dependence {
  const use = combined(uses);
  const onlyReads = uses.some(({ reads, writes }) => reads && !writes);
  const onlySets = uses.some(({ reads, writes, resets }) => writes && !reads && !resets);
  const hasOtherSetter = [...facts.setters].some((setter) => !texts.includes(setter));
  const holdsObject = isObject(variable.read());
  const isExposed = facts.escapes && holdsObject;
  const overwrites = uses.some(({ reads, writes, resets }) => writes && !reads && (resets || !holdsObject));
  variable.isWritten ||= use.writes || facts.setters.size > 0;
  const isInput = use.reads && (isExposed || onlyReads || onlySets || hasOtherSetter);
  const isGenerator = use.reads && use.writes && [...facts.setters].some((setter) => SCRAMBLES.test(setter));
  return { ...use, variable, isInput, overwrites, isGenerator };
}

function findDependences(root: object, definition: Definition, module: string): Dependence[] {
  const found = typeof root === "function" ? search(root, module) : undefined;
  const { functions, mentions } = found ?? { functions: new Set([root]), mentions: [] };
  const usesOf = new Map<ModuleVariable, [VariableFacts, Use[]]>();
  const instances = new Map<unknown, number>();
  for (const mention of mentions) {
    const [variable, facts] = variableOf(mention, definition, instances) ?? [];
    if (variable && facts) usesOf.set(variable, [facts, [...(usesOf.get(variable)?.[1] ?? []), ...mention.free.uses]]);
  }
  const texts = typeof root === "function" ? [...functions].map(textOf).join("\n") : "";
  const dependences = [...usesOf].map(([variable, [facts, uses]]) => dependenceOn(variable, facts, uses, texts));
  for (const fn of functions) {
    const script = fn === root ? module : (scriptAt(inspectFunction(fn).location)?.url ?? module);
    const isExposed = fn === root || (ownerOf(module) === "user" && analysisOf(fn)?.isClass);
    const dependence = isExposed ? fieldsVariable(fn, script, definition) : undefined;
    if (dependence) dependences.push(dependence);
    if (dependence && ownerOf(module) === "user" && analysisOf(fn)?.isClass)
      dependences.push(methodsVariable(fn, script, definition));
  }
  for (const { variable } of dependences) variable.survey();
  if (found)
    globalsRead.set(
      root,
      [...functions].flatMap((fn) => analysisOf(fn)?.globalsRead ?? []),
    );
  const holdsData = ({ variable }: Dependence): boolean => variable.objects.some((part) => typeof part !== "function");
  if (!found || !dependences.some(holdsData)) return dependences;
  const written = new Set<ModuleVariable>();
  for (const [object, { purpose }] of purposesOf(traceAccesses(root, 4))) {
    const variable = positions.get(object)?.variable;
    if (!variable) continue;
    variable.isWritten = true;
    if (isPrivateUse(purpose)) variable.ignored.add(object);
    else written.add(variable);
  }
  return dependences.map((use) => ({ ...use, writes: use.writes || written.has(use.variable) }));
}

const globalsRead = new WeakMap<object, readonly string[]>();

/** The members of `globalThis` that an export leads to, once its dependences have been worked out. */
export const globalsReadBy = (value: object): readonly string[] => globalsRead.get(value) ?? [];

const known = new WeakMap<object, readonly Dependence[]>();
const NONE: readonly Dependence[] = [];

/** What an export of the user's, or of a package, does with module variables. It is worked out once. */
export function dependencesOf(value: object, definition: Definition): readonly Dependence[] {
  let dependences = known.get(value);
  if (!dependences) {
    const exporter = exporterOf(value);
    const isStudied = (exporter === "user" || exporter === "package") && process.features.inspector;
    dependences = isStudied ? findDependences(value, definition, specOf(value)?.module as string) : NONE;
    known.set(value, dependences);
  }
  return dependences;
}

/** Exported data, as a variable. */
export function exportedVariable(value: object, definition: Definition): ModuleVariable {
  const key = definition.text;
  const variable = variables.get(key) ?? new ModuleVariable(key, "", "", definition, () => value);
  if (variable.objects.length === 0) variable.survey();
  return variable;
}
