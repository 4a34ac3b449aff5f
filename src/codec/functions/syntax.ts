/** The parser, loaded on first use, and a walk over its trees. */
import { createRequire } from "node:module";
import type { AnyNode, Options, Program } from "acorn";

const require = createRequire(import.meta.url);

export function parse(text: string, options: Partial<Options>): Program {
  const acorn: typeof import("acorn") = require("acorn");
  return acorn.parse(text, { ecmaVersion: "latest", ranges: true, ...options });
}

export interface FreeReference {
  readonly identifier: AnyNode & { name: string };
  isWrite(): boolean;
}

/** Every use of a name that the program does not declare. */
export function freeReferences(program: Program): FreeReference[] {
  const { analyze } = require("eslint-scope");
  return analyze(program, { ecmaVersion: 2022, sourceType: "script", ignoreEval: true }).globalScope.through;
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

/** Whether a node opens a body with a `this` of its own. */
export const ownsThis = (node: AnyNode): boolean =>
  ["FunctionExpression", "FunctionDeclaration", "PropertyDefinition", "StaticBlock"].includes(node.type);
