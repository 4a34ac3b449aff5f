import { PlaceGroup, start, stop } from "apgas";
import { ChemistryInputError, directSum, FmmSolver, forceError, randomCharges } from "apgas/anuchem";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Partitioner } from "../../dist/apps/anuchem/fmm/partition.js";
import { slow } from "../support/available.js";
import { energySlope, plainSum, relativeError, rockSalt } from "./support.js";

beforeAll(() => start({ places: 3 }));
afterAll(stop);

function expectWithin(result, exact, tolerance) {
  expect(relativeError(result.forces, exact.forces)).toBeLessThan(tolerance);
  expect(relativeError(result.potentials, exact.potentials)).toBeLessThan(tolerance);
}

describe("the direct sum", () => {
  it.each([1, 2, 3, 255, 256, 257, 777])("equals a plain loop for %i atoms", async (count) => {
    const system = randomCharges(count);
    const [result, exact] = [await directSum(system), plainSum(system)];
    expectWithin(result, exact, 1e-13);
    expect(result.energy).toBeCloseTo(exact.energy, 10);
  });

  it("measures the error of given forces", async () => {
    const system = rockSalt([10, 10, 10], 0.2);
    const forces = plainSum(system).forces.map((force) => 1.001 * force);
    expect(await forceError(system, forces)).toBeCloseTo(1e-3, 10);
    expect(await forceError(system, forces, { samples: 300 })).toBeCloseTo(1e-3, 3);
  });
});

describe("the fast multipole method", () => {
  const count = 2500;
  const uniform = randomCharges(count);
  const SYSTEMS = {
    uniform,
    clustered: randomCharges(count, { shape: "clustered" }),
    flat: rockSalt([50, 50, 1], 0),
    collinear: randomCharges(count, { shape: "collinear" }),
    "a chain along z": rockSalt([1, 1, count]),
    "a crystal": rockSalt([14, 14, 13]),
    "like charges": { ...uniform, charges: new Float64Array(count).fill(1) },
    "far from the origin": { ...uniform, positions: uniform.positions.map((x) => x + 1e7) },
    "of many scales": { ...uniform, positions: uniform.positions.map((x, k) => x * 10 ** (Math.floor(k / 3) % 9)) },
  };

  it.each([
    ...Object.keys(SYSTEMS).map((name) => [1e-3, name]),
    ...["uniform", "like charges"].map((name) => [1e-5, name]),
    ...["clustered", "flat", "collinear", "a crystal"].map((name) => [1e-8, name]),
  ])("meets %d: %s", async (tolerance, name) => {
    const solver = new FmmSolver({ tolerance, leafSize: 30, group: PlaceGroup.of([0, 1]) });
    expectWithin(await solver.compute(SYSTEMS[name]), plainSum(SYSTEMS[name]), tolerance);
    await solver.dispose();
  });

  it("converges with the order, and knows its error", async () => {
    const [exact, errors] = [plainSum(uniform), []];
    for (const order of [3, 7, 11]) {
      const { forces, error } = await new FmmSolver({ order, opening: 0.6, leafSize: 20 }).compute(uniform);
      errors.push(relativeError(forces, exact.forces));
      expect(Math.abs(Math.log2(error / errors.at(-1)))).toBeLessThan(0.7);
    }
    expect(errors[1]).toBeLessThan(errors[0] / 8);
    expect(errors[2]).toBeLessThan(errors[1] / 8);
    expect(errors[2]).toBeGreaterThan(1e-12);
  });

  it("gives forces that are the slope of the energy", async () => {
    const [system, solver] = [
      rockSalt([8, 8, 8], 0.2),
      new FmmSolver({ tolerance: 1e-8, leafSize: 10, group: PlaceGroup.of([0]) }),
    ];
    const { forces } = await solver.compute(system);
    for (const k of [0, 700, 1535])
      expect(await energySlope((moved) => solver.compute(moved), system, k)).toBeCloseTo(forces[k], 5);
  });

  it.skipIf(slow())("is reused for systems of any size, also at once, and from outside its group", async () => {
    const solver = new FmmSolver({ leafSize: 1, group: PlaceGroup.of([2, 1]) });
    const systems = [1, 2, 300, 5].map((size) => randomCharges(size, { seed: size }));
    const results = await Promise.all(systems.map((system) => solver.compute(system)));
    for (const [k, result] of results.entries()) expectWithin(result, plainSum(systems[k]), 1e-5);
    expect((await solver.compute({ positions: new Float64Array(0), charges: new Float64Array(0) })).energy).toBe(0);
  });

  it.skipIf(slow()).each([30000, 150000])("shares a cluster of %i out evenly, each atom once", (count) => {
    const system = randomCharges(count, { shape: "clustered" });
    const [shares, origins] = new Partitioner().share(system, 3, 100);
    const back = new Float64Array(3 * count).fill(Number.NaN);
    for (const [rank, { atoms }] of shares.entries()) {
      expect(Math.abs((3 * atoms.length) / 4 / count - 1)).toBeLessThan(0.15);
      for (const [k, i] of origins[rank].entries()) back.set(atoms.subarray(4 * k, 4 * k + 3), 3 * i);
    }
    expect(origins.reduce((total, own) => total + own.length, 0)).toBe(count);
    expect(back.every((value, i) => value === system.positions[i])).toBe(true);
  });

  it("refuses parameters that cannot meet a stated tolerance", async () => {
    const solver = new FmmSolver({ order: 2, opening: 0.7, leafSize: 20, tolerance: 1e-8 });
    await expect(solver.compute(uniform)).rejects.toThrow(/above 1e-8/);
    expect(() => new FmmSolver({ tolerance: 0 })).toThrow(ChemistryInputError);
    expect(() => new FmmSolver({ tol: 1e-3 })).toThrow(/no option "tol"/);
  });
});

it.each([
  ["direct", directSum],
  ["fmm", (system) => new FmmSolver({ leafSize: 1 }).compute(system)],
])("%s names atoms that are in one spot or not finite", async (_, compute) => {
  const system = randomCharges(200);
  system.positions.copyWithin(3 * 150, 3 * 6, 3 * 7);
  await expect(compute(system)).rejects.toThrow("Atoms 7 and 151 are in the same spot");
  system.positions[10] = Number.NaN;
  await expect(compute(system)).rejects.toThrow("Atom 4 has the coordinate NaN");
});
