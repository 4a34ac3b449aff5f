/** The factors of a distributed matrix, which stay at its places. */

import { collective } from "../../distributed/index.js";
import { shapeOf } from "../local/checks.js";
import { MOST_CONDITION } from "../local/linalg/condition.js";
import { powerOfTwo } from "../local/linalg/inputs.js";
import type { OutOptions } from "../local/operand.js";
import { outOf, storageOf } from "./arguments.js";
import type { GlobalMatrix } from "./matrix.js";
import type { AnyOperand } from "./operand.js";
import type { OutOr, Solved } from "./result-types.js";
import { type Form, vectorAfter, type Wrapper } from "./results.js";
import { type Decomposition, solveWith, triangle } from "./solvers/direct.js";
import { BlockLayout, layoutFor } from "./storage/layout.js";
import type { MatrixStorage } from "./storage/matrix-storage.js";

/** Checks a right-hand side, and says where the solution goes. */
export function rightSide(a: MatrixStorage, b: AnyOperand, options?: OutOptions<unknown>) {
  const given = storageOf("solve", b);
  if (given.rows !== a.rows)
    throw new RangeError(`solve needs as many rows on both sides, but got ${shapeOf(a)} and ${shapeOf(b)}`);
  const form: Form = "length" in b ? "vector" : "single";
  const { group, owners } = a.layout;
  const forLocal = () =>
    form === "vector" ? vectorAfter(a, b.rows) : owners ? layoutFor(b, { group }) : BlockLayout.duplicated(b, group);
  return { given, form, layout: !given.isGlobal ? forLocal() : given.layout, out: outOf("solve", options, b) };
}

abstract class Factored {
  /** Use a matrix's `lu()` or `cholesky()`. */
  constructor(
    protected readonly factors: Decomposition,
    private readonly wrap: Wrapper,
  ) {}

  /**
   * The x of A x = b. Collective.
   * @param b A vector or matrix with as many rows as A.
   * @param options `out` receives x.
   * @throws {LinearAlgebraError} If A is singular, or b is not finite.
   * @throws {RangeError} If the shape of `b` or `out` does not fit.
   */
  async solve<B extends AnyOperand, Out = undefined>(b: B, options?: OutOptions<Out>): Promise<OutOr<Out, Solved<B>>> {
    const { cells, pivots, condition } = this.factors;
    const { given, layout, out, form } = rightSide(cells, b, options);
    const x = await collective("solve(this, [factors], b, layout, out)", solveWith, [
      cells,
      { pivots, condition },
      given,
      layout,
      out,
    ]);
    return (options?.out as OutOr<Out, Solved<B>>) ?? this.wrap(x, form);
  }

  protected async triangle(which: "lower" | "unit" | "upper"): Promise<GlobalMatrix> {
    return this.wrap(
      await collective("a copy of a factor(this, triangle)", triangle, [this.factors.cells, which]),
      "block",
    );
  }

  protected get logOfDiagonal(): number {
    return this.factors.diagonal.reduce((sum, value) => sum + Math.log(Math.abs(value)), 0);
  }
}

/** P A = L U, from `lu()` of a distributed or duplicated matrix. */
export class DistLU extends Factored {
  /** A copy of L, with ones on its diagonal. Collective. */
  l(): Promise<GlobalMatrix> {
    return this.triangle("unit");
  }

  /** A copy of U. Collective. */
  u(): Promise<GlobalMatrix> {
    return this.triangle("upper");
  }

  /** Row i of L U is row `permutation[i]` of A. */
  get permutation(): number[] {
    const order = Array.from(this.factors.diagonal, (_, row) => row);
    for (const [i, to] of this.factors.pivots?.entries() ?? []) [order[i], order[to]] = [order[to], order[i]];
    return order;
  }

  /** Whether `solve` would refuse the matrix. */
  get isSingular(): boolean {
    return this.factors.condition > MOST_CONDITION;
  }

  /** The determinant. It overflows or underflows only if the value itself does. Not collective. */
  determinant(): number {
    let [fraction, exponent] = [this.logDeterminant().sign, 0];
    for (const value of this.factors.diagonal) {
      const powers = [powerOfTwo(Math.abs(value)), powerOfTwo(Math.abs(fraction))];
      fraction = (Math.abs(value) / powers[0]) * (fraction / powers[1]);
      for (const power of powers) exponent += Math.round(Math.log2(power));
    }
    return fraction === 0 ? 0 : fraction * 2 ** (exponent >> 1) * 2 ** (exponent - (exponent >> 1));
  }

  /** The determinant as its sign and the natural logarithm of its absolute value. Not collective. */
  logDeterminant(): { sign: number; log: number } {
    const { diagonal, pivots } = this.factors;
    const sign = diagonal.reduce((sign, value, i) => sign * Math.sign(pivots?.[i] === i ? value : -value), 1);
    return { sign: sign + 0, log: this.logOfDiagonal };
  }
}

/** A = L Lᵀ, from `cholesky()` of a distributed or duplicated matrix. */
export class DistCholesky extends Factored {
  /** A copy of L. Collective. */
  l(): Promise<GlobalMatrix> {
    return this.triangle("lower");
  }

  /** The determinant as its sign, which is 1, and its natural logarithm. Not collective. */
  logDeterminant(): { sign: number; log: number } {
    return { sign: 1, log: 2 * this.logOfDiagonal };
  }
}
