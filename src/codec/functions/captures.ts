/** Reads the present values of the variables that a function takes from outside. */
import { dirname, isAbsolute, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { types } from "node:util";
import { Refusal } from "../hooks.js";
import { type Analysis, type FreeName, IMPORT_META } from "./analysis.js";
import { type Internals, scriptAt } from "./inspector.js";
import { isBuiltinGlobal, isExportsObject, specOf } from "./references.js";

export interface Captures {
  readonly names: readonly string[];
  readonly values: readonly unknown[];
  /** Whether every free name is one of Node's globals, or one of this library's functions under its own name. */
  readonly standard: boolean;
}

export const NO_CAPTURES: Captures = { names: [], values: [], standard: true };

const assignment = (name: string): Refusal =>
  new Refusal(
    `it assigns to the captured variable \`${name}\`, which would change only a copy. ` +
      "Return the value, offer it to a finish, or keep it in a GlobalRef or PlaceLocal.",
  );

/** A module's namespace, or what a compiler or a notebook has put in its place. */
function isNamespace(name: string, value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  if (name === "exports" || name.startsWith("__vite_ssr_import") || isExportsObject(value)) return true;
  return types.isModuleNamespaceObject(value) || Object.hasOwn(value, "__esModule");
}

function needsReceiver(member: unknown): boolean {
  if (typeof member !== "function") return false;
  const text = Function.prototype.toString.call(member);
  return !text.startsWith("class") && /\bthis\b/.test(text);
}

/** Cuts a namespace down to the members that the function uses. */
function narrow({ name, members, assignedMember }: FreeName, value: unknown): unknown {
  if (!isNamespace(name, value)) return value;
  if (assignedMember !== undefined) throw assignment(`${name}.${assignedMember}`);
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
export function fileOf({ location }: Internals): string {
  const url = scriptAt(location)?.url ?? "";
  const file = url.startsWith("file:") ? fileURLToPath(url) : url;
  return isAbsolute(file) ? file : join(process.cwd(), "[eval]");
}

export function readCaptures({ free }: Analysis, internals: Internals): Captures {
  const { scopes } = internals;
  const names: string[] = [];
  const values: unknown[] = [];
  let standard = true;
  for (const use of free) {
    const { name } = use;
    const scope = scopes.find(({ object }) => name in object);
    let value: unknown;
    if (scope?.description === "Global" && (isBuiltinGlobal(name, scope.object) || name in Object.prototype)) continue;
    if (scope) {
      if (use.assigned) throw assignment(name);
      value = narrow(use, scope.object[name]);
    } else if (name === IMPORT_META) {
      const filename = fileOf(internals);
      value = { url: pathToFileURL(filename).href, filename, dirname: dirname(filename) };
    } else {
      // Not defined here. It may be a global of the place that runs the function.
      standard = false;
      continue;
    }
    names.push(name);
    values.push(value);
    const isNarrowed = use.members !== undefined && value !== scope?.object[name];
    const used = isNarrowed ? Object.entries(value as object) : [[name, value] as const];
    standard &&= used.every(([key, member]) => isOwnExport(key, member));
  }
  return { names, values, standard };
}
