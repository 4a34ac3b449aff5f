/** k-means by Lloyd's method, from the k-means++ start of Arthur and Vassilvitskii (2007). */
import { shareModule } from "../../codec/index.js";
import type { Communicator } from "../../distributed/index.js";
import { collective, distStorage } from "../../distributed/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { DistVector, type GlobalMatrix } from "../distributed/index.js";
import { checkCount, checkSameShape } from "../local/checks.js";
import { type Block, DenseMatrix, type MatrixSource } from "../local/index.js";
import { randomCells } from "../local/random.js";
import { forEachEntry } from "../local/storage/compressed.js";
import { sumOf } from "../local/storage/reductions.js";
import { isDense } from "../local/storage/tiles.js";
import {
  advance,
  checkIterationOptions,
  constants,
  Iteration,
  type IterationOptions,
  type RunOptions,
  runToEnd,
} from "./iteration.js";
import { type AnyMatrix, bandOf, inBands, type PlacedOptions } from "./rows.js";

/** The tolerance, by default 0, applies to the share of points that change cluster. By default there are at most 300 steps. */
export interface KMeansOptions extends IterationOptions, PlacedOptions {
  /** Decides the first centroids, whatever the number of places. By default 0. */
  readonly seed?: number;
  /** The first centroids, one to a row, instead of drawn ones. */
  readonly centroids?: MatrixSource;
}

/** The scores of about this many pairs of a point and a centroid are held at once. */
const MOST_SCORES = 2 ** 22;

/** The squared distance from each point to the centroid that its label names. */
function distances(points: Block, { rows: k, cols, data }: DenseMatrix, labels: Float64Array): Float64Array {
  const result = new Float64Array(points.rows);
  if (isDense(points)) {
    const cells = points.data;
    for (let j = 0, p = 0; j < cols; j++)
      for (let i = 0; i < result.length; i++) result[i] += (cells[p++] - data[labels[i] + j * k]) ** 2;
    return result;
  }
  const squares = new Float64Array(k);
  for (let p = 0; p < data.length; p++) squares[p % k] += data[p] ** 2;
  forEachEntry(points, (p, i, j) => {
    result[i] += points.values[p] * (points.values[p] - 2 * data[labels[i] + j * k]);
  });
  return result.map((sum, i) => Math.max(0, sum + squares[labels[i]]));
}

/** The nearest centroid of each point. Centroids are measured from their mean, so a far origin costs few digits. */
function nearest(points: Block, centroids: DenseMatrix): Float64Array {
  const { rows: n } = points;
  const mean = centroids.colSums().scale(1 / centroids.rows);
  const shifted = centroids.map((value, _, j) => value - mean.data[j]);
  const offsets = shifted.cellMult(shifted).rowSums().addScaled(2, shifted.mult(mean)).data;
  const labels = new Float64Array(n);
  const best = new Float64Array(n).fill(Infinity);
  for (let first = 0, most = Math.ceil(MOST_SCORES / (n + 1)); first < centroids.rows; first += most) {
    const { cols, data } = points.multTrans(shifted.slice(first, Math.min(centroids.rows, first + most)));
    for (let c = first, p = 0; c < first + cols; c++)
      for (let i = 0; i < n; i++) {
        const score = offsets[c] - 2 * data[p++];
        if (!(score < best[i])) continue;
        best[i] = score;
        labels[i] = c;
      }
  }
  return labels;
}

/** The point with the greatest merit at any place. Of equals, the first. */
async function bestPoint(comm: Communicator, points: Block, merits: Float64Array): Promise<DenseMatrix> {
  const row = merits.reduce((best, merit, i) => (merit > merits[best] ? i : best), 0);
  const offers = await comm.allgather(
    points.rows > 0 ? [{ merit: merits[row], point: points.slice(row, row + 1).toDense() }] : [],
  );
  return offers.flat().reduce((best, offer) => (offer.merit > best.merit ? offer : best)).point;
}

/** Each centroid is the winner of a race of exponential times, whose rates are the squared distances to those so far. */
async function drawCentroids(comm: Communicator, x: GlobalMatrix, k: number, seed: number): Promise<DenseMatrix> {
  const { block, start } = bandOf(x);
  const centroids = new DenseMatrix(k, x.cols);
  const uniform = randomCells({ seed });
  const zeros = new Float64Array(block.rows);
  let gaps: Float64Array = zeros.map(() => 1);
  for (let c = 0; c < k; c++) {
    const point = await bestPoint(
      comm,
      block,
      gaps.map((gap, i) => gap / -Math.log(uniform(start + i, 2 ** 30 + c))),
    );
    centroids.setSlice(c, 0, point);
    gaps = distances(block, point, zeros).map((gap, i) => (c === 0 ? gap : Math.min(gap, gaps[i])));
  }
  return centroids;
}
shareModule(import.meta.url, { drawCentroids });

