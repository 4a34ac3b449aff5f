/** What a trace knows of the value of an expression, and how that follows from its parts. */
import type { AnyNode, BinaryExpression, Function as FunctionNode } from "acorn";
import { memberName } from "../functions/syntax.js";
import type { Offset, Slot } from "./access.js";

/** What is known of an expression. */
export interface Known {
  /** The value, or for an element, a sample of the elements. */
  readonly value?: unknown;
  readonly name?: string;
  /** For an element, or a part of one: the container. */
  readonly within?: Slot;
  readonly onTask: boolean;
  readonly collides?: boolean;
  /** Whether it is, but for constants, the variable of an inner loop whose range overlaps those of other tasks. */
  readonly overlaps?: boolean;
  readonly stencil?: Offset;
  /** The cells that it was computed from, each with the text of its index. */
  readonly from: readonly (readonly [Slot, index: string])[];
  readonly closure?: readonly [FunctionNode, Frame];
}

export interface Frame {
  readonly locals: Map<string, Known>;
  readonly outer?: Frame;
  readonly text: string;
  readonly self: Known;
  readonly captured: (name: string) => unknown;
  readonly returned: Known[];
}

export const UNKNOWN: Known = { onTask: false, from: [] };
export const TASK: Known = { onTask: true, from: [] };

export const merged = (parts: readonly Known[]): Known => ({
  onTask: parts.some((part) => part.onTask),
  from: parts.flatMap((part) => part.from).slice(0, 16),
});

export function losesBits(node: AnyNode): boolean {
  if (node.type === "BinaryExpression") {
    const isShifted = node.left.type === "BinaryExpression" && /^[+-]$/.test(node.left.operator);
    if (node.operator === "|" && node.left.type === "BinaryExpression") return /^[*/]$/.test(node.left.operator);
    return /^(>>>?)$/.test(node.operator) || (/^[%&]$/.test(node.operator) && !isShifted);
  }
  const callee = node.type === "CallExpression" ? node.callee : undefined;
  return callee?.type === "MemberExpression" && /^(floor|ceil|round|trunc)$/.test(memberName(callee) ?? "");
}

/** The offset of `left + right` or `left - right`, where one of them goes up by one with an index of the loop. */
function offsetOf(node: BinaryExpression, left: Known, right: Known, text: string): Offset | undefined {
  const [moving, other] = left.stencil ? [left, node.right] : [right, node.left];
  if (!moving.stencil || (node.operator !== "+" && (node.operator !== "-" || moving !== left))) return undefined;
  const { base, by } = moving.stencil;
  if (other.type === "Literal") return { base, by: [by[0] + Number(`${node.operator}${other.value}`)] };
  return { base: `${base} ${node.operator} ${text.slice(other.start, other.end)}`, by };
}

export function combined(node: BinaryExpression, left: Known, right: Known, text: string): Known {
  const varying = [left, right].filter((part) => part.onTask);
  const overlaps = varying.length > 0 && varying.every((part) => part.overlaps);
  return { ...merged([left, right]), collides: losesBits(node), overlaps, stencil: offsetOf(node, left, right, text) };
}

/** The offset of the indices in `get(i, j)`. */
export function joinedOffsets(indices: readonly Known[]): Offset | undefined {
  const offsets = indices.flatMap(({ stencil }) => stencil ?? []);
  if (offsets.length < indices.length) return undefined;
  return { base: offsets.map(({ base }) => base).join(), by: offsets.flatMap(({ by }) => by) };
}
