/** The kernels of all three methods on each back end and at each width, against plain twins. */
import { start, stop } from "apgas";
import { directSum, FmmSolver, PmeSolver, randomCharges } from "apgas/anuchem";
import { afterAll, beforeAll, expect, it } from "vitest";
import { guardArenas, onEveryTarget } from "../support/targets.js";
import { plainSum, relativeError, rockSalt } from "./support.js";

beforeAll(() => start({ places: 1, workers: 1 }));
afterAll(stop);

function expectFields(result, exact, tolerance) {
  expect(relativeError(result.forces, exact.forces)).toBeLessThan(tolerance);
  expect(relativeError(result.potentials, exact.potentials)).toBeLessThan(tolerance);
}

const seen = new Map();
/** WebAssembly stands in for native code of its width, so the two must agree to the bit. */
function expectSameBits(key, { forces }) {
  if (seen.has(key)) expect(relativeError(forces, seen.get(key))).toBe(0);
  seen.set(key, forces);
}

let first;
onEveryTarget("electrostatics", ({ lanes }) => {
  guardArenas();

  it("sums directly, with any number of atoms in the last block", async () => {
    for (const count of [2, 3, 4, 5, 7, 8, 9, 15, 257, 700]) {
      const system = randomCharges(count);
      expectFields(await directSum(system), plainSum(system), 1e-13);
    }
  }, 60_000);

  it("sums by multipoles", async () => {
    const system = randomCharges(1001, { shape: "clustered" });
    const result = await new FmmSolver({ order: 7, opening: 0.4, leafSize: 11 }).compute(system);
    expect(result.error).toBeGreaterThan(1e-10);
    expectFields(result, plainSum(system), 1e-4);
    expectSameBits(`fmm ${lanes}`, result);
  }, 60_000);

  it("gives rock salt's Madelung constant, and the same forces everywhere", async () => {
    const solver = new PmeSolver({ cutoff: 3, alpha: 1.3, grid: [24, 24, 24], order: 6 });
    expect((await solver.compute(rockSalt([4, 4, 4]))).energy / -32).toBeCloseTo(1.747564594633182, 4);
    const result = await solver.compute(rockSalt([4, 4, 4], 0.2));
    first ??= result;
    expectFields(result, first, 1e-11);
    expectSameBits(`pme ${lanes}`, result);
  }, 60_000);
});
