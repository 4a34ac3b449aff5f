/** Spanning forests by parallel search. A vertex belongs to whoever first sets its parent. */
import { runTasks, sharedArray } from "apgas/workers";
import type { Graph } from "./graph.js";

const NONE = -1;

/** Makes a root of the first vertex from `first` on that has neighbours and no parent, and of the lone ones before it. */
export function nextRoot(starts: Int32Array, parent: Int32Array, first: number): number {
  for (let v = first; v < parent.length; v++) {
    if (parent[v] !== NONE) continue;
    parent[v] = v;
    if (starts[v] < starts[v + 1]) return v;
  }
  return NONE;
}

/** Pseudo-depth-first: each phase searches one component. The task `~v` looks for the next, from vertex `v` on. */
export async function depthFirst({ size, starts, targets }: Graph): Promise<Int32Array> {
  const parent = sharedArray(Int32Array, size).fill(NONE);
  await runTasks([~0], (v, tasks) => {
    if (v < 0) {
      const root = nextRoot(starts, parent, ~v);
      if (root < 0) return;
      tasks.push(root);
      tasks.defer(~root);
      return;
    }
    for (let e = starts[v], end = starts[v + 1]; e < end; e++) {
      const w = targets[e];
      if (parent[w] < 0 && Atomics.compareExchange(parent, w, -1, v) < 0) tasks.push(w);
    }
  });
  return parent;
}

/** Breadth-first: each phase is one level. The task `~v` waits for a phase with no vertices, and begins a new tree. */
export async function breadthFirst({ size, starts, targets }: Graph): Promise<Int32Array> {
  const parent = sharedArray(Int32Array, size).fill(NONE);
  // The latest even and odd phase that was given a vertex. One is read while the other is written.
  const filled = sharedArray(Int32Array, [NONE, NONE]);
  await runTasks([~0], (v, tasks) => {
    const next = tasks.phase + 1;
    if (v < 0) {
      if (filled[tasks.phase & 1] === tasks.phase) return tasks.defer(v);
      const root = nextRoot(starts, parent, ~v);
      if (root < 0) return;
      tasks.push(root);
      return tasks.defer(~root);
    }
    for (let e = starts[v], end = starts[v + 1]; e < end; e++) {
      const w = targets[e];
      if (parent[w] >= 0 || Atomics.compareExchange(parent, w, -1, v) >= 0) continue;
      tasks.defer(w);
      if (filled[next & 1] !== next) filled[next & 1] = next;
    }
  });
  return parent;
}
