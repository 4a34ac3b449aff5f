/** Least squares and ridge regression by preconditioned conjugate gradients on the normal equations (CGLS). */

import type { Communicator } from "../../distributed/index.js";
import { distStorage } from "../../distributed/index.js";
import { axpy } from "../../kernels/index.js";
import type { DistVector } from "../distributed/index.js";
import { Vector } from "../local/index.js";
import { advance, type RunOptions, runToEnd } from "./iteration.js";
import { LinearModel, type LinearModelOptions, type Samples, samplesFor } from "./linear-model.js";
import { type AnyMatrix, bandOf, inner, plus, type VectorSource } from "./rows.js";

/** The state of `linearRegression`. */
export class LinearRegression extends LinearModel {
  /** @internal The direction of the next step, once there has been one. */
  direction: Float64Array | undefined;
  /** @internal The squared length of the gradient. */
  steepness = 0;

  private constructor(
    samples: Samples,
    options: LinearModelOptions,
    /** @internal Each sample's score minus its target, in the bands of `x`. */
    public errors: DistVector,
    level: number,
  ) {
    super(samples, options, 1e-12, 1000 + 20 * samples.x.cols);
    this.level = level;
  }

  /**
   * The state before the first step. Collective.
   * @param x A matrix of any kind, with one sample to a row.
   * @param y A target value for each row.
   * @param options The tolerance, the most steps, the places, the intercept and the regularisation.
   * @throws {LinearAlgebraError} If a number is not finite.
   * @throws {RangeError} If `x` is empty, `y` does not have one value for each row, or an option is out of range.
   */
  static async make(x: AnyMatrix, y: VectorSource, options: LinearModelOptions = {}): Promise<LinearRegression> {
    const samples = await samplesFor("Linear regression", x, y, options, 0);
    const level = samples.hasIntercept ? (await samples.y.sum()) / x.rows : 0;
    return new LinearRegression(samples, options, await (await samples.y.scale(-1)).add(level), level);
  }

  async [advance](comm: Communicator): Promise<Partial<LinearRegression> & { residual: number }> {
    const { block } = bandOf(this.x, this.errors);
    const errors = this.errors[distStorage].data;
    const descend = async (weights: Float64Array): Promise<[Float64Array, number]> => {
      const gradient = await this.backward(comm, block, errors, weights);
      const descent = this.scales.map((scale, j) => -scale * gradient[j]);
      return [descent, -inner(descent, gradient)];
    };
    const [direction, before] = this.direction ? [this.direction, this.steepness] : await descend(this.weights.data);
    if (before === 0) return { residual: 0 };
    const firstGradient = this.firstGradient || Math.sqrt(before);
    const image = this.forward(block, direction, 0);
    const [squares, overlap] = await comm.allreduce(Float64Array.of(inner(image, image), inner(image, errors)));
    // The exact minimum along the direction, which stays safe once rounding is all that is left of the gradient.
    const slope = overlap + this.regularization * inner(direction, this.weights.data);
    const curvature = squares + this.regularization * inner(direction, direction);
    const length = curvature === 0 ? 0 : -slope / curvature;
    const weights = plus(this.weights.data, length, direction);
    axpy(errors.length, length, image, 0, 1, errors, 0, 1);
    const [descent, steepness] = await descend(weights);
    const residual = Math.sqrt(steepness) / firstGradient;
    return {
      weights: new Vector(weights),
      direction: plus(descent, steepness / before, direction),
      steepness,
      firstGradient,
      residual,
    };
  }
}

/**
 * The `weights` and `intercept` with the least sum of squared errors, for a matrix with one sample to a row.
 * By default there is no regularisation, the tolerance is 1e-12, and there are at most 1000 steps and 20 for each column.
 * Collective.
 * @param x A matrix of any kind, with one sample to a row.
 * @param y A value for each row.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a number is not finite.
 * @throws {RangeError} If `x` is empty, `y` does not have one value for each row, or an option is out of range.
 */
export const linearRegression = (
  x: AnyMatrix,
  y: VectorSource,
  options: LinearModelOptions & RunOptions = {},
): Promise<LinearRegression> =>
  runToEnd<LinearModelOptions, LinearRegression>(options, (rest) => LinearRegression.make(x, y, rest));
