import { PlaceGroup, start, stop } from "apgas";
import { PmeSolver, randomCharges } from "apgas/anuchem";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { noData, slow } from "../support/available.js";
import { errorsOf, referenceCases, systemOf } from "./references.js";
import { energySlope, plainEwald, plainSum, relativeError, rockSalt } from "./support.js";

beforeAll(() => start({ places: 3 }));
afterAll(stop);

const pme = (system, options) => new PmeSolver(options).compute(system);

/** Charged and triclinic, with atoms outside the cell. */
const awkward = {
  positions: Float64Array.of(0.3, 1.1, 2, 7.9, -1.2, 0.4, 2.2, 3.9, -3.1, -1e-17, 2.5, 6, 3, 3, 3),
  charges: Float64Array.of(1, -0.5, 2, -1, 0),
  cell: [
    [5, 0, 0],
    [2.4, 4.5, 0],
    [-1.5, 2, 6],
  ],
};
const exact = plainEwald(awkward);

it.each([
  { tolerance: 1e-3 },
  { tolerance: 1e-8 },
  { tolerance: 1e-8, cutoff: 21 },
  { tolerance: 1e-6, alpha: 0.4 },
  { tolerance: 1e-6, grid: [15, 14, 17] },
  { tolerance: 1e-6, grid: [2, 3, 4] },
  ...[3, 4, 7, 16].map((order) => ({ tolerance: 1e-4, order })),
])("equals Ewald's sum with %j", async (options) => {
  const { forces, potentials, energy, terms, parameters } = await pme(awkward, options);
  const { tolerance, ...given } = options;
  expect(parameters).toMatchObject(given);
  expect(relativeError(forces, exact.forces)).toBeLessThan(tolerance);
  expect(relativeError(potentials, exact.potentials)).toBeLessThan(tolerance);
  expect(Math.abs(energy / exact.energy - 1)).toBeLessThan(tolerance);
  expect(Object.values(terms).reduce((a, b) => a + b)).toBeCloseTo(energy, 12);
});

it("gives the Madelung constant of rock salt", async () => {
  expect((await pme(rockSalt([4, 6, 2]))).energy / -24).toBeCloseTo(1.747564594633182, 11);
});

it.skipIf(slow()).each([1e-3, 1e-8])("meets %d in a crystal whose forces nearly cancel", async (tolerance) => {
  const unit = rockSalt([2, 2, 2], 1e-3);
  const tiled = rockSalt([4, 4, 4]);
  const twin = (k) => [0, 1, 2].reduce((i, a) => i + ((tiled.positions[k - (k % 3) + a] % 2) << a), 0) * 3 + (k % 3);
  const positions = tiled.positions.map((x, k) => x - (x % 2) + unit.positions[twin(k)]);
  const { forces } = plainEwald(unit);
  const result = await pme({ ...tiled, positions }, { tolerance });
  expect(
    relativeError(
      result.forces,
      positions.map((_, k) => forces[twin(k)]),
    ),
  ).toBeLessThan(tolerance);
});

it("gives forces that are the slope of the energy, even on a coarse grid", async () => {
  const system = { ...awkward, molecules: Int32Array.of(4, 9, 4, 9, 1) };
  const solver = new PmeSolver({ cutoff: 7, alpha: 0.7, grid: [8, 9, 10], order: 5, exclusions: true });
  const { forces } = await solver.compute(system);
  for (let k = 0; k < 12; k++)
    expect(await energySlope((moved) => solver.compute(moved), system, k)).toBeCloseTo(forces[k], 6);
});

it("leaves out a molecule's own pairs, even where the cell's edge cuts it", async () => {
  const pair = { positions: Float64Array.of(-0.4, 1, 1, 0.4, 1.3, 1), charges: Float64Array.of(1, -1) };
  const system = { ...pair, positions: pair.positions.with(0, 4.6), cell: awkward.cell, molecules: new Int32Array(2) };
  const { energy } = await pme(system, { tolerance: 1e-8, exclusions: true });
  expect(energy).toBeCloseTo(plainEwald(system).energy - plainSum(pair).energy, 9);
});

it.skipIf(slow())("keeps its parameters from step to step, and chooses anew when the forces shrink", async () => {
  const solver = new PmeSolver({ group: PlaceGroup.of([2, 1]) });
  const first = await solver.compute(rockSalt([6, 6, 6], 0.2));
  const moved = rockSalt([6, 6, 6], 0.201);
  moved.cell[0][0] *= 1.001;
  for (const [system, isKept] of [
    [moved, true],
    [moved, true],
    [rockSalt([6, 6, 6], 0.001), false],
  ]) {
    const { forces, parameters } = await solver.compute(system);
    expect(parameters === first.parameters).toBe(isKept);
    expect(relativeError(forces, (await pme(system, { tolerance: 1e-8 })).forces)).toBeLessThan(1e-5);
  }
  await solver.dispose();
});

it("refuses what it cannot do", async () => {
  const system = randomCharges(20);
  await expect(pme({ ...system, cell: undefined })).rejects.toThrow("needs a periodic cell");
  await expect(pme({ ...system, cell: system.cell.with(1, system.cell[0]) })).rejects.toThrow("no volume");
  await expect(pme(system, { exclusions: true })).rejects.toThrow("molecules");
  await expect(pme(system, { cutoff: 1e4 })).rejects.toThrow("images of the cell");
  await expect(pme(system, { tolerance: 1e-8, cutoff: 2, grid: [4, 4, 4] })).rejects.toThrow("above 1e-8");
  system.positions.set([system.positions[0] + system.cell[0][0], system.positions[1], system.positions[2]], 12);
  await expect(pme(system)).rejects.toThrow("Atoms 1 and 5 are in the same spot");
});

describe.skipIf(noData())("the reference cases", () => {
  it("meet the tolerance", async () => {
    for (const [k, reference] of referenceCases().entries()) {
      const tolerance = [1e-8, 1e-3, 1e-5][k % 3];
      for (const { method, ...errors } of await errorsOf(reference, { tolerance }))
        expect(Math.max(...Object.values(errors)), `${reference.id}, ${method}`).toBeLessThan(tolerance);
    }
  }, 60_000);

  it("give NIST's terms for SPC/E water", async () => {
    const reference = referenceCases().find(({ id }) => id === "nist_spce_1");
    const { alpha, real_cutoff: cutoff, published } = reference.nist;
    const system = await systemOf(reference);
    const { terms } = await pme(system, { alpha, cutoff, exclusions: true });
    const kelvin = 167100.95663229248;
    for (const [ours, theirs] of Object.entries({ real: "real", self: "self", excluded: "intra" }))
      expect((kelvin * terms[ours]) / published[theirs]).toBeCloseTo(1, 5);
    const { energy } = await pme(system, { tolerance: 1e-8, exclusions: true });
    expect(energy / reference.intermolecular_energy).toBeCloseTo(1, 8);
  });
});
