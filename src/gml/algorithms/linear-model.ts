/**
 * What the linear models share. With an intercept, the columns are centred as they are used, which keeps a sparse
 * matrix sparse and takes the intercept out of the conditioning.
 */
import { shareModule } from "../../codec/index.js";
import type { Communicator } from "../../distributed/index.js";
import { collective } from "../../distributed/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import type { DistVector, GlobalMatrix, GlobalVector } from "../distributed/index.js";
import { checkChoice } from "../local/checks.js";
import { type Block, Matrix, Vector } from "../local/index.js";
import { lineSums, sumOf } from "../local/storage/reductions.js";
import { checkAmount, checkIterationOptions, constants, Iteration, type IterationOptions } from "./iteration.js";
import {
  type AnyMatrix,
  bandOf,
  beside,
  copyIfLocal,
  inBands,
  inner,
  type PlacedOptions,
  type VectorSource,
} from "./rows.js";

/** The tolerance applies to the gradient, with each feature scaled to unit length, relative to the first gradient. */
export interface LinearModelOptions extends IterationOptions, PlacedOptions {
  /** Whether to fit a constant term, which is not regularised. By default true. */
  readonly intercept?: boolean;
  /** Half of this times the sum of the squared weights is added to the loss. */
  readonly regularization?: number;
}

/** The samples, and what is known of their columns. */
export interface Samples {
  readonly x: GlobalMatrix;
  readonly y: DistVector;
  readonly hasIntercept: boolean;
  readonly regularization: number;
  readonly means: Float64Array;
  readonly scales: Float64Array;
}

/** A column whose spread is below this share of its mean is constant but for rounding. */
const CONSTANT = 1e-13;

async function describe(
  comm: Communicator,
  x: GlobalMatrix,
  centred: boolean,
  penalty: number,
): Promise<Float64Array[]> {
  const { block } = bandOf(x);
  const sums = lineSums(block, [{ row: 0, col: 0, storage: block }], "cols");
  const means = (await comm.allreduce(sums)).map((sum) => (centred ? sum / x.rows : 0));
  const squares = new Float64Array(x.cols);
  const absent = new Float64Array(x.cols).fill(block.rows);
  block.forEach((value, _, j) => {
    squares[j] += (value - means[j]) ** 2;
    absent[j]--;
  });
  const spreads = await comm.allreduce(squares.map((sum, j) => sum + absent[j] * means[j] ** 2));
  if (!spreads.every(Number.isFinite)) throw new RangeError("The squares of a column overflow. Scale the matrix");
  return [means, spreads.map((sum, j) => (sum <= x.rows * (CONSTANT * means[j]) ** 2 ? 0 : 1 / (sum + penalty)))];
}
shareModule(import.meta.url, { describe });

export async function samplesFor(
  name: string,
  matrix: AnyMatrix,
  targets: VectorSource,
  options: LinearModelOptions,
  penalty: number,
): Promise<Samples> {
  checkIterationOptions(name, options, ["intercept", "regularization", "group"]);
  const { intercept: hasIntercept = true, regularization = penalty } = options;
  checkChoice("intercept", hasIntercept, [true, false]);
  checkAmount("regularization", regularization);
  const values = copyIfLocal(targets);
  const x = await inBands(name, matrix, options);
  const y = await beside(name, x, values, "targets");
  const [means, scales] = await collective(
    `${name}(x, intercept, regularization)`,
    describe,
    [x, hasIntercept, regularization],
    x.group,
  );
  return { x, y, hasIntercept, regularization, means, scales };
}

/** The state of a model that scores a sample x by x · weights + intercept. */
export abstract class LinearModel extends Iteration {
  /** The samples, in one band of rows for each place. */
  x: GlobalMatrix;
  /** Their targets, in the same bands. */
  y: DistVector;
  /** @internal */
  readonly hasIntercept: boolean;
  readonly regularization: number;
  /** @internal What is taken from each column. */
  readonly means: Float64Array;
  /** @internal The preconditioner: the inverse of each column's sum of squares and penalty, or 0 if the column is constant. */
  readonly scales: Float64Array;
  /** One for each column. */
  weights: Vector;
  /** @internal The score of the mean sample. */
  level = 0;
  /** @internal The length of the first gradient. */
  firstGradient = 0;

  protected constructor(samples: Samples, options: IterationOptions, tolerance: number, maxIterations: number) {
    super(options, tolerance, maxIterations);
    this.x = samples.x;
    this.y = samples.y;
    this.hasIntercept = samples.hasIntercept;
    this.regularization = samples.regularization;
    this.means = samples.means;
    this.scales = samples.scales;
    this.weights = new Vector(samples.x.cols);
  }

  get [constants](): readonly string[] {
    return ["x", "y", "means", "scales"];
  }

  get group(): PlaceGroup {
    return this.x.group;
  }

  get intercept(): number {
    return this.level - inner(this.means, this.weights.data);
  }

  /**
   * The score of each row, x · weights + intercept. A local matrix gives a local vector. Collective if `x` is
   * distributed or duplicated.
   * @param x One sample to a row.
   * @throws {RangeError} Unless `x` has one column for each weight.
   */
  score(x: Matrix): Promise<Vector>;
  score(x: GlobalMatrix): Promise<GlobalVector>;
  async score(x: AnyMatrix): Promise<Vector | GlobalVector> {
    if (x instanceof Matrix) return x.mult(this.weights).add(this.intercept);
    return (await x.mult(this.weights)).add(this.intercept);
  }

  /** The centred band times some weights, plus a constant. */
  protected forward(band: Block, weights: Float64Array, level: number): Float64Array {
    const out = band.mult(new Vector(weights));
    return out.add(level - inner(this.means, weights), { out }).data;
  }

  /** The centred matrix's transpose times a value for each row, plus the penalty's gradient; and then the values' sum. */
  protected async backward(
    comm: Communicator,
    band: Block,
    values: Float64Array,
    weights: Float64Array,
  ): Promise<Float64Array> {
    const { cols } = band;
    const own = new Float64Array(cols + 1);
    band.transMult(new Vector(values), { out: new Vector(own.subarray(0, cols)) });
    own[cols] = sumOf(values);
    const all = await comm.allreduce(own);
    for (let j = 0; j < cols; j++) all[j] += this.regularization * weights[j] - this.means[j] * all[cols];
    return all;
  }
}
