/** Two-class linear classifiers. A step is one of Newton's method, solved by conjugate gradients, with a line search. */
import { shareModule } from "../../codec/index.js";
import { warn } from "../../common/warnings.js";
import type { Communicator } from "../../distributed/index.js";
import { distStorage } from "../../distributed/index.js";
import type { GlobalMatrix, GlobalVector } from "../distributed/index.js";
import { type Block, type Matrix, Vector } from "../local/index.js";
import { advance, type RunOptions, runToEnd } from "./iteration.js";
import { LinearModel, type LinearModelOptions, type Samples, samplesFor } from "./linear-model.js";
import { type AnyMatrix, bandOf, inner, plus, type VectorSource } from "./rows.js";

/** A sample's loss and its two derivatives, by its margin: its score, negated unless its label is 1. */
interface Loss {
  value(margin: number): number;
  slope(margin: number): number;
  curvature(margin: number): number;
}

const sigmoid = (score: number): number => 1 / (1 + Math.exp(-score));
const isOne = (label: number): number => (label === 1 ? 1 : 0);
const isLabel = (label: number): number => (label === 1 || label === 0 || label === -1 ? 1 : 0);
shareModule(import.meta.url, { sigmoid, isOne, isLabel });

const LOGISTIC: Loss = {
  value: (margin) => Math.max(0, -margin) + Math.log1p(Math.exp(-Math.abs(margin))),
  slope: (margin) => -sigmoid(-margin),
  curvature: (margin) => sigmoid(margin) * sigmoid(-margin),
};

const SQUARED_HINGE: Loss = {
  value: (margin) => Math.max(0, 1 - margin) ** 2,
  slope: (margin) => -2 * Math.max(0, 1 - margin),
  curvature: (margin) => (margin < 1 ? 2 : 0),
};

/** The share of the gradient that Newton's equations may leave, and of the slope that a step may overshoot by. */
const SLACK = 0.1;
const MOST_HALVINGS = 60;

async function labelled(name: string, x: AnyMatrix, y: VectorSource, options: LinearModelOptions): Promise<Samples> {
  const samples = await samplesFor(name, x, y, options, 1);
  const count = async (test: (label: number) => number) => (await samples.y.map(test)).sum();
  const ones = await count(isOne);
  const least = await samples.y.min();
  if ((await count(isLabel)) < x.rows || (await samples.y.sum()) !== ones + least * (x.rows - ones))
    throw new RangeError(
      `${name} needs labels that are all 0 or 1, or all -1 or 1. For more classes, fit one model each`,
    );
  if (ones === 0 || ones === x.rows) throw new RangeError(`${name} needs two classes, but every label is ${least}`);
  return samples;
}

/** A margin that is negative by less than this share of the largest is on the boundary but for rounding. */
const ON_BOUNDARY = 1e-9;

/** Whether some weights, which give these margins, put no sample on the wrong side and some on the right one. */
async function separates(comm: Communicator, margins: Float64Array): Promise<boolean> {
  const own = new Vector(margins);
  const [greatest, negatedLeast] = await comm.allreduce(Float64Array.of(own.max(), -own.min()), "max");
  return greatest > 0 && negatedLeast <= ON_BOUNDARY * greatest;
}

abstract class Classifier extends LinearModel {
  protected constructor(samples: Samples, options: LinearModelOptions) {
    super(samples, options, 1e-10, 200);
  }

  protected abstract get loss(): Loss;

  /** Vectors here hold the weights and then the level. */
  private preconditioned(gradient: Float64Array): Float64Array {
    return gradient.map((value, j) => value * (this.scales[j] ?? (this.hasIntercept ? 1 / this.x.rows : 0)));
  }

  private scores(band: Block, point: Float64Array): Float64Array {
    return this.forward(band, point.subarray(0, band.cols), point[band.cols]);
  }

  private async newtonStep(
    comm: Communicator,
    band: Block,
    gradient: Float64Array,
    curvatures: Float64Array,
  ): Promise<Float64Array> {
    let [step, rest]: Float64Array[] = [new Float64Array(gradient.length), gradient.map((value) => -value)];
    let direction = this.preconditioned(rest);
    let size = inner(rest, direction);
    const goal = size * Math.min(SLACK ** 2, this.residual);
    for (let i = 0; i < 10 + 2 * gradient.length && size > goal; i++) {
      const weighted = this.scores(band, direction).map((score, row) => score * curvatures[row]);
      const image = await this.backward(comm, band, weighted, direction);
      const curvature = inner(direction, image);
      if (!(curvature > 0)) return i === 0 ? direction : step;
      [step, rest] = [plus(step, size / curvature, direction), plus(rest, -size / curvature, image)];
      const before = size;
      const descent = this.preconditioned(rest);
      size = inner(rest, descent);
      direction = plus(descent, size / before, direction);
    }
    return step;
  }

