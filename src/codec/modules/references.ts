/**
 * Decides what goes by reference: the functions and classes that every place can get from a module or a global, and
 * the objects that hold them. Plain data goes by value, so that it is never stale. See `notes.ts` for its identity.
 */

import { builtinModules, createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify, types } from "node:util";
import { isObject } from "../../common/checks.js";
import { Definition, FACTORY, PROMISIFIED, type ReferenceSpec, sharedModules } from "../definition.js";
import { type Internals, listedScripts, listScripts, readVariable, scriptAt } from "../functions/inspector.js";
import { isEntry, type Owner, ownerOf, packageOf, pathOf } from "./files.js";
import { canImport, cycleEntryOf, exportName } from "./outline.js";

const require = createRequire(import.meta.url);

/** Globals that hold built-in functions, such as `Math.max`. */
const HOLDERS = ["Math", "JSON", "Reflect", "Atomics", "console", "Object", "Number", "Array", "String", "Date"];

/** Node's own globals that are enumerable, as a user's are. */
const ENUMERABLE_GLOBALS = new Set([
  ...["global", "setImmediate", "clearImmediate", "setInterval", "clearInterval", "setTimeout", "clearTimeout"],
  ...["queueMicrotask", "structuredClone", "atob", "btoa", "performance", "fetch", "crypto", "navigator"],
  ...["localStorage", "sessionStorage"],
]);

const specs = new WeakMap<object, ReferenceSpec>();
/** Exported objects that go by value. */
const dataSpecs = new WeakMap<object, ReferenceSpec>();
const symbolSpecs = new Map<symbol, ReferenceSpec>();
const definitions = new WeakMap<object, Definition>();
const exportsObjects = new WeakSet<object>();
const indexed = new WeakSet<object>();
const indexedUrls = new Set<string>();
const publicBuiltins = new Set(builtinModules);
let builtinsListed = 0;

/** Exported constants that `notes.ts` has yet to take in, by the folder of their package. The user's have none. */
const newConstants = new Map<string | undefined, object[]>();

/** The constants that have been found since the last call: the user's, or those of the package that exports `beside`. */
export function takeNewConstants(beside?: object): object[] {
  const spec = beside && specs.get(beside);
  return newConstants.get(spec && packageOf(spec.module))?.splice(0) ?? [];
}

function record(value: object, from: ReferenceSpec["from"], module: string, ...path: string[]): void {
  if (specs.has(value)) return;
  specs.set(value, { from, module, path, ...(from === "import" && cycleEntryOf(module)) });
}

record(globalThis, "global", "");
for (const name of [...HOLDERS, "process", "Intl"]) {
  if (name in globalThis) record(Reflect.get(globalThis, name), "global", "", name);
}

/**
 * Declares functions, classes and constant objects of the library. They travel as numbers, with nothing parsed or inspected. `url` is
 * the module that a place imports to make this same call.
 */
export function shareModule(url: string, values: Readonly<Record<string, unknown>>): void {
  sharedModules.set(url, values);
  for (const [name, value] of Object.entries(values)) {
    if (isObject(value)) record(value, "shared", url, name);
  }
}

/** The library's class of this name, if its module has been loaded. Checkpoints on disk name classes so. */
export function sharedClassNamed(name: string): object | undefined {
  for (const values of sharedModules.values()) {
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    if (typeof value === "function" && value.prototype) return value;
  }
  return undefined;
}

/** Whether a global of this name comes with Node, and so is at every place. */
export function isBuiltinGlobal(name: string, global: object = globalThis): boolean {
  const property = Object.getOwnPropertyDescriptor(global, name);
  if (!property) return false;
  if (property.enumerable) return ENUMERABLE_GLOBALS.has(name);
  // `node -e` and the REPL offer `require` and the built-in modules as globals.
  return name === "console" || name === "process" || !(publicBuiltins.has(name) || name === "require");
}

const DATA_TYPES = new Set<unknown>([null, Object.prototype, Array.prototype, Map.prototype, Set.prototype]);

/** Whether an object is a table or a record, and not a namespace, a service or an instance of a class. */
function isPlainData(value: object): boolean {
  if (ArrayBuffer.isView(value) || Array.isArray(value)) return true;
  if (types.isProxy(value) || !DATA_TYPES.has(Object.getPrototypeOf(value))) return false;
  const properties = Object.values(Object.getOwnPropertyDescriptors(value));
  return !types.isModuleNamespaceObject(value) && !properties.some((p) => p.get || typeof p.value === "function");
}

