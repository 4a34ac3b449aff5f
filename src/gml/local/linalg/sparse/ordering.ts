/**
 * A fill-reducing ordering by approximate minimum degree (Amestoy, Davis and Duff, 1996).
 *
 * Eliminating a variable joins its neighbours into a clique. The graph stores such a clique as one node, an "element",
 * that lists its variables, so the graph never grows. Variables with the same neighbours are merged into one, whose
 * weight is their number. Each element is one front of the multifrontal method, and its parent is the element that
 * absorbs it, so the ordering gives the assembly tree as well.
 */

/** A symmetric pattern without its diagonal. The neighbours of i are `indices[pointers[i] .. pointers[i + 1] - 1]`. */
export interface Graph {
  readonly pointers: Int32Array;
  readonly indices: Int32Array;
}

/** An element has the number of the first variable that it eliminates. */
export interface Elimination {
  /** The elements, in the order in which they were made. */
  readonly elements: Int32Array;
  /** For an element, the one that absorbed it, or -1. For any other variable, the one that it was merged into. */
  readonly parent: Int32Array;
  /** How many variables each element eliminates. It is 0 for what is not an element. */
  readonly pivots: Int32Array;
  /** How many more variables each element's front has. */
  readonly border: Int32Array;
}

const NONE = -1;

/** Variables in doubly linked lists, one for each degree. */
class DegreeLists {
  private readonly first: Int32Array;
  private readonly next: Int32Array;
  private readonly previous: Int32Array;
  private least = 0;

  constructor(n: number) {
    this.first = new Int32Array(n + 1).fill(NONE);
    this.next = new Int32Array(n);
    this.previous = new Int32Array(n);
  }

  add(v: number, degree: number): void {
    const second = this.first[degree];
    this.next[v] = second;
    this.previous[v] = NONE;
    if (second !== NONE) this.previous[second] = v;
    this.first[degree] = v;
    if (degree < this.least) this.least = degree;
  }

  remove(v: number, degree: number): void {
    const before = this.previous[v];
    const after = this.next[v];
    if (before === NONE) this.first[degree] = after;
    else this.next[before] = after;
    if (after !== NONE) this.previous[after] = before;
  }

  takeLeast(): number {
    while (this.first[this.least] === NONE) this.least++;
    const v = this.first[this.least];
    this.remove(v, this.least);
    return v;
  }
}

class QuotientGraph {
  /** All lists. A variable's has its elements and then its variables. An element's has its variables. */
  private pool: Int32Array;
  private used: number;
  private readonly start: Int32Array;
  private readonly length: Int32Array;
  private readonly elementCount: Int32Array;
  /** It is 0 once a variable is merged, eliminated or set aside. */
  private readonly weight: Int32Array;
  /** An upper bound on the weight of a variable's neighbours. */
  private readonly degree: Int32Array;
  /** The last pivot whose front held this variable, or met this element. */
  private readonly seenBy: Int32Array;
  /** The weight of an element's variables that are not in the present front. */
  private readonly outside: Int32Array;
  /** Variables of the present front whose lists have the same hash are chained. */
  private readonly hashOf: Int32Array;
  private readonly chainStart: Int32Array;
  private readonly chainNext: Int32Array;
  private readonly listedBy: Float64Array;
  private comparisons = 0;
  private readonly lists: DegreeLists;
  readonly parent: Int32Array;
  readonly pivots: Int32Array;
  readonly border: Int32Array;
  /** Variables with so many neighbours that they would slow every step. They are eliminated last. */
  readonly setAside: number[] = [];
  remaining = 0;

