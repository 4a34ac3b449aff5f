// Iterative algorithms on distributed data.
import assert from "node:assert/strict";
import { DistDenseMatrix, kMeans, linearRegression, PageRank, SparseCSR, Vector } from "apgas/gml";

// 10,000 samples of three features, with targets from known weights.
const x = await DistDenseMatrix.random(10_000, 3, { seed: 1 });
const y = await (await x.mult(Vector.from([2, -1, 0.5]))).add(7);
const fit = await linearRegression(x, y);
assert(fit.converged && fit.weights.equals(Vector.from([2, -1, 0.5]), 1e-9));
console.log(
  "weights:",
  fit.weights.toArray().map((weight) => weight.toFixed(6)),
  "intercept:",
  fit.intercept.toFixed(6),
);

const clusters = await kMeans(x, 8, { seed: 1, tolerance: 1e-3 });
console.log("k-means converged:", clusters.converged, "inertia:", clusters.inertia.toFixed(1));

// Each algorithm is also an object that takes one step at a time. Node 3 has no links.
const graph = SparseCSR.from([
  [0, 1, 1, 0],
  [0, 0, 1, 0],
  [1, 0, 0, 1],
  [0, 0, 0, 0],
]);
const state = await PageRank.make(graph);
while (!state.isFinished) await state.step();
console.log(
  `ranks after ${state.iterations} steps:`,
  (await state.ranks.toArray()).map((rank) => rank.toFixed(6)),
);