function recordExport(value: unknown, from: "import" | "require", module: string, ...path: string[]): void {
  if (typeof value === "symbol" && !symbolSpecs.has(value)) symbolSpecs.set(value, { from, module, path });
  if (!isObject(value) || specs.has(value) || dataSpecs.has(value)) return;
  const owner = ownerOf(module);
  if (typeof value === "function") {
    record(value, from, module, ...path);
    const promised = owner === "node" ? Object.getOwnPropertyDescriptor(value, promisify.custom)?.value : undefined;
    if (promised) record(promised, from, module, ...path, PROMISIFIED);
  } else if (owner === "package" && !isPlainData(value)) record(value, from, module, ...path);
  else if (owner === "package" || owner === "user") {
    dataSpecs.set(value, { from, module, path });
    const folder = packageOf(module);
    if (!newConstants.has(folder)) newConstants.set(folder, []);
    if (owner === "package" || Object.isFrozen(value)) newConstants.get(folder)?.push(value);
    // The members of an enumeration.
    const members = Object.getPrototypeOf(value) === Object.prototype ? Object.getOwnPropertyDescriptors(value) : {};
    for (const [key, member] of Object.entries(members)) {
      if (typeof member.value === "symbol") recordExport(member.value, from, module, ...path, key);
    }
  }
}

function indexExports(exports: object, module: string): void {
  // Getters are read only where a compiler wrote them, since others may load code or warn.
  const compiled = Object.getOwnPropertyDescriptor(exports, "__esModule")?.value === true;
  let holdsCode = typeof exports === "function";
  // An array or a large record is one value, not a list of exports.
  const properties = Symbol.iterator in exports ? {} : Object.getOwnPropertyDescriptors(exports);
  for (const [name, property] of Object.entries(properties)) {
    if (name === "prototype") continue;
    const value = compiled && property.get ? Reflect.get(exports, name) : property.value;
    recordExport(value, "require", module, name);
    holdsCode ||= typeof value === "function";
  }
  if (holdsCode) record(exports, "require", module);
  else recordExport(exports, "require", module);
}

function canRequire(module: NodeJS.Module): boolean {
  if (!/\.(c?js|node)$/.test(module.filename)) return false;
  if (module.filename.includes("node_modules") && module.id !== ".") return true;
  const reached = new Set([module]);
  for (const { id, filename, children } of reached) {
    if (id === "." || (filename && isEntry(pathToFileURL(filename).href))) return false;
    for (const child of children) reached.add(child);
  }
  return true;
}

/** Takes in the built-in and CommonJS modules loaded since the last call. */
export function indexLoadedModules(): void {
  const loaded: string[] = Reflect.get(process, "moduleLoadList") ?? [];
  for (; builtinsListed < loaded.length; builtinsListed++) {
    // `fs.promises` loads only the inner one of the two.
    const name = loaded[builtinsListed].replace(/^NativeModule (internal\/(?=\w+\/promises$))?/, "");
    if (publicBuiltins.has(name) && !name.startsWith("_")) indexExports(require(`node:${name}`), `node:${name}`);
  }
  for (const [path, module] of Object.entries(require.cache)) {
    if (!module || indexed.has(module) || !isObject(module.exports)) continue;
    exportsObjects.add(module.exports);
    if (!module.loaded) continue;
    indexed.add(module);
    try {
      if (!types.isModuleNamespaceObject(module.exports) && (path.endsWith(".json") || canRequire(module))) {
        indexExports(module.exports, path);
      }
    } catch {
      // An export that throws when read is of no use at another place either.
    }
  }
}

/** The exports of an ES module that has been loaded. `require` is the only way to them that does not wait. */
function namespaceOf(url: string): object {
  const path = pathOf(url) as string;
  const wasCached = path in require.cache;
  try {
    return require(path);
  } finally {
    if (!wasCached) delete require.cache[path];
  }
}

function indexEsModule(url: string): void {
  if (indexedUrls.has(url) || !canImport(url)) return;
  indexedUrls.add(url);
  try {
    for (const [name, value] of Object.entries(namespaceOf(url))) recordExport(value, "import", url, name);
  } catch {
    // It has a top-level `await`, or is still running. `findExport` finds the functions that it defines itself.
  }
}

/**
 * Takes in all exports of the listed ES modules of packages, or of the user. A value that several export goes by the
 * oldest, which is the package's entry: that sets the package up as it is here.
 *
 * @param wants Picks among the modules by URL.
 */
