// Matrices over all places: the local operations, as promises.
import assert from "node:assert/strict";
import { atEach } from "apgas";
import { DistBlockMatrix, DistVector } from "apgas/gml";

// Each place makes its own blocks. These are 50x50, dealt out in turn.
const n = 400;
const a = await DistBlockMatrix.make(n, n, (i, j) => Math.min(i, j) + 1, { blockSize: 50, map: "cyclic" });
const b = await DistVector.make(n, 1);

const solution = await a.solve(b);
assert(await (await a.mult(solution)).equals(b, 1e-9));
console.log("trace of A A:", await (await a.mult(a)).trace());

// The power method. Inside atEach, the places call each operation together, and no step waits for place 0.
const [largest] = await atEach(async () => {
  let x = b;
  for (let step = 0; step < 20; step++) x = await a.mult(await x.scale(1 / (await x.norm())));
  return x.norm();
});
console.log("largest eigenvalue:", largest.toFixed(6));
assert(Math.abs(largest - 0.25 / Math.sin(Math.PI / (4 * n + 2)) ** 2) < 1e-6); // its closed form
