/** What one mention of a variable does to it, or to the object in it, as far as the syntax shows. */
import type { AnyNode } from "acorn";
import { memberName, type Parents, type Reference } from "./syntax.js";

export interface Use {
  readonly reads: boolean;
  readonly writes: boolean;
  /** Whether the write only empties it, or sets it to a literal. */
  readonly resets: boolean;
}

/** The methods by which arrays, typed arrays, maps and sets change themselves, and how. */
export const MUTATORS: ReadonlyMap<string, "append" | "store" | "reset" | "update"> = new Map([
  ...["push", "unshift", "add"].map((name) => [name, "append"] as const),
  ...["set", "delete"].map((name) => [name, "store"] as const),
  ...["fill", "clear"].map((name) => [name, "reset"] as const),
  ...["pop", "shift", "splice", "sort", "reverse", "copyWithin"].map((name) => [name, "update"] as const),
]);

const READ: Use = { reads: true, writes: false, resets: false };
const UPDATE: Use = { reads: true, writes: true, resets: false };
const store = (resets: boolean): Use => ({ reads: false, writes: true, resets });

export function isLiteral(node: AnyNode): boolean {
  if (node.type === "UnaryExpression") return isLiteral(node.argument);
  return node.type === "Literal" || (node.type === "Identifier" && /^(undefined|NaN|Infinity)$/.test(node.name));
}

function isEmpty(node: AnyNode): boolean {
  if (node.type === "ArrayExpression") return node.elements.length === 0;
  if (node.type === "ObjectExpression") return node.properties.length === 0;
  return node.type === "NewExpression" ? node.arguments.length === 0 : isLiteral(node);
}

/** Whether a callee is `Object.assign` or a relative, which write to their first argument. */
export const writesToArgument = (callee: AnyNode): boolean =>
  callee.type === "MemberExpression" &&
  callee.object.type === "Identifier" &&
  /^(Object\.(assign|defineProperty)|Reflect\.set)$/.test(`${callee.object.name}.${memberName(callee)}`);

/** `node` is the variable, or any expression that stands for an object. */
export function useAt(node: AnyNode, parents: Parents): Use {
  let path = node;
  let parent = parents.get(path);
  while (parent?.type === "MemberExpression" && parent.object === path) {
    path = parent;
    parent = parents.get(path);
  }
  if (parent?.type === "AssignmentExpression" && parent.left === path) {
    return parent.operator === "=" ? store(isEmpty(parent.right)) : UPDATE;
  }
  if (parent?.type === "UpdateExpression") return UPDATE;
  if (parent?.type === "UnaryExpression" && parent.operator === "delete") return store(false);
  if (parent?.type !== "CallExpression") return READ;
  if (parent.arguments[0] === path && writesToArgument(parent.callee)) return store(false);
  if (parent.callee !== path || path === node || path.type !== "MemberExpression") return READ;
  const kind = MUTATORS.get(memberName(path) ?? "");
  if (kind === undefined) return READ;
  return kind === "update" ? UPDATE : store(kind === "reset" && parent.arguments.every(isLiteral));
}

export function useOf(reference: Reference, parents: Parents): Use {
  const use = useAt(reference.identifier, parents);
  // The target of a destructuring or of a loop.
  return reference.isWrite() && !use.writes ? store(false) : use;
}

/** What several mentions do together. */
export function combined(uses: readonly Use[]): Use {
  const writes = uses.filter((use) => use.writes);
  return {
    reads: uses.some((use) => use.reads),
    writes: writes.length > 0,
    resets: writes.length > 0 && writes.every((use) => use.resets),
  };
}