/** The state of `kMeans`. */
export class KMeans extends Iteration {
  /** The sum of the squared distances from the points to their centroids. */
  inertia = Infinity;

  private constructor(
    options: KMeansOptions,
    /** One to a row, in one band of rows for each place. */
    public points: GlobalMatrix,
    /** One to a row. */
    public centroids: DenseMatrix,
    /** The row of each point's centroid, in the bands of `points`. */
    public labels: DistVector,
  ) {
    super(options, 0, 300);
  }

  /**
   * The state before the first step. Collective.
   * @param matrix A matrix of any kind, with one point to a row.
   * @param k The number of clusters, from 1 to the number of points.
   * @param options The tolerance, the most steps, the places, and the seed or the first centroids.
   * @throws {LinearAlgebraError} If a cell is not finite.
   * @throws {RangeError} If `k` or an option is out of range, or the given centroids are not `k` finite points.
   */
  static async make(matrix: AnyMatrix, k: number, options: KMeansOptions = {}): Promise<KMeans> {
    checkIterationOptions("k-means", options, ["seed", "centroids", "group"]);
    const given = options.centroids && DenseMatrix.from(options.centroids);
    const { seed = 0 } = options;
    const points = await inBands("k-means", matrix, options);
    const { group, rows, cols } = points;
    checkCount("The number of clusters", k, 1, rows);
    const centroids = given ?? (await collective("k-means(points, k, seed)", drawCentroids, [points, k, seed], group));
    checkSameShape("The first centroids of k-means", centroids, { rows: k, cols });
    if (!(centroids.norm("max") < Infinity)) throw new RangeError("The first centroids have a NaN or an infinity");
    return new KMeans(
      options,
      points,
      centroids,
      await DistVector.make(rows, -1, { group, sizes: points.grid.rowSizes }),
    );
  }

  get [constants](): readonly string[] {
    return ["points"];
  }

  get group(): PlaceGroup {
    return this.points.group;
  }

  async [advance](comm: Communicator) {
    const { block } = bandOf(this.points, this.labels);
    const { rows: k, cols } = this.centroids;
    const labels = this.labels[distStorage].data;
    const latest = nearest(block, this.centroids);
    // The sums of the clusters' points, their counts, and the number of changes.
    const own = new Float64Array(k * cols + k + 1);
    for (let i = 0; i < labels.length; i++) {
      own[k * cols + latest[i]]++;
      if (labels[i] !== latest[i]) own[k * cols + k]++;
    }
    labels.set(latest);
    block.forEach((value, i, j) => {
      own[labels[i] + j * k] += value;
    });
    const sums = await comm.allreduce(own);
    const counts = sums.subarray(k * cols, k * cols + k);
    const centroids = this.centroids.map((old, c, j) => (counts[c] > 0 ? sums[c + j * k] / counts[c] : old));
    const gaps = distances(block, centroids, labels);
    const inertia = await comm.sum(sumOf(gaps));
    const changes = sums[k * cols + k];
    // A centroid that has lost all its points moves to the point that is served worst.
    const empty = counts.indexOf(0);
    if (empty >= 0 && changes > 0 && inertia > 0) centroids.setSlice(empty, 0, await bestPoint(comm, block, gaps));
    return { centroids, inertia, residual: inertia < Infinity ? changes / this.points.rows : Number.NaN };
  }
}

/**
 * `k` `centroids` for the rows of a matrix, and the `labels` that say which is nearest to each. Collective.
 * @param points A matrix of any kind, with one point to a row.
 * @param k From 1 to the number of points.
 * @param options The tolerance, the most steps, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a cell is not finite.
 * @throws {RangeError} If `k` or an option is out of range, or the given centroids are not `k` finite points.
 */
export const kMeans = (points: AnyMatrix, k: number, options: KMeansOptions & RunOptions = {}): Promise<KMeans> =>
  runToEnd<KMeansOptions, KMeans>(options, (rest) => KMeans.make(points, k, rest));
