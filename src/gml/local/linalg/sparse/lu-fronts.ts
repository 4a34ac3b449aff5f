/**
 * The numeric half of the multifrontal LU factorisation, with threshold pivoting (Duff and Reid, 1984). A pivot must
 * come from the rows that have all their terms, the "candidates", and must not be much smaller than the rest of its
 * column. A column that has no such pivot is delayed: it goes to the parent front, with one of the candidate rows.
 */
import { type CompressedMatrix, gemm, ger, getrf, laswp, trsm } from "../../../../kernels/index.js";
import type { Panels } from "../../../../kernels/sparse/panels.js";
import type { Analysis } from "./analysis.js";

/** A pivot is at least this share of the largest entry of its column. */
const THRESHOLD = 0.1;
/** From this many products on, a front is worth the calls to BLAS. */
const LEAST_BLAS = 2500;
/** Pivots are taken in blocks of this many, so that a delay repeats little work. */
const BLOCK = 48;
const SINGULAR = -1;

/** A front, column by column, with the variables of its rows and columns. */
class Front {
  size = 0;
  cells = new Float64Array(0);
  rows = new Int32Array(0);
  cols = new Int32Array(0);
  private trial = new Float64Array(0);
  private readonly swaps = new Int32Array(BLOCK);

  clear(size: number): void {
    this.size = size;
    if (size <= this.rows.length) {
      this.cells.fill(0, 0, size * size);
      return;
    }
    const room = Math.ceil(1.1 * size);
    this.cells = new Float64Array(room * room);
    this.rows = new Int32Array(room);
    this.cols = new Int32Array(room);
    this.trial = new Float64Array(room * BLOCK);
  }

  /** Eliminates as many of the first `candidates` rows and columns as it safely can. Returns how many, or SINGULAR. */
  eliminate(candidates: number): number {
    const { size, cells } = this;
    if (size * size * candidates < LEAST_BLAS) return this.eliminateSingly(0, candidates, size, candidates);
    let done = 0;
    // The columns from `end` on have been tried and delayed.
    for (let end = candidates; done < end; ) {
      const width = Math.min(BLOCK, end - done);
      const right = done + width;
      const next = this.tryBlock(done, width, candidates)
        ? right
        : this.eliminateSingly(done, right, right, candidates);
      if (next === SINGULAR) return SINGULAR;
      if (next > done && right < size) {
        const u = done + right * size;
        const l = next + done * size;
        trsm("L", "L", "N", "U", next - done, size - right, 1, cells, done * (size + 1), size, cells, u, size);
        if (next < size)
          gemm(
            "N",
            "N",
            size - next,
            size - right,
            next - done,
            -1,
            cells,
            l,
            size,
            cells,
            u,
            size,
            1,
            cells,
            u + next - done,
            size,
          );
      }
      for (let j = right - 1; j >= next; j--) this.swapColumns(j, --end);
      done = next;
    }
    return done;
  }

  /** Factorises some columns by LAPACK, with pivots from the candidates, and keeps that if every pivot is safe. */
  private tryBlock(first: number, width: number, candidates: number): boolean {
    const { size, cells, trial, swaps, rows } = this;
    const height = size - first;
    const eligible = candidates - first;
    for (let j = 0; j < width; j++)
      trial.set(cells.subarray(first + (first + j) * size, (first + j + 1) * size), j * height);
    if (getrf(eligible, width, trial, 0, height, swaps) > 0) return false;
    if (eligible < height)
      trsm("R", "U", "N", "N", height - eligible, width, 1, trial, 0, height, trial, eligible, height);
    for (let j = 0; j < width; j++)
      for (let p = eligible + j * height; p < (j + 1) * height; p++)
        if (!(THRESHOLD * Math.abs(trial[p]) <= 1)) return false;
    let isMoved = false;
    for (let j = 0; j < width; j++) {
      const row = rows[first + j];
      rows[first + j] = rows[first + swaps[j]];
      rows[first + swaps[j]] = row;
      isMoved ||= swaps[j] !== j;
    }
    if (isMoved) laswp(height, size, cells, first, size, 0, width, swaps);
    for (let j = 0; j < width; j++) cells.set(trial.subarray(j * height, (j + 1) * height), first + (first + j) * size);
    return true;
  }

