/** k-means by Lloyd's method, from the greedy k-means++ start of Arthur and Vassilvitskii (2007). */

import { shareModule } from "../../codec/index.js";
import { warn } from "../../common/warnings.js";
import type { Communicator } from "../../distributed/index.js";
import { collective, distStorage } from "../../distributed/index.js";
import type { Device } from "../../gpu/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { DistVector, type GlobalMatrix } from "../distributed/index.js";
import { checkCount, checkSameShape } from "../local/checks.js";
import { checkDevice } from "../local/device-product.js";
import { type Block, DenseMatrix, type MatrixSource } from "../local/index.js";
import { randomCells } from "../local/random.js";
import { sumOf } from "../local/storage/reductions.js";
import { forEachStored, isDense, valuesOf } from "../local/storage/tiles.js";
import { nearestOnDevice } from "./device-nearest.js";
import { distances, nearest } from "./distances.js";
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

/**
 * The tolerance, by default 0, applies to the share of points that change cluster. By default there are at most 300
 * steps for each start. `iterations` and `maxIterations` count the steps of all starts.
 */
export interface KMeansOptions extends IterationOptions, PlacedOptions {
  /** Decides the first centroids, whatever the number of places. By default 0. */
  readonly seed?: number;
  /** The first centroids, one to a row, instead of drawn ones. */
  readonly centroids?: MatrixSource;
  /** How many more times to start, from newly drawn centroids. The result with the least inertia is kept. By default 0. */
  readonly restarts?: number;
  /** Finds the nearest centroids on a device of `apgas/gpu`. Each place uses its own, which holds its points as dense. */
  readonly device?: Device;
}

/** The point with the greatest merit at any place. Of equals, the first. */
async function bestPoint(comm: Communicator, points: Block, merits: Float64Array): Promise<DenseMatrix> {
  const row = merits.reduce((best, merit, i) => (merit > merits[best] ? i : best), 0);
  const offers = await comm.allgather(
    points.rows > 0 ? [{ merit: merits[row], point: points.slice(row, row + 1).toDense() }] : [],
  );
  return offers.flat().reduce((best, offer) => (offer.merit > best.merit ? offer : best)).point;
}

/**
 * A candidate is the winner of a race of exponential times, whose rates are the squared distances to the centroids so
 * far. Of several candidates, the next centroid is the one that leaves the least sum of those distances.
 */
async function drawCentroids(
  comm: Communicator,
  x: GlobalMatrix,
  k: number,
  seed: number,
  restart: number,
): Promise<DenseMatrix> {
  const { block, start } = bandOf(x);
  const centroids = new DenseMatrix(k, x.cols);
  const uniform = randomCells({ seed });
  const zeros = new Float64Array(block.rows);
  const trials = 2 + Math.floor(Math.log(k));
  let gaps: Float64Array = zeros.map(() => 1);
  for (let c = 0; c < k; c++) {
    const before = gaps;
    for (let trial = 0, least = Infinity; trial < (c === 0 ? 1 : trials); trial++) {
      const race = 2 ** 30 + (((restart * trials + trial) * k + c) % 2 ** 30);
      const point = await bestPoint(
        comm,
        block,
        before.map((gap, i) => gap / -Math.log(uniform(start + i, race))),
      );
      const after = distances(block, point, zeros);
      for (let i = 0; i < after.length && c > 0; i++) after[i] = Math.min(after[i], before[i]);
      const sum = await comm.sum(sumOf(after));
      // Sums that differ only by rounding are a tie, which must go the same way on any number of places.
      if (trial > 0 && !(sum < least * (1 - 1e-12))) continue;
      least = sum;
      gaps = after;
      centroids.setSlice(c, 0, point);
    }
  }
  return centroids;
}

/**
 * The mean of each cluster that has points, and otherwise its old centroid. A second pass adds the mean of what the
 * points differ from the first one's result by, which restores the digits that sums lose far from the origin.
 */
async function clusterMeans(
  comm: Communicator,
  points: Block,
  labels: Float64Array,
  counts: Float64Array,
  old: DenseMatrix,
): Promise<DenseMatrix> {
  const { rows: k, cols } = old;
  const means = new Float64Array(k * cols);
  const storage = { row: 0, col: 0, storage: points };
  const values = valuesOf(points);
  for (let pass = 0; pass < 2; pass++) {
    // The sums of the stored cells' differences, and then how many cells are stored.
    const own = new Float64Array((isDense(points) ? 1 : 2) * k * cols);
    if (isDense(points))
      for (let j = 0, p = 0; j < cols; j++)
        for (let i = 0; i < labels.length; i++) own[labels[i] + j * k] += values[p++] - means[labels[i] + j * k];
    else {
      forEachStored(storage, (p, i, j) => {
        own[labels[i] + j * k] += values[p] - means[labels[i] + j * k];
        own[labels[i] + (cols + j) * k]++;
      });
      const sizes = new Float64Array(k);
      for (const label of labels) sizes[label]++;
      for (let p = 0; p < means.length; p++) own[p] -= (sizes[p % k] - own[means.length + p]) * means[p];
    }
    const sums = await comm.allreduce(own.slice(0, means.length));
    for (let p = 0; p < means.length; p++)
      means[p] = counts[p % k] > 0 ? means[p] + sums[p] / counts[p % k] : old.data[p];
  }
  return new DenseMatrix(k, cols, means);
}
shareModule(import.meta.url, { drawCentroids });

