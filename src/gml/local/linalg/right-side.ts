/** What every solver does around its own work: checks, a copy of the right-hand side, and the result's class. */

import { type Shape, shapeOf } from "../checks.js";
import type { DenseMatrix, Vector } from "../classes.js";
import { wrappers } from "../hooks.js";
import { checkOperand, deliver, type Operand, type OutOptions, outOf } from "../operand.js";
import type { Dense } from "../storage/dense.js";
import { checkFinite, checkResult } from "./inputs.js";

/** A vector for a vector, and a dense matrix for any matrix. */
export type Solution<B> = B extends { kind: "vector" } ? Vector : DenseMatrix;

export function checkRightSide(operation: string, a: Shape, b: Operand): void {
  if (checkOperand(operation, b).rows === a.rows) return;
  throw new RangeError(`${operation} needs as many rows on both sides, but got ${shapeOf(a)} and ${shapeOf(b)}`);
}

/** `solve` gets a copy of b, which it may overwrite and return. */
export function solveFor<B extends Operand>(
  operation: string,
  a: Shape,
  b: B,
  options: OutOptions<Solution<B>> | undefined,
  solve: (b: Dense) => Dense,
): Solution<B> {
  checkRightSide(operation, a, b);
  const out = outOf(operation, options, { rows: a.cols, cols: b.cols });
  const copy = b.toDense();
  checkFinite(operation, copy, "right-hand side");
  const x = solve(copy);
  checkResult(operation, x.data);
  return deliver(b.kind === "vector" ? b[wrappers].vector(x.data) : b[wrappers].dense(x), out) as Solution<B>;
}