  /**
   * Takes pivots one by one in the columns from `first` up to `end`, and updates the columns up to `right`. Those that
   * have no safe pivot move behind the others. Returns the first of them, or SINGULAR.
   */
  private eliminateSingly(first: number, end: number, right: number, candidates: number): number {
    const { size, cells } = this;
    let k = first;
    while (k < end) {
      const column = k * size;
      let best = k;
      for (let i = k + 1; i < candidates; i++)
        if (Math.abs(cells[column + i]) > Math.abs(cells[column + best])) best = i;
      const pivot = cells[column + best];
      let largest = Math.abs(pivot);
      for (let i = candidates; i < size; i++) largest = Math.max(largest, Math.abs(cells[column + i]));
      if (!(largest > 0)) return SINGULAR;
      if (Math.abs(pivot) < THRESHOLD * largest) {
        this.swapColumns(k, --end);
        continue;
      }
      if (best !== k) this.swapRows(k, best);
      for (let i = k + 1; i < size; i++) cells[column + i] /= pivot;
      const corner = column + size + k;
      if ((size - k - 1) * (right - k - 1) >= LEAST_BLAS)
        ger(
          size - k - 1,
          right - k - 1,
          -1,
          cells,
          column + k + 1,
          1,
          this.rowCopy(k, right),
          0,
          1,
          cells,
          corner + 1,
          size,
        );
      else
        for (let j = k + 1; j < right; j++) {
          const factor = cells[k + j * size];
          for (let i = k + 1, target = j * size; i < size; i++) cells[target + i] -= factor * cells[column + i];
        }
      k++;
    }
    return k;
  }

  /** Row k, from just after the diagonal up to column `right`. */
  private rowCopy(k: number, right: number): Float64Array {
    for (let j = k + 1; j < right; j++) this.trial[j - k - 1] = this.cells[k + j * this.size];
    return this.trial;
  }

  private swapRows(i: number, k: number): void {
    swapRuns(this.cells, i, k, this.size, this.size);
    swapRuns(this.rows, i, k, 1, 1);
  }

  private swapColumns(j: number, k: number): void {
    swapRuns(this.cells, j * this.size, k * this.size, this.size, 1);
    swapRuns(this.cols, j, k, 1, 1);
  }
}

function swapRuns(data: Float64Array | Int32Array, p: number, q: number, count: number, stride: number): void {
  for (let left = p === q ? 0 : count; left > 0; left--, p += stride, q += stride) {
    const value = data[p];
    data[p] = data[q];
    data[q] = value;
  }
}

/** The array itself if it has `length` elements, and otherwise a longer copy. */
function withRoom<T extends Float64Array | Int32Array>(array: T, length: number): T {
  if (length <= array.length) return array;
  const longer = new (array.constructor as new (length: number) => T)(Math.ceil(1.3 * length));
  longer.set(array);
  return longer;
}

/**
 * L and Uᵀ of a matrix, which is given in both formats, or undefined if it is exactly singular. Delays make the factors
 * larger than the analysis said, so `watch` hears how many cells are needed whenever that grows.
 */
