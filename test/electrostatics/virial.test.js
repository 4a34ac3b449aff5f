/** The virial, slabs and exclusions. */
import { start, stop } from "apgas";
import { directSum, FmmSolver, forceError, PmeSolver, randomCharges, simulatePenningTrap } from "apgas/anuchem";
import { afterAll, beforeAll, expect, it } from "vitest";
import { runsOf, slow } from "../support/available.js";
import { energySlope, plainSum, relativeError, rockSalt } from "./support.js";

beforeAll(() => start({ places: 2, workers: 1 }));
afterAll(stop);

/** Charged and triclinic. */
const system = {
  positions: Float64Array.of(0.3, 1.1, 2, 0.9, 1.6, 1.4, 2.2, 3.9, -1.1, 4, 2.5, 1, 3, 3, 3),
  charges: Float64Array.of(1, -0.5, 2, -1, 0.3),
  molecules: Int32Array.of(0, 0, 1, 2, 3),
  cell: [
    [5, 0, 0],
    [1.4, 4.5, 0],
    [-1.5, 2, 6],
  ],
};
const slab = { ...system, periodic: [true, true, false] };

const STRAINED = [
  ["a cell with exclusions", system, true],
  ["a cell", system, false],
  ["a slab", slab, false],
];

it.each(STRAINED.slice(0, runsOf(STRAINED.length)))(
  "the virial of %s is the slope of the energy under a strain",
  async (_, given, exclusions) => {
    const solver = new PmeSolver({ tolerance: 1e-9, exclusions });
    const strain = [
      [0.3, -0.7, 0.2],
      [0.5, 1, -0.4],
      [0.9, 0.1, -0.6],
    ];
    const energyAt = async (size) => {
      const moved = (list) =>
        list.map((x, k) => x + size * strain[k % 3].reduce((sum, e, b) => sum + e * list[k - (k % 3) + b], 0));
      return (await solver.compute({ ...given, positions: moved(given.positions), cell: given.cell.map(moved) }))
        .energy;
    };
    const { virial, energy } = await solver.compute(given);
    const work = virial.flat().reduce((sum, value, k) => sum + value * strain.flat()[k], 0);
    expect(work).toBeCloseTo(((await energyAt(-1e-4)) - (await energyAt(1e-4))) / 2e-4, 6);
    expect(virial[0][0] + virial[1][1] + virial[2][2]).toBeCloseTo(energy, 7);
  },
);

it("a layer of rock salt has the Madelung constant of the square lattice, along any axis", async () => {
  for (const sides of [
    [2, 2, 1],
    [1, 2, 2],
  ]) {
    const layer = { ...rockSalt(sides), periodic: sides.map((side) => side > 1) };
    const { energy } = await new PmeSolver({ cutoff: 4, alpha: 1.2, order: 10 }).compute(layer);
    expect(energy / -2).toBeCloseTo(1.6155426267, 6);
  }
});

it.skipIf(slow())(
  "two distant layers attract as the plates of a capacitor, and forces are the energy's slope",
  async () => {
    const plates = {
      positions: Float64Array.of(0, 0, 0, 1, 0, 30),
      charges: Float64Array.of(1, -2),
      cell: [
        [3, 0, 0],
        [0, 3, 0],
        [0, 0, 0],
      ],
    };
    const solver = new PmeSolver({ tolerance: 1e-7 });
    const { forces } = await solver.compute({ ...plates, periodic: slab.periodic });
    expect(forces[2]).toBeCloseTo((2 * 2 * Math.PI) / 9, 6);
    expect((await solver.compute(slab)).forces[5]).toBeCloseTo(
      await energySlope((moved) => solver.compute(moved), slab, 5),
      5,
    );
    await expect(solver.compute({ ...slab, periodic: [true, false, false] })).rejects.toThrow(
      /two or three periodic axes/,
    );
  },
);

it("the direct sum and the FMM leave out the pairs within molecules", async () => {
  const { positions, charges } = randomCharges(900);
  const molecules = new Int32Array(900).map((_, i) => i % 300);
  const exact = plainSum({ positions, charges });
  for (let m = 0; m < 300; m++) {
    const atoms = [m, m + 300, m + 600];
    const own = plainSum({
      positions: atoms.flatMap((i) => [...positions.subarray(3 * i, 3 * i + 3)]),
      charges: atoms.map((i) => charges[i]),
    });
    exact.energy -= own.energy;
    for (let k = 0; k < 9; k++) exact.forces[3 * atoms[Math.floor(k / 3)] + (k % 3)] -= own.forces[k];
  }
  const given = { positions, charges, molecules };
  const direct = await directSum(given, { exclusions: true });
  expect(direct.energy).toBeCloseTo(exact.energy, 9);
  expect(relativeError(direct.forces, exact.forces)).toBeLessThan(1e-12);
  const { forces } = await new FmmSolver({ exclusions: true, leafSize: 16 }).compute(given);
  expect(relativeError(forces, exact.forces)).toBeLessThan(1e-5);
  expect(await forceError(given, forces, { exclusions: true })).toBeCloseTo(relativeError(forces, exact.forces), 10);
  await expect(directSum({ positions, charges }, { exclusions: true })).rejects.toThrow(/molecules/);
});

it.skipIf(slow())(
  "a Penning trap measures no ions that were lost, and names the peaks that it could not part",
  async () => {
    const ion = (name, mass, charge) => ({ name, mass, charge, count: 1 });
    const options = {
      species: [ion("anion", 100, -1), ion("a", 147.07698, 1), ion("b", 147.11336, 1)],
      voltage: 20,
      steps: 700,
    };
    const { species, unresolved } = await simulatePenningTrap(options);
    expect(species.map(({ lost, measured }) => [lost, measured === undefined])).toEqual([
      [1, true],
      [0, false],
      [0, false],
    ]);
    const steps = Math.ceil(2 / ((species[1].predicted - species[2].predicted) * 25e-9));
    expect(unresolved).toEqual([{ species: ["b", "a"], steps }]);
  },
);

it("has a virial whose error is within a few times the tolerance", async () => {
  const charges = randomCharges(50);
  const virialAt = async (tolerance) => (await new PmeSolver({ tolerance }).compute(charges)).virial.flat();
  expect(relativeError(await virialAt(1e-5), await virialAt(1e-10))).toBeLessThan(6e-5);
});
