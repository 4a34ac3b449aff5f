/** Reads the present values of the variables that a function takes from outside. */
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { types } from "node:util";
import { Refusal } from "../hooks.js";
import { pathOf } from "../modules/files.js";
import { isBuiltinGlobal, isExportsObject, specOf } from "../modules/references.js";
import { type Analysis, type FreeName, IMPORT_META } from "./analysis.js";
import { type Internals, readVariable, type Scope, scopeOf, scriptAt, UNINITIALISED } from "./inspector.js";
import { textOf } from "./texts.js";
import { HIDES_UNINITIALISED, isUninitialised } from "./uninitialised.js";

export interface Captures {
  readonly names: readonly string[];
  readonly values: readonly unknown[];
  /** The names whose values are this library's functions under their own names. */
  readonly fixed: readonly string[];
  /** Captured variables whose declarations have not run yet. */
  readonly uninitialised: readonly string[];
  /** Whether every free name is one of Node's globals, or is `fixed`. */
  readonly standard: boolean;
}

export const NO_CAPTURES: Captures = { names: [], values: [], fixed: [], uninitialised: [], standard: true };

export const assignmentProblem = (name: string): string =>
  `it assigns to the captured variable \`${name}\`, which would change only a copy. ` +
  "Return the value, offer it to a finish, or keep it in a GlobalRef or PlaceLocal.";

/** A module's namespace, or what a compiler or a notebook has put in its place. */
export function isNamespace(name: string, value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  if (name === "exports" || name.startsWith("__vite_ssr_import") || isExportsObject(value)) return true;
  return types.isModuleNamespaceObject(value) || Object.hasOwn(value, "__esModule");
}

function needsReceiver(member: unknown): boolean {
  if (typeof member !== "function") return false;
  const text = textOf(member);
  return !text.startsWith("class") && /\bthis\b/.test(text);
}

/** Cuts a namespace down to the members that the function uses. */
function narrow({ name, members, assignedMember }: FreeName, value: unknown): unknown {
  if (!isNamespace(name, value)) return value;
  // A CommonJS module may be plain data, which must stay one object for all that capture it.
  const isData = isExportsObject(value) && name !== "exports" && !specOf(value) && !("__esModule" in value);
  if (isData && !Object.values(value).some((member) => typeof member === "function")) return value;
  if (assignedMember !== undefined) throw new Refusal(assignmentProblem(`${name}.${assignedMember}`));
  if (!members) return value;
  const used = Object.fromEntries([...members].map((member) => [member, value[member]]));
  // In a hand-written exports object, a method may reach its neighbours through `this`.
  const whole = isExportsObject(value) && !("__esModule" in value) && Object.values(used).some(needsReceiver);
  return whole ? value : Object.defineProperty(used, "__esModule", { value: true });
}

const isOwnExport = (name: string, value: unknown): boolean => {
  const spec = typeof value === "function" ? specOf(value) : undefined;
  return spec?.from === "shared" && spec.path[0] === name;
};

/** The file that defines a function, or a made-up one in the working folder if it was typed in. */
export const fileOf = ({ location }: Internals): string =>
  pathOf(scriptAt(location)?.url ?? "") ?? join(process.cwd(), "[eval]");

/** Whether a name that was found in this scope means the same at every place. */
export const isBuiltin = (name: string, scope: Scope): boolean =>
  scope.description === "Global" && (isBuiltinGlobal(name, scope.object) || name in Object.prototype);

/** The captured variables that the function assigns, other than by a lazy initialiser. */
export function assignedCaptures({ free }: Analysis, internals: Internals): string[] {
  const names: string[] = [];
  for (const { name, assigned } of free) {
    const scope = assigned === "plainly" ? scopeOf(internals, name) : undefined;
    if (scope && !isBuiltin(name, scope)) names.push(name);
  }
  return names;
}

export function readCaptures({ free }: Analysis, internals: Internals): Captures {
  const names: string[] = [];
  const values: unknown[] = [];
  const fixed: string[] = [];
  const uninitialised: string[] = [];
  let standard = true;
  for (const use of free) {
    const { name } = use;
    const scope = scopeOf(internals, name);
    if (scope && isBuiltin(name, scope)) continue;
    let whole = scope && readVariable(scope, name);
    if (scope && whole === undefined && HIDES_UNINITIALISED && isUninitialised(name, internals.location)) {
      whole = UNINITIALISED;
    }
    if (name === IMPORT_META && !scope) {
      const filename = fileOf(internals);
      whole = { url: pathToFileURL(filename).href, filename, dirname: dirname(filename) };
    } else if (!scope || whole === UNINITIALISED) {
      // One that is not defined here may be a global of the place that runs the function.
      if (scope) uninitialised.push(name);
      standard = false;
      continue;
    }
    const value = narrow(use, whole);
    names.push(name);
    values.push(value);
    const used = value === whole ? [[name, value] as const] : Object.entries(value as object);
    if (used.every(([key, member]) => isOwnExport(key, member))) fixed.push(name);
    else standard = false;
  }
  return { names, values, fixed, uninitialised, standard };
}
