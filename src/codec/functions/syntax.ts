/** The parser, loaded on first use, and walks over its trees. */
import { createRequire } from "node:module";
import type { AnyNode, Identifier, MemberExpression, Options, Program } from "acorn";

const require = createRequire(import.meta.url);

export function parse(text: string, options: Partial<Options>): Program {
  const acorn: typeof import("acorn") = require("acorn");
  return acorn.parse(text, { ecmaVersion: "latest", ranges: true, ...options });
}

export function tryParse(text: string, options: Partial<Options>): Program | undefined {
  try {
    return parse(text, options);
  } catch (error) {
    if ((error as Error).name !== "SyntaxError") throw error;
    return undefined;
  }
}

/** A whole file, which may be an ES module or CommonJS. */
export const parseFile = (text: string): Program | undefined =>
  tryParse(text, { sourceType: "module", allowHashBang: true }) ??
  tryParse(text, { allowHashBang: true, allowReturnOutsideFunction: true });

/** The parts of eslint-scope's results that are used here. */
export interface LexicalScope {
  readonly type: string;
  readonly block: AnyNode;
  /** The nearest scope that is a function or the whole program. */
  readonly variableScope: LexicalScope;
  readonly variables: readonly Binding[];
  readonly references: readonly Reference[];
  /** The uses of names that it does not declare. */
  readonly through: readonly Reference[];
}

export interface Binding {
  readonly name: string;
  readonly scope: LexicalScope;
  readonly references: readonly Reference[];
  readonly defs: readonly { readonly type: string; readonly node: AnyNode; readonly parent?: AnyNode }[];
}

export interface Reference {
  readonly identifier: Identifier;
  readonly from: LexicalScope;
  readonly resolved: Binding | null;
  /** Whether it is the initialiser of a declaration. */
  readonly init?: boolean;
  isWrite(): boolean;
}

/** Every scope of a program, outermost first. With `isFile`, the top level is a scope below the global one. */
export function scopesOf(program: Program, isFile = false): readonly LexicalScope[] {
  const { sourceType } = program;
  const nodejsScope = isFile && sourceType === "script";
  return require("eslint-scope").analyze(program, { ecmaVersion: 2022, sourceType, nodejsScope, ignoreEval: true })
    .scopes;
}

export function childrenOf(node: AnyNode): AnyNode[] {
  return Object.values(node)
    .flat()
    .filter((child) => typeof child?.type === "string");
}

/** Calls `visit` on each node with its ancestors, nearest last. Returning false skips the node's children. */
export function walk(node: AnyNode, visit: (node: AnyNode, above: AnyNode[]) => unknown, above: AnyNode[] = []): void {
  if (visit(node, above) === false) return;
  above.push(node);
  for (const field of Object.values(node)) {
    for (const child of Array.isArray(field) ? field : [field]) {
      if (typeof child?.type === "string") walk(child, visit, above);
    }
  }
  above.pop();
}

/** The parent of each node below the root. */
export type Parents = ReadonlyMap<AnyNode, AnyNode>;

export function parentsIn(root: AnyNode): Parents {
  const parents = new Map<AnyNode, AnyNode>();
  walk(root, (node, above) => {
    if (above.length > 0) parents.set(node, above[above.length - 1]);
  });
  return parents;
}

/** Nearest first. */
export function ancestorsOf(node: AnyNode, parents: Parents): AnyNode[] {
  const ancestors: AnyNode[] = [];
  for (let above = parents.get(node); above; above = parents.get(above)) ancestors.push(above);
  return ancestors;
}

export const contains = (outer: { start: number; end: number }, inner: AnyNode): boolean =>
  outer.start <= inner.start && inner.end <= outer.end;

export const isFunctionNode = (node: AnyNode): boolean =>
  ["FunctionExpression", "FunctionDeclaration", "ArrowFunctionExpression"].includes(node.type);

/** Whether a node opens a body with a `this` of its own. */
export const ownsThis = (node: AnyNode): boolean =>
  ["FunctionExpression", "FunctionDeclaration", "PropertyDefinition", "StaticBlock"].includes(node.type);

/** The `b` of `a.b` or `a["b"]`. */
export function memberName({ computed, property }: MemberExpression): string | undefined {
  if (!computed) return property.type === "Identifier" ? property.name : undefined;
  return property.type === "Literal" && typeof property.value === "string" ? property.value : undefined;
}

/** Replaces the text from `start` up to `end`. */
export type Edit = readonly [start: number, end: number, text: string];

/** The two edits that make a node the last argument of a call, which begins with `opening`. */
export const wrapIn = (opening: string, { start, end }: AnyNode): Edit[] => [
  [start, start, opening],
  [end, end, ")"],
];

/** Applies edits and keeps the line count, so that stack traces still point at the right lines. */
export function edited(text: string, edits: readonly Edit[]): string {
  let result = "";
  let done = 0;
  for (const [start, end, replacement] of edits.toSorted((a, b) => a[0] - b[0] || a[1] - b[1])) {
    if (start < done) continue;
    result += text.slice(done, start) + replacement + text.slice(start, end).replace(/[^\n]/g, "");
    done = end;
  }
  return result + text.slice(done);
}
