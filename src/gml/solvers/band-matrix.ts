/**
 * A sparse matrix in bands of rows, prepared for many products, as in PETSc's parallel AIJ format. A place splits its
 * band into the "inner" columns, which face its own segment of the vector, and the rest, which face its "ghosts":
 * copies of other places' values. The ghosts travel while the inner part is multiplied.
 */
import { type Communicator, ExchangePlan } from "../../distributed/index.js";
import { type CompressedMatrix, spmv } from "../../kernels/index.js";
import { sliceCompressed, Triplets } from "../local/storage/compressed.js";
import { allToAll, firstIndex, type Starts, segmentLength } from "./segments.js";

/** Some positions in the owner's segment, and where their copies begin among the ghosts of the place that needs them. */
interface Ghosts {
  readonly positions: Int32Array;
  readonly offset: number;
}

/** The position of the first item that is not below a value. */
function lowerBound(sorted: Int32Array, value: number): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Matrices in compressed rows, one below the other. */
export function stackRows(parts: readonly CompressedMatrix[]): CompressedMatrix {
  if (parts.length === 1) return parts[0];
  const rows = parts.reduce((sum, part) => sum + part.rows, 0);
  const entries = parts.reduce((sum, part) => sum + part.values.length, 0);
  const pointers = new Int32Array(rows + 1);
  const indices = new Int32Array(entries);
  const values = new Float64Array(entries);
  let row = 0;
  for (const part of parts) {
    const first = pointers[row];
    indices.set(part.indices, first);
    values.set(part.values, first);
    for (let i = 1; i <= part.rows; i++) pointers[++row] = first + part.pointers[i];
  }
  return { format: "csr", rows, cols: parts[0].cols, pointers, indices, values };
}

function pickRows(a: CompressedMatrix, rows: Int32Array): CompressedMatrix {
  const entries = new Triplets();
  for (let k = 0; k < rows.length; k++)
    for (let p = a.pointers[rows[k]]; p < a.pointers[rows[k] + 1]; p++) entries.push(k, a.indices[p], a.values[p]);
  return entries.compress("csr", { rows: rows.length, cols: a.cols });
}

function entriesOutside({ rows, pointers, indices, values }: CompressedMatrix, start: number, end: number): Triplets {
  const entries = new Triplets();
  for (let i = 0; i < rows; i++)
    for (let p = pointers[i]; p < pointers[i + 1]; p++)
      if (indices[p] < start || indices[p] >= end) entries.push(i, indices[p], values[p]);
  return entries;
}

export class BandMatrix {
  /** The values of the ghosts, after `receiveGhosts`. */
  readonly ghosts: Float64Array;

  private constructor(
    /** This place's rows, with the columns of the whole matrix. */
    readonly band: CompressedMatrix,
    readonly inner: CompressedMatrix,
    /** The other entries. Their columns are positions among the ghosts. */
    readonly outer: { rows: Int32Array; cols: Int32Array; values: Float64Array },
    /** The first inner column, and the column of each ghost, ascending. */
    private readonly firstColumn: number,
    private readonly ghostColumns: Int32Array,
    private readonly plan: ExchangePlan<Ghosts>,
  ) {
    this.ghosts = new Float64Array(ghostColumns.length);
  }

  /** `band` is in compressed rows, and is not copied. `starts` are those of the vectors that it multiplies. Collective. */
  static async make(comm: Communicator, band: CompressedMatrix, starts: Starts): Promise<BandMatrix> {
    const { rows, cols } = band;
    const colStart = firstIndex(comm, starts);
    const colEnd = colStart + segmentLength(comm, starts);
    const isWhole = colEnd - colStart === cols;
    const outer = (isWhole ? new Triplets() : entriesOutside(band, colStart, colEnd)).arrays();
    const columns = outer.cols
      .slice()
      .sort()
      .filter((column, k, sorted) => k === 0 || column !== sorted[k - 1]);
    for (let p = 0; p < outer.cols.length; p++) outer.cols[p] = lowerBound(columns, outer.cols[p]);
    const needs = comm.group.ids.map((_, rank): Ghosts[] => {
      const offset = lowerBound(columns, starts[rank]);
      const own = columns.subarray(offset, lowerBound(columns, starts[rank + 1]));
      return own.length > 0 ? [{ positions: own.map((column) => column - starts[rank]), offset }] : [];
    });
    const requests = await allToAll(comm, (rank) => needs[rank]);
    const plan = ExchangePlan.between(comm.me, comm.group.ids, (from, to) =>
      to === comm.me ? needs[comm.group.indexOf(from)] : requests[comm.group.indexOf(to)],
    );
    const inner = isWhole ? band : sliceCompressed(band, { rowStart: 0, rowEnd: rows, colStart, colEnd });
    return new BandMatrix(band, inner, outer, colStart, columns, plan);
  }

