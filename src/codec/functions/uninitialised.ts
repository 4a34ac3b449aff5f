/**
 * Node 20's inspector shows a variable whose declaration has not run yet as `undefined`, which would travel and give a
 * wrong number. Later Nodes say which it is. Here the call stack tells: the code that declares it has not got that far.
 */
import type { AnyNode, Program } from "acorn";
import { pathOf } from "../modules/files.js";
import { outlineOf } from "../modules/outline.js";
import { type Location, scriptAt } from "./inspector.js";
import { contains, isFunctionNode, scopesOf, walk } from "./syntax.js";

export const HIDES_UNINITIALISED: boolean = Number.parseInt(process.versions.node, 10) < 22;

/** The stretch of a file in which a variable is in scope and not initialised yet. */
interface DeadZone {
  readonly block: AnyNode;
  readonly end: number;
  /** The functions in the block, which may be called at any time. */
  readonly functions: AnyNode[];
}

const zones = new Map<string, DeadZone[]>();

/** One for each variable of this name. That of a parameter or a `var` is empty. */
function findZones(program: Program, name: string): DeadZone[] {
  const bindings = scopesOf(program, true).flatMap(({ variables }) => variables.filter((v) => v.name === name));
  return bindings.map(({ scope: { block }, defs: [definition] }) => {
    const kind = definition?.type === "Variable" ? Reflect.get(definition.parent ?? {}, "kind") : definition?.type;
    const functions: AnyNode[] = [];
    walk(block, (node) => !(node !== block && isFunctionNode(node) && functions.push(node)));
    return { block, end: /^(let|const|ClassName)$/.test(kind) ? definition.node.end : 0, functions };
  });
}

function callSites(): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Object.assign(Error, { prepareStackTrace: (_: Error, sites: unknown) => sites, stackTraceLimit: 64 });
    return new Error().stack as unknown as NodeJS.CallSite[];
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** Whether the variable that the function at `location` knows by this name has yet to be declared. */
export function isUninitialised(name: string, location: Location | undefined): boolean {
  const url = scriptAt(location)?.url ?? "";
  const { program, text } = outlineOf(url);
  if (!program || !location) return false;
  const key = `${name} ${url}`;
  const all = zones.get(key) ?? findZones(program, name);
  zones.set(key, all);
  if (all.every(({ end }) => end === 0)) return false;
  const at = (line: number, column: number): AnyNode => {
    const start = text.split("\n", line).reduce((sum, { length }) => sum + length + 1, column);
    return { start, end: start } as AnyNode;
  };
  const written = at(location.lineNumber, location.columnNumber);
  // The engine places a function at its parameters, so its own scope begins there or before, and is not round it.
  const isAround = ({ block }: DeadZone): boolean =>
    contains(isFunctionNode(block) ? Reflect.get(block, "body") : block, written);
  const zone = all.findLast(isAround);
  if (!zone) return false;
  const position = callSites()
    .filter((site) => pathOf(site.getFileName() ?? "") === pathOf(url))
    .map((site) => at((site.getLineNumber() ?? 1) - 1, (site.getColumnNumber() ?? 1) - 1))
    .find((site) => contains(zone.block, site) && !zone.functions.some((fn) => contains(fn, site)));
  return position !== undefined && position.start < zone.end;
}