/** The state of `kMeans`. */
export class KMeans extends Iteration {
  /** The sum of the squared distances from the points to their centroids. */
  inertia = Infinity;
  /** @internal */
  readonly seed: number;
  /** @internal */
  readonly restarts: number;
  /** @internal How many of them have been made. */
  restart = 0;
  /** @internal The best that an earlier start has reached. */
  bestCentroids: DenseMatrix | undefined;
  /** @internal */
  bestInertia = Infinity;
  /** @internal */
  bestResidual = Infinity;

  /** @internal Present only if one was given. It is no part of a checkpoint. */
  declare readonly device?: Device;

  private constructor(
    { device, ...options }: KMeansOptions,
    /** One to a row, in one band of rows for each place. */
    public points: GlobalMatrix,
    /** One to a row. */
    public centroids: DenseMatrix,
    /** The row of each point's centroid, in the bands of `points`. */
    public labels: DistVector,
  ) {
    super(options, 0, 300 * (1 + (options.restarts ?? 0)));
    if (device) this.device = device;
    this.seed = options.seed ?? 0;
    this.restarts = options.restarts ?? 0;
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
    checkIterationOptions("k-means", options, ["seed", "centroids", "restarts", "group", "device"]);
    if (options.device !== undefined) checkDevice(options.device);
    checkCount("restarts", options.restarts ?? 0);
    const given = options.centroids && DenseMatrix.from(options.centroids);
    const { seed = 0 } = options;
    const points = await inBands("k-means", matrix, options);
    const { group, rows, cols } = points;
    checkCount("The number of clusters", k, 1, rows);
    const centroids =
      given ?? (await collective("k-means(points, k, seed, restart)", drawCentroids, [points, k, seed, 0], group));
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
    return this.device ? ["points", "device"] : ["points"];
  }

  get group(): PlaceGroup {
    return this.points.group;
  }

  private nearest(block: Block, centroids: DenseMatrix, labels: Float64Array): Float64Array | Promise<Float64Array> {
    return this.device ? nearestOnDevice(this.device, block, centroids, labels) : nearest(block, centroids);
  }

  /** One step of Lloyd's method. */
  private async improve(comm: Communicator, block: Block, labels: Float64Array) {
    const k = this.centroids.rows;
    const latest = await this.nearest(block, this.centroids, labels);
    // The clusters' counts, and then the number of changes.
    const own = new Float64Array(k + 1);
    for (let i = 0; i < labels.length; i++) {
      own[latest[i]]++;
      if (labels[i] !== latest[i]) own[k]++;
    }
    labels.set(latest);
    const sums = await comm.allreduce(own);
    const counts = sums.subarray(0, k);
    const centroids = await clusterMeans(comm, block, labels, counts, this.centroids);
    const gaps = distances(block, centroids, labels);
    const inertia = await comm.sum(sumOf(gaps));
    const empty = counts.indexOf(0);
    // A centroid that has lost all its points moves to the point that is served worst.
    if (empty >= 0 && sums[k] > 0 && inertia > 0) centroids.setSlice(empty, 0, await bestPoint(comm, block, gaps));
    if (empty >= 0 && inertia === 0) {
      const distinct = counts.filter((count) => count > 0).length;
      warn(
        "APGAS_FEW_POINTS",
        `k is ${k}, but the number of distinct points is ${distinct}: ask k-means for no more clusters than that.\nThe other centroids have no points.`,
      );
    }
    return { centroids, inertia, residual: inertia < Infinity ? sums[k] / this.points.rows : Number.NaN };
  }

  async [advance](comm: Communicator) {
    const { block } = bandOf(this.points, this.labels);
    const labels = this.labels[distStorage].data;
    const latest = await this.improve(comm, block, labels);
    const isLastStep = this.iterations + 1 >= this.maxIterations;
    if (Number.isNaN(latest.residual) || (latest.residual > this.tolerance && !isLastStep)) return latest;
    const { bestCentroids, bestInertia, bestResidual, restart } = this;
    const best =
      bestCentroids && bestInertia <= latest.inertia
        ? { centroids: bestCentroids, inertia: bestInertia, residual: bestResidual }
        : latest;
    if (restart < this.restarts && !isLastStep) {
      labels.fill(-1);
      const centroids = await drawCentroids(comm, this.points, best.centroids.rows, this.seed, restart + 1);
      const kept = { bestCentroids: best.centroids, bestInertia: best.inertia, bestResidual: best.residual };
      return { ...kept, centroids, restart: restart + 1, inertia: Infinity, residual: Infinity };
    }
    if (best === latest) return latest;
    labels.set(await this.nearest(block, best.centroids, labels));
    return { ...best, inertia: await comm.sum(sumOf(distances(block, best.centroids, labels))) };
  }
}

/**
 * `k` `centroids` for the rows of a matrix, and the `labels` that say which is nearest to each. Collective.
 * @param points A matrix of any kind, with one point to a row.
 * @param k From 1 to the number of points.
 * @param options The seed, the restarts, the tolerance, the most steps, the places, and how to watch the run.
 * @throws {LinearAlgebraError} If a cell is not finite.
 * @throws {RangeError} If `k` or an option is out of range, or the given centroids are not `k` finite points.
 */
export const kMeans = (points: AnyMatrix, k: number, options: KMeansOptions & RunOptions = {}): Promise<KMeans> =>
  runToEnd<KMeansOptions, KMeans>(options, (rest) => KMeans.make(points, k, rest));
