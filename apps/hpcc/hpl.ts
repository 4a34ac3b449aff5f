/** HPL: a dense system of order n, by LU with partial pivoting. */

import { places } from "apgas";
import { DistBlockMatrix, DistVector, type GlobalMatrix, type GlobalVector } from "apgas/gml";
import { EPSILON, type Outcome } from "./outcome.js";

const LIMIT = 16;
/** The solver works on blocks of this side, dealt out over the squarest grid of places. */
const BLOCK = 192;

/** HPL's test: |A x - b| / (ε (|A| |x| + |b|) n), in the infinity norm. */
export async function scaledResidual(a: GlobalMatrix, x: GlobalVector, b: GlobalVector): Promise<number> {
  const rest = await (await a.mult(x)).sub(b);
  const scale = (await a.norm("infinity")) * (await x.norm("max")) + (await b.norm("max"));
  return (await rest.norm("max")) / (EPSILON * scale * a.rows);
}

export async function hpl(n: number): Promise<Outcome> {
  const drawing = { seed: 100, min: -0.5, max: 0.5 };
  const { length } = places();
  let down = Math.floor(Math.sqrt(length));
  while (length % down !== 0) down--;
  const a = await DistBlockMatrix.random(n, n, {
    ...drawing,
    blockSize: [down === 1 ? n : BLOCK, BLOCK],
    map: "cyclic",
    placeGrid: [down, length / down],
  });
  const b = await DistVector.random(n, { ...drawing, colOffset: n });
  const from = performance.now();
  const x = await a.solve(b);
  const seconds = (performance.now() - from) / 1000;
  const error = await scaledResidual(a, x, b);
  const rate = ((2 / 3) * n ** 3 + 1.5 * n ** 2) / seconds / 1e9;
  return { verified: error < LIMIT, rate, unit: "GFLOP/s", seconds, error, limit: LIMIT };
}
