/** Betweenness centrality by Brandes's method (2001). Every place has the graph, and a task is one source. */
import { type Balanced, type BalancerOptions, GlobalLoadBalancer, IntervalBag, TaskFrame } from "apgas/glb";
import type { SparseCSR } from "apgas/gml";

export class BrandesFrame extends TaskFrame<Float64Array> {
  private readonly sources = new IntervalBag();
  private readonly scores: Float64Array;
  /** The nodes in the order that the search meets them. */
  private readonly queue: Int32Array;
  /** One more than the distance from the source, or 0. */
  private readonly depths: Int32Array;
  /** The number of shortest paths to a node. On the way back, it becomes (1 + the node's dependency) over that. */
  private readonly paths: Float64Array;

  constructor(
    private readonly pointers: Int32Array,
    private readonly targets: Int32Array,
  ) {
    super();
    const n = pointers.length - 1;
    this.scores = new Float64Array(n);
    this.queue = new Int32Array(n);
    this.depths = new Int32Array(n);
    this.paths = new Float64Array(n);
  }

  override initTask({ rank, size }: { rank: number; size: number }): void {
    const n = this.scores.length;
    this.sources.add(Math.floor((n * rank) / size), Math.floor((n * (rank + 1)) / size));
  }

  getTaskBag(): IntervalBag {
    return this.sources;
  }

  getReducer(): typeof addScores {
    return addScores;
  }

  getResult(): Float64Array {
    return this.scores;
  }

  runAtMostNTasks(n: number): boolean {
    for (let i = 0; i < n && !this.sources.isEmpty; i++) this.visit(this.sources.pop() as number);
    return !this.sources.isEmpty;
  }

  private visit(source: number): void {
    const { pointers, targets, queue, depths, paths, scores } = this;
    let count = 1;
    queue[0] = source;
    depths[source] = 1;
    paths[source] = 1;
    for (let head = 0; head < count; head++) {
      const node = queue[head];
      const next = depths[node] + 1;
      for (let p = pointers[node], end = pointers[node + 1]; p < end; p++) {
        const target = targets[p];
        if (depths[target] === 0) {
          depths[target] = next;
          paths[target] = paths[node];
          queue[count++] = target;
        } else if (depths[target] === next) paths[target] += paths[node];
      }
    }
    for (let tail = count - 1; tail > 0; tail--) {
      const node = queue[tail];
      const next = depths[node] + 1;
      if (paths[node] === Infinity) throw new RangeError("Two nodes have more shortest paths than a double can count");
      let sum = 0;
      for (let p = pointers[node], end = pointers[node + 1]; p < end; p++)
        if (depths[targets[p]] === next) sum += paths[targets[p]];
      scores[node] += paths[node] * sum;
      paths[node] = 1 / paths[node] + sum;
    }
    for (let i = 0; i < count; i++) depths[queue[i]] = 0;
  }
}

export const addScores = (a: Float64Array, b: Float64Array): Float64Array => a.map((score, node) => score + b[node]);

export const makeFrame = (pointers: Int32Array, targets: Int32Array): BrandesFrame =>
  new BrandesFrame(pointers, targets);

/** For each node, its share of the shortest paths between ordered pairs of others. Each entry is an edge of length 1. */
export function betweenness(graph: SparseCSR, options?: BalancerOptions): Promise<Balanced<Float64Array>> {
  return new GlobalLoadBalancer(options).run(makeFrame, graph.pointers, graph.indices);
}
