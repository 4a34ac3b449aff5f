/** Principal components, from the SVD of the triangle that a distributed QR leaves of the centred samples. */
import { shareModule } from "../../codec/index.js";
import { checkOptions } from "../../common/checks.js";
import { type Communicator, collective } from "../../distributed/index.js";
import { iamax } from "../../kernels/index.js";
import type { GlobalMatrix } from "../distributed/index.js";
import { checkTriangleFits, fromTriangle, rowsOf } from "../distributed/solvers/tall-qr.js";
import { checkCount, shapeOf } from "../local/checks.js";
import { DenseMatrix, type Matrix, Vector } from "../local/index.js";
import { svd } from "../local/linalg/svd.js";
import { broadcast } from "../local/storage/broadcast.js";
import { allocate, type Dense, sliceDense, whole } from "../local/storage/dense.js";
import { euclidean } from "../local/storage/reductions.js";
import { type AnyMatrix, bandOf, inBands, type PlacedOptions } from "./rows.js";

/** A column of ones goes first. Leaving its row and column out of R takes away what rounding has left of the mean. */
async function decompose(comm: Communicator, x: GlobalMatrix) {
  const { block } = bandOf(x);
  const mean = (await comm.allreduce(block.colSums().data)).map((sum) => sum / x.rows);
  const piece = (start: number, end: number): Dense => {
    const cells = allocate(end - start, x.cols + 1);
    cells.data.fill(1, 0, cells.rows);
    broadcast(-1, rowsOf(block, start, end), mean, "rows", {
      rows: cells.rows,
      cols: x.cols,
      data: cells.data.subarray(cells.rows),
    });
    return cells;
  };
  const { values, v } = await fromTriangle(comm, { rows: block.rows, cols: x.cols + 1 }, piece, (r) => {
    // Centring takes away one dimension. A row of zeros in its stead keeps a component for each sample.
    const centred = sliceDense(r, { ...whole(r), colStart: 1 });
    for (let j = 0; j < x.cols; j++) centred.data[j * centred.rows] = 0;
    const { values, v } = svd(centred);
    return { values, v };
  });
  return { mean, values, v };
}
shareModule(import.meta.url, { decompose });

/** The result of `pca`. */
export class PrincipalComponents {
  /** @internal Use `pca`. */
  constructor(
    /** The mean sample. */
    readonly mean: Vector,
    /** One to a row, orthonormal, the most important first. The largest value of each is positive. */
    readonly components: DenseMatrix,
    /** The samples' variance along each component, with one less than their number as the divisor. */
    readonly explainedVariance: Vector,
    /** The same as a share of the whole variance. */
    readonly explainedVarianceRatio: Vector,
  ) {}

  /**
   * The coordinates of each row along the components. A local matrix gives a local one. Collective if `x` is
   * distributed or duplicated.
   * @param x One sample to a row.
   * @throws {RangeError} Unless `x` has as many columns as the samples had.
   */
  transform(x: Matrix): Promise<DenseMatrix>;
  transform(x: GlobalMatrix): Promise<GlobalMatrix>;
  async transform(samples: AnyMatrix): Promise<AnyMatrix> {
    const { mean, components } = this;
    const x = samples as GlobalMatrix;
    if (x?.cols !== mean.length) throw new RangeError(`transform needs ${mean.length} columns, but got ${x?.cols}`);
    // Centring first keeps more digits, but would make a sparse matrix dense.
    if (x.isSparse) return (await x.multTrans(components)).sub(components.mult(mean), { broadcast: "rows" });
    return (await x.sub(mean, { broadcast: "rows" })).multTrans(components);
  }
}

/**
 * The directions in which the rows of a matrix vary most. It is meant for far more rows than columns. Collective.
 * @param samples A matrix of any kind, with one sample to a row.
 * @param k How many components. By default, and at most, the number of rows or columns, whichever are fewer.
 * @param options The places.
 * @throws {LinearAlgebraError} If a cell is not finite.
 * @throws {RangeError} If there are fewer than two samples, or `k` is out of range.
 * @example
 * const model = await pca(samples, 2);
 * const plane = await model.transform(samples);
 */
export async function pca(samples: AnyMatrix, k?: number, options: PlacedOptions = {}): Promise<PrincipalComponents> {
  checkOptions("pca", options, ["group"]);
  const x = await inBands("pca", samples, options);
  if (x.rows < 2) throw new RangeError(`pca needs at least two rows, but the matrix is ${shapeOf(x)}`);
  const count = k ?? Math.min(x.rows, x.cols);
  checkCount("The number of components", count, 1, Math.min(x.rows, x.cols));
  checkTriangleFits("pca", x);
  const { mean, values, v } = await collective("pca(samples)", decompose, [x], x.group);
  const signs = values.map((_, c) => Math.sign(v.data[c * x.cols + iamax(x.cols, v.data, c * x.cols, 1)]));
  const total = euclidean(values) || 1;
  return new PrincipalComponents(
    new Vector(mean),
    DenseMatrix.make(count, x.cols, (c, j) => signs[c] * v.data[j + c * x.cols]),
    Vector.make(count, (c) => values[c] ** 2 / (x.rows - 1)),
    Vector.make(count, (c) => (values[c] / total) ** 2),
  );
}