  private async sendGhosts(comm: Communicator, x: Float64Array): Promise<void> {
    if (this.plan.sends.size === 0) return;
    this.plan.begin(comm, ([{ positions }]) => {
      const picked = new Float64Array(positions.length);
      for (let k = 0; k < picked.length; k++) picked[k] = x[positions[k]];
      return picked;
    });
    await comm.flush();
  }

  private receiveGhosts(comm: Communicator): Promise<void> {
    return this.plan.end<Float64Array>(
      comm,
      ([{ offset }], values) => this.ghosts.set(values, offset),
      () => {},
    );
  }

  private addOuter(alpha: number, y: Float64Array): void {
    const { rows, cols, values } = this.outer;
    const { ghosts } = this;
    for (let p = 0; p < values.length; p++) y[rows[p]] += alpha * values[p] * ghosts[cols[p]];
  }

  /** y = alpha A x + beta y. Collective. */
  async multiply(comm: Communicator, x: Float64Array, y: Float64Array, alpha = 1, beta = 0): Promise<void> {
    await this.sendGhosts(comm, x);
    spmv("N", alpha, this.inner, x, 0, 1, beta, y, 0, 1);
    await this.receiveGhosts(comm);
    this.addOuter(alpha, y);
  }

  /** Takes from y the terms of A x that come from other places. Collective. */
  async subtractOuter(comm: Communicator, x: Float64Array, y: Float64Array): Promise<void> {
    await this.sendGhosts(comm, x);
    await this.receiveGhosts(comm);
    this.addOuter(-1, y);
  }

  /** y = Aᵀ x. Collective. */
  async multiplyTransposed(comm: Communicator, x: Float64Array, y: Float64Array): Promise<void> {
    const { rows, cols, values } = this.outer;
    const sums = this.ghosts.fill(0);
    for (let p = 0; p < values.length; p++) sums[cols[p]] += values[p] * x[rows[p]];
    const plan = this.plan.reversed();
    plan.begin(comm, ([{ positions, offset }]) => sums.subarray(offset, offset + positions.length));
    if (plan.sends.size > 0) await comm.flush();
    spmv("T", 1, this.inner, x, 0, 1, 0, y, 0, 1);
    const add = ([{ positions }]: readonly Ghosts[], terms: Float64Array): void => {
      for (let k = 0; k < terms.length; k++) y[positions[k]] += terms[k];
    };
    await plan.end(comm, add, () => {});
  }

  /** The band with its columns renumbered as the inner ones and then the ghosts. A row's indices need not ascend. */
  renumbered(): CompressedMatrix {
    const { band, inner, firstColumn, ghostColumns } = this;
    if (band === inner) return band;
    const indices = band.indices.map((column) =>
      column >= firstColumn && column < firstColumn + inner.cols
        ? column - firstColumn
        : inner.cols + lowerBound(ghostColumns, column),
    );
    const { rows, pointers, values } = band;
    return { format: "csr", rows, cols: inner.cols + ghostColumns.length, pointers, indices, values };
  }

  /** A segment followed by its ghosts, as the columns of `renumbered` face them. Collective. */
  async withGhosts(comm: Communicator, x: Float64Array): Promise<Float64Array> {
    await this.sendGhosts(comm, x);
    await this.receiveGhosts(comm);
    const extended = new Float64Array(x.length + this.ghosts.length);
    extended.set(x);
    extended.set(this.ghosts, x.length);
    return extended;
  }

  /** The same for the band of another matrix, whose rows are spread as the vector is. Collective. */
  async withGhostRows(comm: Communicator, other: CompressedMatrix): Promise<CompressedMatrix> {
    const parts = [other];
    this.plan.begin(comm, ([{ positions }]) => pickRows(other, positions));
    await this.plan.end<CompressedMatrix>(
      comm,
      (_, rows) => parts.push(rows),
      () => {},
    );
    if (this.plan.sends.size > 0) await comm.flush();
    return stackRows(parts);
  }
}

/** Where each row's diagonal entry is among the entries, or would be. */
export function diagonalPositions({ rows, pointers, indices }: CompressedMatrix): Int32Array {
  const positions = new Int32Array(rows);
  for (let i = 0; i < rows; i++) {
    let p = pointers[i];
    while (p < pointers[i + 1] && indices[p] < i) p++;
    positions[i] = p;
  }
  return positions;
}