  constructor({ pointers, indices }: Graph) {
    const n = pointers.length - 1;
    this.used = pointers[n];
    this.pool = new Int32Array(Math.min(2 ** 31 - 1, 2 * this.used + n));
    this.pool.set(indices.subarray(0, this.used));
    this.start = pointers.slice(0, n);
    this.length = new Int32Array(n);
    this.elementCount = new Int32Array(n);
    this.weight = new Int32Array(n);
    this.degree = new Int32Array(n);
    this.seenBy = new Int32Array(n).fill(NONE);
    this.outside = new Int32Array(n);
    this.hashOf = new Int32Array(n);
    this.chainStart = new Int32Array(2 ** Math.ceil(Math.log2(Math.min(n + 1, 2 ** 16)))).fill(NONE);
    this.chainNext = new Int32Array(n);
    this.listedBy = new Float64Array(n);
    this.parent = new Int32Array(n).fill(NONE);
    this.pivots = new Int32Array(n);
    this.border = new Int32Array(n);
    this.lists = new DegreeLists(n);
    const mostNeighbours = Math.max(16, 10 * Math.sqrt(n));
    for (let v = 0; v < n; v++) {
      const count = pointers[v + 1] - pointers[v];
      if (count > mostNeighbours) {
        this.setAside.push(v);
        continue;
      }
      this.length[v] = count;
      this.degree[v] = count;
      this.weight[v] = 1;
      this.lists.add(v, count);
      this.remaining++;
    }
  }

  /** Eliminates a variable of least degree, and returns the element that it becomes. */
  eliminateNext(): number {
    const pivot = this.lists.takeLeast();
    this.pivots[pivot] = this.weight[pivot];
    this.weight[pivot] = 0;
    this.formElement(pivot);
    this.measureOverlaps(pivot);
    const from = this.start[pivot];
    const to = from + this.length[pivot];
    for (let p = from; p < to; p++) this.updateVariable(this.pool[p], pivot);
    for (let p = from; p < to; p++) if (this.weight[this.pool[p]] > 0) this.mergeTwins(this.hashOf[this.pool[p]]);
    this.remaining -= this.pivots[pivot];
    this.finishElement(pivot);
    return pivot;
  }

  /** The new element has the pivot's variables and those of its elements, which it absorbs. */
  private formElement(pivot: number): void {
    if (this.used + this.remaining > this.pool.length) {
      const larger = new Int32Array(Math.ceil(1.5 * this.pool.length) + this.remaining);
      larger.set(this.pool);
      this.pool = larger;
    }
    const { pool, start, length, parent } = this;
    const first = this.used;
    const variablesAt = start[pivot] + this.elementCount[pivot];
    for (let p = start[pivot]; p < variablesAt; p++) {
      const element = pool[p];
      if (parent[element] !== NONE) continue;
      parent[element] = pivot;
      this.addToFront(pivot, start[element], start[element] + length[element]);
    }
    this.addToFront(pivot, variablesAt, start[pivot] + length[pivot]);
    start[pivot] = first;
    length[pivot] = this.used - first;
  }

  private addToFront(pivot: number, from: number, to: number): void {
    const { pool, weight, seenBy } = this;
    for (let p = from; p < to; p++) {
      const v = pool[p];
      if (weight[v] === 0 || seenBy[v] === pivot) continue;
      seenBy[v] = pivot;
      pool[this.used++] = v;
      this.border[pivot] += weight[v];
      this.lists.remove(v, this.degree[v]);
    }
  }

  /** Sets `outside` for every element that shares a variable with the front. */
  private measureOverlaps(pivot: number): void {
    const { pool, start, elementCount, seenBy, outside, border, weight } = this;
    for (let p = start[pivot], end = p + this.length[pivot]; p < end; p++) {
      const v = pool[p];
      for (let q = start[v], last = q + elementCount[v]; q < last; q++) {
        const element = pool[q];
        if (seenBy[element] !== pivot) {
          seenBy[element] = pivot;
          outside[element] = border[element];
        }
        outside[element] -= weight[v];
      }
    }
  }

