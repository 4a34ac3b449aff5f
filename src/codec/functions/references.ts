/**
 * Decides what goes by reference: the functions and classes that every place can get from a module or a global, and
 * the exports objects that hold them. Exported data goes by value, so that it is never stale.
 */
import { realpathSync } from "node:fs";
import { builtinModules, createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Definition, type ReferenceSpec, sharedModules } from "../definition.js";
import { exportName } from "./es-modules.js";
import { type Internals, scriptAt } from "./inspector.js";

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
const definitions = new WeakMap<object, Definition>();
const exportsObjects = new WeakSet<object>();
const indexed = new WeakSet<object>();
const publicBuiltins = new Set(builtinModules);
const entries = new Set<string>();
let builtinsListed = 0;

const isObject = (value: unknown): value is object => Object(value) === value;

function record(value: object, from: ReferenceSpec["from"], module: string, ...path: string[]): void {
  if (!specs.has(value)) specs.set(value, { from, module, path });
}

record(globalThis, "global", "");
for (const name of [...HOLDERS, "process"]) record(Reflect.get(globalThis, name), "global", "", name);

/**
 * Declares functions and classes of the library. They travel as numbers, with nothing parsed or inspected. `url` is
 * the module that a place imports to make this same call.
 */
export function shareModule(url: string, values: Readonly<Record<string, unknown>>): void {
  sharedModules.set(url, values);
  for (const [name, value] of Object.entries(values)) {
    if (typeof value === "function") record(value, "shared", url, name);
  }
}

/** Names a script that is the program, which other places must never run. */
export function markEntry(file: string): void {
  try {
    entries.add(pathToFileURL(realpathSync(require.resolve(file))).href);
  } catch {
    // Under `node -e` the first argument is no script.
  }
}
if (process.argv[1]) markEntry(process.argv[1]);

const isEntry = (url: string): boolean => entries.has(url);

/** Whether a global of this name comes with Node, and so is at every place. */
export function isBuiltinGlobal(name: string, global: object = globalThis): boolean {
  const property = Object.getOwnPropertyDescriptor(global, name);
  if (!property) return false;
  if (property.enumerable) return ENUMERABLE_GLOBALS.has(name);
  // `node -e` and the REPL offer `require` and the built-in modules as globals.
  return name === "console" || name === "process" || !(publicBuiltins.has(name) || name === "require");
}

function indexExports(exports: object, module: string): void {
  // Getters are read only where a compiler wrote them, since others may load code or warn.
  const compiled = Object.getOwnPropertyDescriptor(exports, "__esModule")?.value === true;
  let holdsCode = typeof exports === "function";
  for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(exports))) {
    const value = compiled && property.get ? Reflect.get(exports, name) : property.value;
    if (typeof value !== "function") continue;
    record(value, "require", module, name);
    holdsCode = true;
  }
  if (holdsCode) record(exports, "require", module);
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
  const loaded: string[] = Reflect.get(process, "moduleLoadList");
  for (; builtinsListed < loaded.length; builtinsListed++) {
    const name = loaded[builtinsListed].replace(/^NativeModule /, "");
    if (publicBuiltins.has(name) && !name.startsWith("_")) indexExports(require(`node:${name}`), `node:${name}`);
  }
  for (const module of Object.values(require.cache)) {
    if (!module || indexed.has(module) || !isObject(module.exports)) continue;
    exportsObjects.add(module.exports);
    if (!module.loaded) continue;
    indexed.add(module);
    try {
      if (!(Symbol.toStringTag in module.exports) && canRequire(module)) indexExports(module.exports, module.filename);
    } catch {
      // An export that throws when read is of no use at another place either.
    }
  }
}

/** Looks among the globals. A built-in class of another realm stands for this realm's. */
export function findGlobal(fn: { name: string }, isNative: boolean): void {
  const { name } = fn;
  if (typeof name !== "string") return;
  const holder = HOLDERS.find((holder) => ownValue(holderNamed(holder), name) === fn);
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

/** Looks among the exports of the ES module that defines the function. */
export function findExport(fn: { name: string }, { scopes, location }: Internals): void {
  const variables = scopes.find((scope) => scope.description === "Module")?.object ?? {};
  // Every export is a variable of its module, so most closures are ruled out here, before the costly listing.
  if (fn.name !== "default" && !Object.values(variables).includes(fn)) return;
  const script = scriptAt(location);
  const name = script?.isModule ? exportName(fn, script.url, variables, isEntry) : undefined;
  if (script && name !== undefined) record(fn, "import", script.url, name);
}

const LIBRARY = fileURLToPath(new URL("../../..", import.meta.url));

/** Whether it is an export of one of the user's own files, and not of Node, this library or an installed package. */
export function isUsersExport(value: object): boolean {
  const spec = specs.get(value);
  if ((spec?.from !== "import" && spec?.from !== "require") || spec.module.startsWith("node:")) return false;
  const file = spec.module.startsWith("file:") ? fileURLToPath(spec.module) : spec.module;
  return !file.startsWith(LIBRARY) && !file.includes("node_modules");
}

export const specOf = (value: object): ReferenceSpec | undefined => specs.get(value);

/** The reference to a value that has been found so far. */
export function referenceTo(value: object): Definition | undefined {
  const spec = specs.get(value);
  if (!spec) return undefined;
  let definition = definitions.get(value);
  if (!definition) {
    definition = Definition.of(spec);
    if (spec.from === "import") definition.knownAs(value);
    definitions.set(value, definition);
  }
  return definition;
}

export const isExportsObject = (value: object): boolean => exportsObjects.has(value);
