/**
 * The symbolic half of the multifrontal method (Duff and Reid, 1983): from a pattern alone, the order of elimination
 * and the shape of every front. A front is a small dense matrix. Its first rows and columns, the pivots, are eliminated
 * in it. What is left on the others, its border, is the update that it hands to its parent in the assembly tree.
 */
import type { CompressedMatrix } from "../../../../kernels/index.js";
import { type Elimination, type Graph, minimumDegree, type Watch } from "./ordering.js";

/** Variables are numbered in the order of elimination. Every front comes directly after its descendants. */
export interface Analysis {
  /** Variable i is row and column `order[i]` of the matrix. */
  readonly order: Int32Array;
  /** The inverse of `order`. */
  readonly position: Int32Array;
  /** Front f has the pivots from `pivotStarts[f]` to `pivotStarts[f + 1] - 1`. */
  readonly pivotStarts: Int32Array;
  /** The variables of front f, ascending, are `indices[indexStarts[f] .. indexStarts[f + 1] - 1]`. */
  readonly indexStarts: Int32Array;
  readonly indices: Int32Array;
  readonly childCounts: Int32Array;
  /** The cells of all fronts' pivot columns. */
  readonly entries: number;
  /** The order of the largest front. */
  readonly largest: number;
  /** The most cells of updates that wait for their parents at one time. */
  readonly waiting: number;
}

/** A front joins its parent if the stored zeros then number at most this many, or this share of the cells. */
const FREE_ZEROS = 6;
const ZERO_SHARE = 0.06;

/** The pattern of A + Aᵀ without its diagonal. `mirror` is A in the other format, and both have ascending indices. */
export function graphOf(a: CompressedMatrix, mirror: CompressedMatrix): Graph {
  const n = a.rows;
  const pointers = new Int32Array(n + 1);
  const indices = new Int32Array(a === mirror ? a.pointers[n] : 2 * a.pointers[n]);
  let count = 0;
  for (let i = 0; i < n; i++) {
    const end = a.pointers[i + 1];
    const mirrorEnd = mirror.pointers[i + 1];
    for (let p = a.pointers[i], q = mirror.pointers[i]; p < end || q < mirrorEnd; ) {
      const own = p < end ? a.indices[p] : n;
      const mirrored = q < mirrorEnd ? mirror.indices[q] : n;
      if (own <= mirrored) p++;
      if (mirrored <= own) q++;
      const j = Math.min(own, mirrored);
      if (j !== i) indices[count++] = j;
    }
    pointers[i + 1] = count;
  }
  return { pointers, indices };
}

/** Joins fronts to their parents where that stores few zeros, since larger fronts run faster. */
function amalgamate({ elements, parent, pivots, border }: Elimination): void {
  const zeros = new Float64Array(parent.length);
  for (let k = 0; k < elements.length; k++) {
    const child = elements[k];
    const above = parent[child];
    if (above < 0) continue;
    const added = pivots[child] * (pivots[above] + border[above] - border[child]);
    const total = zeros[child] + zeros[above] + added;
    const width = pivots[child] + pivots[above];
    if (total > Math.max(FREE_ZEROS, ZERO_SHARE * width * (width / 2 + border[above]))) continue;
    zeros[above] = total;
    pivots[above] = width;
    pivots[child] = 0;
  }
}

/** For each variable, the element that eliminates it. */
function ownersOf({ parent, pivots }: Elimination): Int32Array {
  const owner = new Int32Array(parent.length).fill(-1);
  for (let v = 0; v < owner.length; v++) {
    let top = v;
    while (pivots[top] === 0 && owner[top] < 0) top = parent[top];
    const element = pivots[top] > 0 ? top : owner[top];
    for (let u = v; u !== top; u = parent[u]) owner[u] = element;
    owner[top] = element;
  }
  return owner;
}