export function luPanels(
  byColumns: CompressedMatrix,
  byRows: CompressedMatrix,
  analysis: Analysis,
  watch: (cells: number) => void,
): { lower: Panels; upper: Panels } | undefined {
  const { order, position, pivotStarts, childCounts } = analysis;
  const fronts = childCounts.length;
  const pivotCounts = new Int32Array(fronts);
  const indexStarts = new Int32Array(fronts + 1);
  const delays = new Int32Array(fronts);
  let rows = new Int32Array(analysis.indices.length);
  let cols = new Int32Array(analysis.indices.length);
  let lower = new Float64Array(analysis.entries);
  let upper = new Float64Array(analysis.entries);
  // The updates that wait for their parents, and the fronts that made them.
  let stack = new Float64Array(analysis.waiting);
  const makers = new Int32Array(fronts);
  const rowSlot = new Int32Array(order.length);
  const colSlot = new Int32Array(order.length);
  const slots = new Int32Array(order.length);
  const front = new Front();
  let largest = 0;
  for (let f = 0, at = 0, top = 0, waiting = 0; f < fronts; f++) {
    const firstChild = waiting - childCounts[f];
    let delayed = 0;
    for (let c = firstChild; c < waiting; c++) delayed += delays[makers[c]];
    const own = pivotStarts[f + 1] - pivotStarts[f];
    const size = delayed + analysis.indexStarts[f + 1] - analysis.indexStarts[f];
    if (delayed > 0) watch(2 * (at + size * (own + delayed)) + top + 2 * size * size);
    largest = Math.max(largest, size);
    front.clear(size);
    // The front's own pivots come first, so that the delayed ones are tried again after those have changed them.
    for (let i = 0; i < size - delayed; i++) {
      const slot = i < own ? i : i + delayed;
      front.rows[slot] = analysis.indices[analysis.indexStarts[f] + i];
      front.cols[slot] = front.rows[slot];
    }
    for (let c = firstChild, slot = own; c < waiting; c++)
      for (let p = indexStarts[makers[c]] + pivotCounts[makers[c]], end = p + delays[makers[c]]; p < end; p++, slot++) {
        front.rows[slot] = rows[p];
        front.cols[slot] = cols[p];
      }
    for (let i = 0; i < size; i++) {
      rowSlot[front.rows[i]] = i;
      colSlot[front.cols[i]] = i;
    }
    const { cells } = front;
    for (let j = 0; j < own; j++) {
      const variable = pivotStarts[f] + j;
      const line = order[variable];
      for (let p = byColumns.pointers[line]; p < byColumns.pointers[line + 1]; p++) {
        const row = position[byColumns.indices[p]];
        if (row >= variable) cells[rowSlot[row] + j * size] = byColumns.values[p];
      }
      for (let p = byRows.pointers[line]; p < byRows.pointers[line + 1]; p++) {
        const col = position[byRows.indices[p]];
        if (col > variable) cells[j + colSlot[col] * size] = byRows.values[p];
      }
    }
    while (waiting > firstChild) {
      const child = makers[--waiting];
      const first = indexStarts[child] + pivotCounts[child];
      const n = indexStarts[child + 1] - first;
      for (let i = 0; i < n; i++) slots[i] = rowSlot[rows[first + i]];
      top -= n * n;
      for (let j = 0, p = top; j < n; j++)
        for (let i = 0, column = colSlot[cols[first + j]] * size; i < n; i++) cells[column + slots[i]] += stack[p++];
    }

    const pivots = front.eliminate(own + delayed);
    if (pivots === SINGULAR) return undefined;
    pivotCounts[f] = pivots;
    delays[f] = own + delayed - pivots;
    indexStarts[f + 1] = indexStarts[f] + size;
    rows = withRoom(rows, indexStarts[f + 1]);
    cols = withRoom(cols, indexStarts[f + 1]);
    for (let i = 0; i < size; i++) {
      rows[indexStarts[f] + i] = front.rows[i];
      cols[indexStarts[f] + i] = front.cols[i];
    }
    lower = withRoom(lower, at + size * pivots);
    upper = withRoom(upper, at + size * pivots);
    for (let j = 0; j < pivots; j++, at += size) {
      lower[at + j] = 1;
      for (let i = j + 1; i < size; i++) lower[at + i] = cells[i + j * size];
      for (let i = j; i < size; i++) upper[at + i] = cells[j + i * size];
    }
    stack = withRoom(stack, top + (size - pivots) ** 2);
    for (let j = pivots; j < size; j++) for (let i = pivots; i < size; i++) stack[top++] = cells[i + j * size];
    makers[waiting++] = f;
  }
  return {
    lower: { pivotCounts, indexStarts, indices: rows, values: lower, largest },
    upper: { pivotCounts, indexStarts, indices: cols, values: upper, largest },
  };
}