  async [advance](comm: Communicator) {
    const { block: band } = bandOf(this.x, this.y);
    const { loss, regularization } = this;
    const signs = this.y[distStorage].data.map((label) => (label === 1 ? 1 : -1));
    const marginsAt = (point: Float64Array) => this.scores(band, point).map((score, row) => score * signs[row]);
    const gradientAt = (point: Float64Array, margins: Float64Array) =>
      this.backward(
        comm,
        band,
        margins.map((margin, row) => signs[row] * loss.slope(margin)),
        point,
      );
    const lengthOf = (gradient: Float64Array) => Math.sqrt(inner(gradient, this.preconditioned(gradient)));

    const start = new Float64Array(band.cols + 1).fill(this.level);
    start.set(this.weights.data);
    const margins = marginsAt(start);
    const gradient = await gradientAt(start, margins);
    if (lengthOf(gradient) === 0) return { residual: 0 };
    const step = await this.newtonStep(comm, band, gradient, margins.map(loss.curvature));
    const changes = marginsAt(step);
    const along = async (length: number) => {
      const sums = new Float64Array(2);
      for (let row = 0; row < margins.length; row++) {
        sums[0] += loss.value(margins[row] + length * changes[row]);
        sums[1] += loss.slope(margins[row] + length * changes[row]) * changes[row];
      }
      const [value, slope] = await comm.allreduce(sums);
      const weights = plus(this.weights.data, length, step);
      return [value + (regularization / 2) * inner(weights, weights), slope + regularization * inner(weights, step)];
    };
    // Near the optimum the loss changes by less than its rounding, so the slope decides.
    const [value, slope] = await along(0);
    let length = 1;
    for (let i = 0; i < MOST_HALVINGS; i++, length /= 2) {
      const there = await along(length);
      if (there[0] <= value * (1 + 1e-10) && there[1] <= SLACK * Math.abs(slope)) break;
    }
    const end = plus(start, length, step);
    const firstGradient = this.firstGradient || lengthOf(gradient);
    const endMargins = plus(margins, length, changes);
    const residual = lengthOf(await gradientAt(end, endMargins)) / firstGradient;
    // Where only some samples can be parted from the rest, it is the step that shows it, once the others have settled.
    if (regularization === 0 && ((await separates(comm, endMargins)) || (await separates(comm, changes)))) {
      warn(
        "APGAS_SEPARABLE",
        "regularization is 0, but a plane separates the two classes: set regularization above 0.\n" +
          "With no penalty there are no best weights, so their size says nothing.",
      );
    }
    return { weights: new Vector(end.slice(0, band.cols)), level: end[band.cols], firstGradient, residual };
  }
}

/** The state of `logisticRegression`. */
export class LogisticRegression extends Classifier {
  /**
   * The state before the first step. Collective.
   * @param x A matrix of any kind, with one sample to a row.
   * @param y A label for each row: all 0 or 1, or all -1 or 1.
   * @param options The tolerance, the most steps, the places, the intercept and the regularisation.
   * @throws {RangeError} If `y` does not have one such label for each row, only one class occurs, or an option is out
   * of range.
   * @throws {LinearAlgebraError} If a number is not finite.
   */
  static async make(x: AnyMatrix, y: VectorSource, options: LinearModelOptions = {}): Promise<LogisticRegression> {
    return new LogisticRegression(await labelled("Logistic regression", x, y, options), options);
  }

  protected get loss(): Loss {
    return LOGISTIC;
  }

  /**
   * The chance that each row has the label 1. Collective if `x` is distributed or duplicated.
   * @param x One sample to a row.
   * @throws {RangeError} Unless `x` has one column for each weight.
   */
  probability(x: Matrix): Promise<Vector>;
  probability(x: GlobalMatrix): Promise<GlobalVector>;
  async probability(x: AnyMatrix): Promise<Vector | GlobalVector> {
    return (await this.score(x as Matrix)).map(sigmoid);
  }
}

/** The state of `linearSvm`. */
export class LinearSvm extends Classifier {
  /**
   * The state before the first step. Collective.
   * @param x A matrix of any kind, with one sample to a row.
   * @param y A label for each row: all 0 or 1, or all -1 or 1.
   * @param options The tolerance, the most steps, the places, the intercept and the regularisation.
   * @throws {RangeError} If `y` does not have one such label for each row, only one class occurs, or an option is out
   * of range.
   * @throws {LinearAlgebraError} If a number is not finite.
   */
  static async make(x: AnyMatrix, y: VectorSource, options: LinearModelOptions = {}): Promise<LinearSvm> {
    return new LinearSvm(await labelled("A linear SVM", x, y, options), options);
  }

  protected get loss(): Loss {
    return SQUARED_HINGE;
  }
}

/**
 * The `weights` and `intercept` with the least sum of log(1 + exp(-margin)), for labels 0 and 1, or -1 and 1.
 * By default the regularisation is 1, the tolerance is 1e-10, and there are at most 200 steps. Collective.
 * @param x A matrix of any kind, with one sample to a row.
 * @param y A label for each row: all 0 or 1, or all -1 or 1.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {RangeError} If `y` does not have one such label for each row, only one class occurs, or an option is out of
 * range.
 * @throws {LinearAlgebraError} If a number is not finite.
 */
export const logisticRegression = (
  x: AnyMatrix,
  y: VectorSource,
  options: LinearModelOptions & RunOptions = {},
): Promise<LogisticRegression> =>
  runToEnd<LinearModelOptions, LogisticRegression>(options, (rest) => LogisticRegression.make(x, y, rest));

/**
 * As `logisticRegression`, with the squared hinge loss max(0, 1 - margin)². A positive score means the label 1.
 * Collective.
 * @param x A matrix of any kind, with one sample to a row.
 * @param y A label for each row: all 0 or 1, or all -1 or 1.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {RangeError} If `y` does not have one such label for each row, only one class occurs, or an option is out of
 * range.
 * @throws {LinearAlgebraError} If a number is not finite.
 */
export const linearSvm = (
  x: AnyMatrix,
  y: VectorSource,
  options: LinearModelOptions & RunOptions = {},
): Promise<LinearSvm> => runToEnd<LinearModelOptions, LinearSvm>(options, (rest) => LinearSvm.make(x, y, rest));