  /** Drops from a variable's list what the new element covers, and bounds its degree outside the front. */
  private updateVariable(v: number, pivot: number): void {
    const { pool, parent, outside, weight, seenBy } = this;
    const first = this.start[v];
    const variablesAt = first + this.elementCount[v];
    let kept = first;
    let degree = 0;
    let hash = 0;
    for (let p = first; p < variablesAt; p++) {
      const element = pool[p];
      if (parent[element] !== NONE) continue;
      if (outside[element] === 0) parent[element] = pivot;
      else {
        degree += outside[element];
        hash = (hash + element) | 0;
        pool[kept++] = element;
      }
    }
    const elementsEnd = kept;
    for (let p = variablesAt, end = first + this.length[v]; p < end; p++) {
      const neighbour = pool[p];
      if (weight[neighbour] === 0 || seenBy[neighbour] === pivot) continue;
      degree += weight[neighbour];
      hash = (hash + neighbour) | 0;
      pool[kept++] = neighbour;
    }
    if (kept === first) {
      // It has no neighbour outside the front, so eliminating it with the pivot adds no fill.
      this.pivots[pivot] += weight[v];
      this.border[pivot] -= weight[v];
      weight[v] = 0;
      parent[v] = pivot;
      return;
    }
    // There is room for the new element, since the pivot or one of its elements has left the list.
    pool[kept] = pool[elementsEnd];
    pool[elementsEnd] = pivot;
    this.elementCount[v] = elementsEnd - first + 1;
    this.length[v] = kept - first + 1;
    if (degree < this.degree[v]) this.degree[v] = degree;
    hash &= this.chainStart.length - 1;
    this.hashOf[v] = hash;
    this.chainNext[v] = this.chainStart[hash];
    this.chainStart[hash] = v;
  }

  /** Merges the variables of one chain that have the same list, and empties the chain. */
  private mergeTwins(hash: number): void {
    const { pool, start, length, weight, chainNext, listedBy } = this;
    for (let v = this.chainStart[hash]; v !== NONE && chainNext[v] !== NONE; v = chainNext[v]) {
      const mark = ++this.comparisons;
      for (let p = start[v], end = p + length[v]; p < end; p++) listedBy[pool[p]] = mark;
      for (let before = v, other = chainNext[v]; other !== NONE; other = chainNext[other]) {
        let isTwin = length[other] === length[v];
        for (let p = start[other], end = p + length[other]; isTwin && p < end; p++) isTwin = listedBy[pool[p]] === mark;
        if (!isTwin) {
          before = other;
          continue;
        }
        weight[v] += weight[other];
        weight[other] = 0;
        this.parent[other] = v;
        chainNext[before] = chainNext[other];
      }
    }
    this.chainStart[hash] = NONE;
  }

  /** Keeps the variables that are left in the element's list, and files each under its new degree. */
  private finishElement(pivot: number): void {
    const { pool, weight, degree } = this;
    const first = this.start[pivot];
    let kept = first;
    for (let p = first, end = first + this.length[pivot]; p < end; p++) {
      const v = pool[p];
      if (weight[v] === 0) continue;
      degree[v] = Math.min(degree[v] + this.border[pivot], this.remaining) - weight[v];
      this.lists.add(v, degree[v]);
      pool[kept++] = v;
    }
    this.length[pivot] = kept - first;
    this.used = kept;
  }
}

/** Hears lower bounds on the entries of one triangular factor and on the largest front. It may throw to end the work. */
export type Watch = (entries: number, largest: number) => void;

export function minimumDegree(graph: Graph, watch: Watch): Elimination {
  const quotient = new QuotientGraph(graph);
  const { parent, pivots, border, setAside } = quotient;
  const elements = new Int32Array(parent.length);
  let count = 0;
  let entries = (setAside.length * (setAside.length + 1)) / 2;
  while (quotient.remaining > 0) {
    const element = quotient.eliminateNext();
    elements[count++] = element;
    entries += pivots[element] * ((pivots[element] + 1) / 2 + border[element]);
    // The border is a clique, so all of its triangle is still to come.
    watch(entries + (border[element] * border[element]) / 2, border[element]);
  }
  if (setAside.length > 0) {
    const [root] = setAside;
    for (const element of elements.subarray(0, count)) if (parent[element] === NONE) parent[element] = root;
    for (const v of setAside.slice(1)) parent[v] = root;
    pivots[root] = setAside.length;
    elements[count++] = root;
  }
  return { elements: elements.subarray(0, count), parent, pivots, border };
}