export function indexEsModules(owner: Owner, wants: (url: string) => boolean = () => true): void {
  for (const { url, isModule } of listedScripts()) {
    if (isModule && !indexedUrls.has(url) && ownerOf(url) === owner && wants(url)) indexEsModule(url);
  }
}

/** Looks among the globals. A built-in class of another realm stands for this realm's. */
export function findGlobal(fn: { name: string }, isNative: boolean): void {
  const { name } = fn;
  if (typeof name !== "string") return;
  const holder = [...HOLDERS, "Intl"].find((holder) => ownValue(holderNamed(holder), name) === fn);
  const type = isNative && HOLDERS.find((type) => ownValue(holderNamed(type).prototype, name) === fn);
  if (holder) record(fn, "global", "", holder, name);
  else if (type) record(fn, "global", "", type, "prototype", name);
  else if (isBuiltinGlobal(name) && (Reflect.get(globalThis, name) === fn || (isNative && "prototype" in fn))) {
    record(fn, "global", "", name);
  } else if (name === "require" && "cache" in fn && "resolve" in fn) {
    const folder = (fn as NodeJS.Require).resolve.paths("./")?.[0] ?? process.cwd();
    record(fn, "requireIn", join(folder, "index.js"));
  }
}

const ownValue = (holder: unknown, name: string): unknown => Object.getOwnPropertyDescriptor(holder ?? {}, name)?.value;

const holderNamed = (name: string): Record<string, unknown> => Reflect.get(globalThis, name);

export function ownerOfFunction({ scopes, location }: Internals): Owner {
  // Each function that arrives is a script of its own, which is not worth a listing.
  if (scopes.some(({ description }) => description.includes(FACTORY))) return "user";
  return ownerOf(scriptAt(location)?.url ?? "");
}

/** The scripts of packages whose fellow modules have been taken in. */
const searched = new Set<string | undefined>();

/**
 * Looks among the exports of the ES module that defines the function. A package's function may have been made by a
 * factory and exported from any other file, so all of theirs are searched.
 */
export function findExport(fn: object, internals: Internals): void {
  const { scopes, location } = internals;
  const owner = ownerOfFunction(internals);
  if (owner === "package" && !searched.has(location?.scriptId)) {
    searched.add(location?.scriptId);
    indexLoadedModules();
    indexEsModules("package");
  }
  const top = scopes.find((scope) => scope.description === "Module");
  if (!top || specs.has(fn)) return;
  const url = scriptAt(location)?.url ?? "";
  // This library's files are large, and have all run to their ends.
  if (owner === "library") indexEsModule(url);
  const name = owner === "library" ? undefined : exportName(fn, url, (local) => readVariable(top, local));
  if (name !== undefined) record(fn, "import", url, name);
}

export const specOf = (value: object): ReferenceSpec | undefined => specs.get(value);

/** Whose export a value is, if it has been found to be one. */
export function exporterOf(value: object): Owner | undefined {
  const spec = specs.get(value);
  if (spec?.from === "import" || spec?.from === "require") return ownerOf(spec.module);
  return spec && (spec.from === "shared" ? "library" : "node");
}

function definitionOf(value: object, spec: ReferenceSpec | undefined): Definition | undefined {
  if (!spec) return undefined;
  let definition = definitions.get(value);
  if (!definition) {
    definition = Definition.of(spec);
    if (spec.from === "import") definition.knownAs(value);
    definitions.set(value, definition);
  }
  return definition;
}

/** The reference by which a value travels, if one has been found so far. */
export const referenceTo = (value: object): Definition | undefined => definitionOf(value, specs.get(value));

/** The reference to any export that has been found so far, even one that travels by value. */
export const addressOf = (value: object): Definition | undefined =>
  definitionOf(value, specs.get(value) ?? dataSpecs.get(value));

/** Takes in more and more of the loaded modules, until `find` succeeds. */
export function searchAllModules<T>(find: () => T | undefined): T | undefined {
  if (find() || !process.features.inspector) return find();
  indexLoadedModules();
  listScripts();
  indexEsModules("user");
  if (!find()) indexEsModules("package");
  return find();
}

export function exportedSymbol(symbol: symbol): Definition | undefined {
  const spec = searchAllModules(() => symbolSpecs.get(symbol));
  return spec && Definition.of(spec).knownAs(symbol);
}

/** Notes that a reference has arrived, so that its value is known for an export here too. */
export function adopt(value: unknown, definition: Definition): void {
  if (!isObject(value) || specs.has(value)) return;
  specs.set(value, JSON.parse(definition.text));
  definitions.set(value, definition);
}

export const isExportsObject = (value: object): boolean => exportsObjects.has(value);
