// A square membrane: how it sags under its weight, and its lowest notes.
import assert from "node:assert/strict";
import { conjugateGradient, DistSparseMatrix, DistVector, eigsh } from "apgas/gml";

const side = 80;
const n = side * side;

// The five-point Laplacian, with the rim held at zero. Each place adds its share of the rows.
const a = await DistSparseMatrix.assemble(n, n, (add, { rank, size }) => {
  for (let p = rank; p < n; p += size) {
    add(p, p, 4);
    for (const q of [p % side > 0 ? p - 1 : -1, p - side]) {
      if (q < 0) continue;
      add(p, q, -1);
      add(q, p, -1);
    }
  }
});
const weight = await DistVector.make(n, 1);

for (const preconditioner of ["none", "ilu", "amg"]) {
  const { x, converged, iterations } = await conjugateGradient(a, weight, { preconditioner });
  console.log(`${preconditioner}: ${iterations} steps, deepest sag ${(await x.max()).toFixed(6)}`);
  assert.ok(converged && (await x.equals(await a.solve(weight), 1e-6)));
}

// The second and third modes are mirror images, and have the same eigenvalue.
const { values } = await eigsh(a, 4, { which: "smallest" });
const ratios = values.toArray().map((value) => Math.sqrt(value / values.get(0)));
console.log("Frequencies, over the lowest:", ratios.map((ratio) => ratio.toFixed(4)).join(", "));
assert.ok(Math.abs(values.get(0) - 8 * Math.sin(Math.PI / (2 * side + 2)) ** 2) < 1e-12);
assert.ok(Math.abs(ratios[1] - ratios[2]) < 1e-9);
