// Local matrices: solving, decomposing, and mixing dense with sparse. No place is started.
import assert from "node:assert/strict";
import { DenseMatrix, SparseCSR, Vector } from "apgas/gml";

const a = DenseMatrix.from([
  [4, 1],
  [1, 3],
]);
const b = Vector.from([1, 2]);
console.log(a, a.solve(b));
assert(a.mult(a.solve(b)).equals(b, 1e-14));

// A chain of n masses and springs, whose modes are known.
const n = 100;
const builder = SparseCSR.builder(n, n);
for (let i = 0; i < n; i++) {
  builder.add(i, i, 2);
  if (i > 0) builder.add(i, i - 1, -1).add(i - 1, i, -1);
}
const stiffness = builder.build();
const { values, vectors } = stiffness.eigh();
console.log(stiffness, values);
assert(Math.abs(values.get(0) - (2 - 2 * Math.cos(Math.PI / (n + 1)))) < 1e-13);

// `out` reuses storage, and may be an operand.
const mode = vectors.col(n - 1);
stiffness.mult(mode, { out: mode });
assert(Math.abs(mode.norm() - values.get(n - 1)) < 1e-13);

// The parabola that best fits noisy points.
const t = Vector.make(200, (i) => i / 100);
const noise = Vector.random(200, { seed: 1, distribution: "normal" });
const y = t.map((x) => 1 + 2 * x - 3 * x * x).addScaled(0.01, noise);
const fit = DenseMatrix.make(200, 3, (i, power) => t.get(i) ** power).leastSquares(y);
console.log(fit);
assert(fit.equals(Vector.from([1, 2, -3]), 0.02));