/** Numbers the fronts so that each subtree is a run that ends with its root. */
function numberFronts(elimination: Elimination) {
  const { parent, pivots } = elimination;
  const owner = ownersOf(elimination);
  const elements = elimination.elements.filter((element) => pivots[element] > 0);
  const subtree = new Int32Array(parent.length);
  for (const element of elements) {
    subtree[element]++;
    if (parent[element] >= 0) subtree[owner[parent[element]]] += subtree[element];
  }
  const number = new Int32Array(parent.length);
  const parents = new Int32Array(elements.length);
  const pivotStarts = new Int32Array(elements.length + 1);
  // From the roots down, each child takes the last numbers that its parent has left.
  const lastFree = new Int32Array(parent.length);
  for (let k = elements.length - 1, lastRoot = k; k >= 0; k--) {
    const element = elements[k];
    const above = parent[element] < 0 ? -1 : owner[parent[element]];
    const front = above < 0 ? lastRoot : lastFree[above];
    if (above < 0) lastRoot -= subtree[element];
    else lastFree[above] -= subtree[element];
    number[element] = front;
    lastFree[element] = front - 1;
    parents[front] = above < 0 ? -1 : number[above];
    pivotStarts[front + 1] = pivots[element];
  }
  for (let front = 0; front < elements.length; front++) pivotStarts[front + 1] += pivotStarts[front];
  for (let v = 0; v < owner.length; v++) owner[v] = number[owner[v]];
  return { parents, pivotStarts, frontOf: owner };
}

/**
 * Variable i is in every front on the way from an earlier neighbour's front up to its own. This takes the variables in
 * order, and advances `next` for each front that has one. With `indices`, it also writes the variable there.
 */
function listVariables(
  { pointers, indices: neighbours }: Graph,
  order: Int32Array,
  frontOf: Int32Array,
  parents: Int32Array,
  next: Int32Array,
  indices?: Int32Array,
): void {
  const last = new Int32Array(parents.length).fill(-1);
  for (let i = 0; i < order.length; i++) {
    const v = order[i];
    const own = frontOf[v];
    if (indices) indices[next[own]] = i;
    next[own]++;
    for (let p = pointers[v]; p < pointers[v + 1]; p++)
      for (let front = frontOf[neighbours[p]]; front < own && last[front] !== i; front = parents[front]) {
        last[front] = i;
        if (indices) indices[next[front]] = i;
        next[front]++;
      }
  }
}

export function analyse(graph: Graph, watch: Watch): Analysis {
  const elimination = minimumDegree(graph, watch);
  amalgamate(elimination);
  const { parents, pivotStarts, frontOf } = numberFronts(elimination);
  const fronts = parents.length;
  const order = new Int32Array(frontOf.length);
  const position = new Int32Array(frontOf.length);
  const nextPivot = pivotStarts.slice();
  for (let v = 0; v < order.length; v++) {
    position[v] = nextPivot[frontOf[v]]++;
    order[position[v]] = v;
  }

  const sizes = new Int32Array(fronts);
  listVariables(graph, order, frontOf, parents, sizes);
  const indexStarts = new Int32Array(fronts + 1);
  const childCounts = new Int32Array(fronts);
  const fromChildren = new Float64Array(fronts);
  const totals = { entries: 0, largest: 0, waiting: 0 };
  for (let front = 0, waiting = 0; front < fronts; front++) {
    const size = sizes[front];
    const border = size - (pivotStarts[front + 1] - pivotStarts[front]);
    indexStarts[front + 1] = indexStarts[front] + size;
    totals.entries += size * (size - border);
    totals.largest = Math.max(totals.largest, size);

    waiting += border * border - fromChildren[front];
    totals.waiting = Math.max(totals.waiting, waiting);
    if (parents[front] < 0) continue;
    childCounts[parents[front]]++;
    fromChildren[parents[front]] += border * border;
  }
  watch(totals.entries, totals.largest);
  const indices = new Int32Array(indexStarts[fronts]);
  listVariables(graph, order, frontOf, parents, indexStarts.slice(), indices);
  return { order, position, pivotStarts, indexStarts, indices, childCounts, ...totals };
}
