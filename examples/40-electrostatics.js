// The energy of rock salt: in an endless crystal by particle-mesh Ewald, and in a small cube by multipoles.
import assert from "node:assert/strict";
import { directSum, FmmSolver, PmeSolver } from "apgas/anuchem";

const [side, spacing] = [12, 2.82];
const sites = Array.from({ length: side ** 3 }, (_, i) => [1, side, side ** 2].map((n) => Math.floor(i / n) % side));
const salt = {
  positions: Float64Array.from(sites.flat(), (index) => index * spacing),
  charges: Float64Array.from(sites, ([i, j, k]) => (-1) ** (i + j + k)),
  cell: [0, 1, 2].map((row) => [0, 1, 2].map((axis) => (axis === row ? side * spacing : 0))),
};
const madelung = ({ energy }) => (-2 * energy * spacing) / sites.length;

const crystal = await new PmeSolver().compute(salt);
console.log("Madelung constant of the crystal:", madelung(crystal));
assert.ok(Math.abs(madelung(crystal) - 1.7475645946) < 1e-8);

const cube = await new FmmSolver({ tolerance: 1e-4 }).compute(salt);
console.log("of the cube:", madelung(cube), "with a force error of", cube.error);
assert.ok(Math.abs(madelung(cube) - madelung(await directSum(salt))) < 1e-4);
