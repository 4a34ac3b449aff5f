/**
 * The present values of a function's captured variables. Only the inspector can read them, which takes some tens of
 * microseconds. So they are kept where none of them can change.
 */
import type { AnyNode } from "acorn";
import { FACTORY } from "../../codec/definition.js";
import { isBuiltin } from "../../codec/functions/captures.js";
import { copiedScopes } from "../../codec/functions/copies.js";
import { inspectFunction, listScripts, readVariable, scopeOf, UNINITIALISED } from "../../codec/functions/inspector.js";
import { isFunctionNode, parseFile, type Reference, scopesOf } from "../../codec/functions/syntax.js";
import { textOf } from "../../codec/functions/texts.js";
import { exporterOf } from "../../codec/modules/references.js";
import { isReassigned, type Source, sourceOf } from "./source.js";

/** The value of a name that nothing declares, or whose declaration has not run yet. */
export const UNDECLARED: unique symbol = Symbol("undeclared");

/** After a text's captures have been read so many times, its file is searched for the ones that are never assigned. */
const READS_BEFORE_SEARCH = 400;

const settled = new WeakMap<object, readonly unknown[]>();
const reads = new WeakMap<Source, number>();
/** By script: the free names of a text that are never assigned, and those that are imported. */
const declarations = new WeakMap<Source, Map<string, { constant: Set<string>; imported: Set<string> }>>();

function searchScript(scriptId: string, text: string): { constant: Set<string>; imported: Set<string> } {
  let file = "";
  listScripts(({ id }, read) => {
    if (id === scriptId) file = read();
  });
  // These two can reach a variable in a way that the syntax does not show.
  const program = /(?<![.\w])(eval|with)\s*\(/.test(file) ? undefined : parseFile(file);
  const isIt = (node: AnyNode): boolean => isFunctionNode(node) && text.endsWith(file.slice(node.start, node.end));
  const mentions = (program ? scopesOf(program, true) : []).flatMap(({ block, through }) =>
    isIt(block) ? through : [],
  );
  const namesWhere = (holds: (mention: Reference) => boolean): Set<string> => {
    const others = new Set(mentions.flatMap((mention) => (holds(mention) ? [] : mention.identifier.name)));
    return new Set(mentions.map(({ identifier }) => identifier.name).filter((name) => !others.has(name)));
  };
  const isImport = ({ resolved }: Reference): boolean => resolved?.defs[0]?.type === "ImportBinding";
  // A parameter of a function in sloppy mode can be assigned through `arguments`.
  const isConstant = (mention: Reference): boolean =>
    mention.resolved !== null &&
    !isImport(mention) &&
    !isReassigned(mention.resolved) &&
    !(mention.resolved.defs[0]?.type === "Parameter" && /\barguments\b/.test(file));
  return { constant: namesWhere(isConstant), imported: namesWhere(isImport) };
}

function inspected(fn: object, source: Source): unknown[] {
  if (!process.features.inspector) return source.free.map(() => UNDECLARED);
  const internals = inspectFunction(fn);
  const scriptId = internals.location?.scriptId ?? "";
  const count = (reads.get(source) ?? 0) + 1;
  reads.set(source, count);
  if (count % READS_BEFORE_SEARCH === 0 && !declarations.get(source)?.has(scriptId))
    declarations.set(source, (declarations.get(source) ?? new Map()).set(scriptId, searchScript(scriptId, textOf(fn))));
  const declared = declarations.get(source)?.get(scriptId);
  let isSettled = true;
  const values = source.free.map((name) => {
    const scope = scopeOf(internals, name);
    const value = scope ? readVariable(scope, name) : UNINITIALISED;
    const isConstant =
      scope !== undefined &&
      (isBuiltin(name, scope) ||
        scope.description.includes(FACTORY) ||
        declared?.constant.has(name) ||
        (declared?.imported.has(name) && exporterOf(value as object) === "library"));
    // Node 20 shows a variable whose declaration has not run yet as undefined.
    isSettled &&= Boolean(isConstant) && value !== undefined && value !== UNINITIALISED;
    return value === UNINITIALISED ? UNDECLARED : value;
  });
  if (isSettled) settled.set(fn, values);
  return values;
}

/** The decoder knows what it gave to the copy of a function. Its other names are the place's globals. */
function decoded(fn: object, { free }: Source): unknown[] | undefined {
  const scope = copiedScopes.get(fn);
  if (!scope || !free.every((name) => scope.names.includes(name) || name in globalThis)) return undefined;
  return free.map((name) =>
    scope.names.includes(name) ? scope.values[scope.names.indexOf(name)] : Reflect.get(globalThis, name),
  );
}

/** In the order of its source's `free`. */
export function capturesOf(fn: object): readonly unknown[] {
  const known = settled.get(fn);
  if (known) return known;
  const source = sourceOf(fn) as Source;
  return decoded(fn, source) ?? inspected(fn, source);
}

/** The same for one of the library's functions, whose variables never change. */
export function lastingCapturesOf(fn: object): readonly unknown[] {
  settled.set(fn, capturesOf(fn));
  return capturesOf(fn);
}
