// Find the Hartree-Fock bond length of hydrogen fluoride by following the analytic gradient.
import assert from "node:assert/strict";
import { start } from "apgas";
import { hartreeFock } from "apgas/anuchem";

await start();

/** The energy at a bond length in ångström, and its slope. */
async function solve(length) {
  const atoms = [
    { element: "F", position: [0, 0, 0] },
    { element: "H", position: [0, 0, length] },
  ];
  const result = await hartreeFock({ atoms }, { basis: "6-31G*", gradient: true });
  assert.ok(result.converged);
  console.log(`${length.toFixed(5)} Å  ${result.energy.toFixed(8)} hartree`);
  return { ...result, length, slope: result.gradient[1][2] };
}

// The secant method, on the slope.
const first = await solve(0.95);
let [before, now] = [first, await solve(0.9)];
while (Math.abs(now.slope) > 1e-5) {
  const step = (now.slope * (now.length - before.length)) / (now.slope - before.slope);
  [before, now] = [now, await solve(now.length - step)];
}

console.log(`Dipole ${now.dipole[2].toFixed(3)} e bohr, charge on F ${now.mulliken[0].toFixed(3)}`);
assert.ok(now.energy < first.energy);
