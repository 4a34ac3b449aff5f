/**
 * A row permutation that puts large entries on the diagonal: the matching of rows to columns with the greatest product
 * (Duff and Koster, 2001). It is an assignment problem on the logarithms, solved by shortest augmenting paths.
 */
import type { CompressedMatrix } from "../../../../kernels/index.js";

/** A binary heap of rows by distance. A row may be in it several times, and the caller skips all but the first. */
class RowHeap {
  private readonly keys: number[] = [];
  private readonly rows: number[] = [];
  size = 0;

  get leastKey(): number {
    return this.size > 0 ? this.keys[0] : Infinity;
  }

  push(key: number, row: number): void {
    const { keys, rows } = this;
    let at = this.size++;
    for (let above = (at - 1) >> 1; at > 0 && keys[above] > key; above = (at - 1) >> 1) {
      keys[at] = keys[above];
      rows[at] = rows[above];
      at = above;
    }
    keys[at] = key;
    rows[at] = row;
  }

  pop(): number {
    const { keys, rows } = this;
    const top = rows[0];
    const last = --this.size;
    let at = 0;
    for (let child = 1; child < last; child = 2 * at + 1) {
      if (child + 1 < last && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= keys[last]) break;
      keys[at] = keys[child];
      rows[at] = rows[child];
      at = child;
    }
    keys[at] = keys[last];
    rows[at] = rows[last];
    return top;
  }
}

/** The cost of an entry is how many times it must be doubled to reach the largest of its line. Zeros cost infinity. */
function costsOf({ rows: n, pointers, values }: CompressedMatrix): Float64Array {
  const costs = new Float64Array(pointers[n]);
  for (let j = 0; j < n; j++) {
    let largest = Number.MIN_VALUE;
    for (let p = pointers[j]; p < pointers[j + 1]; p++) largest = Math.max(largest, Math.abs(values[p]));
    // Whole numbers keep the sums exact, and their ties end most searches early.
    for (let p = pointers[j]; p < pointers[j + 1]; p++)
      costs[p] = Math.round(Math.log2(largest) - Math.log2(Math.abs(values[p])));
  }
  return costs;
}

/**
 * For each line of a square matrix, the index that is matched to it. The names below take lines to be columns. Where
 * there is no perfect matching the matrix is singular whatever its values, and the result is undefined.
 */
export function heaviestMatching(a: CompressedMatrix): Int32Array | undefined {
  const { rows: n, pointers, indices } = a;
  const costs = costsOf(a);
  const rowOf = new Int32Array(n).fill(-1);
  const columnOf = new Int32Array(n).fill(-1);
  // An entry's cost less its row's and its column's price is never negative, and is 0 if the entry is matched.
  const rowPrice = new Float64Array(n).fill(Infinity);
  const columnPrice = new Float64Array(n);
  for (let p = 0; p < costs.length; p++) rowPrice[indices[p]] = Math.min(rowPrice[indices[p]], costs[p]);
  if (rowPrice.includes(Infinity)) return undefined;
  for (const diagonalOnly of [true, false])
    for (let j = 0; j < n; j++)
      for (let p = pointers[j]; p < pointers[j + 1] && rowOf[j] < 0; p++) {
        const i = indices[p];
        if (columnOf[i] >= 0 || costs[p] !== rowPrice[i] || (diagonalOnly && i !== j)) continue;
        rowOf[j] = i;
        columnOf[i] = j;
      }

  const distance = new Float64Array(n);
  const cameFrom = new Int32Array(n);
  const reachedIn = new Int32Array(n).fill(-1);
  const settledIn = new Int32Array(n).fill(-1);
  const heap = new RowHeap();
  for (let root = 0; root < n; root++) {
    if (rowOf[root] >= 0) continue;
    const settled: number[] = [];
    let shortest = Infinity;
    let freeRow = -1;
    heap.size = 0;
    for (let j = root, soFar = 0; ; ) {
      for (let p = pointers[j]; p < pointers[j + 1]; p++) {
        const i = indices[p];
        const length = soFar + costs[p] - rowPrice[i] - columnPrice[j];
        if (length >= shortest || (reachedIn[i] === root && length >= distance[i])) continue;
        reachedIn[i] = root;
        distance[i] = length;
        cameFrom[i] = j;
        if (columnOf[i] >= 0) heap.push(length, i);
        else {
          shortest = length;
          freeRow = i;
        }
      }
      let nearest = -1;
      while (nearest < 0 && heap.leastKey < shortest) {
        const i = heap.pop();
        if (settledIn[i] !== root) nearest = i;
      }
      if (nearest < 0) break;
      settledIn[nearest] = root;
      settled.push(nearest);
      soFar = distance[nearest];
      j = columnOf[nearest];
    }
    if (freeRow < 0) return undefined;
    columnPrice[root] += shortest;
    for (const i of settled) {
      rowPrice[i] -= shortest - distance[i];
      columnPrice[columnOf[i]] += shortest - distance[i];
    }
    for (let i = freeRow; i >= 0; ) {
      const j = cameFrom[i];
      const displaced = rowOf[j];
      rowOf[j] = i;
      columnOf[i] = j;
      i = displaced;
    }
  }
  return rowOf;
}
