import { PlaceGroup, start, stop } from "apgas";
import { hartreeFock, readBasis } from "apgas/anuchem";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { slow } from "../support/available.js";
import { BENT, expectNear, H2, moleculeOf, OH, WATER } from "./molecules.js";

beforeAll(() => start({ places: 2 }));
afterAll(stop);

const moved = ({ atoms }, move) => ({ atoms: atoms.map((atom, i) => ({ ...atom, position: move(atom.position, i) })) });
const shell = (l, exponent) => ({ l, exponents: [exponent], coefficients: [1] });

/** An exact rotation about no axis of the frame. */
const turned = ([x, y, z]) => [(2 * x - 3 * y + 6 * z) / 7, (6 * x - 2 * y - 3 * z) / 7, (3 * x + 6 * y + 2 * z) / 7];

describe("energies", () => {
  test("of water and OH are Psi4's", async () => {
    expectNear((await hartreeFock(WATER, { basis: "cc-pVDZ" })).energy, -76.02679869725, 1e-6);
    const radical = await hartreeFock(OH, { basis: "6-31G(d)" });
    expect(radical).toMatchObject({ method: "uhf", multiplicity: 2, basisFunctions: 17, cartesian: true });
    expectNear(radical.energy, -75.38214938376, 1e-6);
  });

  test.skipIf(slow())("with f and g shells are NWChem 7.0.2's", async () => {
    const elements = { He: [shell(0, 1), shell(4, 0.9)], Li: [shell(0, 2), shell(3, 0.8), shell(4, 0.6)] };
    const inNwchemBohr = [0.5, 0.6, -0.7].map((x) => 1.88972598858 * x);
    const molecule = { ...moleculeOf(["He", 0, 0, 0], ["Li", ...inNwchemBohr]), units: "bohr", charge: 1 };
    expectNear((await hartreeFock(molecule, { basis: { name: "high", elements } })).energy, -8.218053304249, 1e-8);
  });

  test("of one electron in one Gaussian have a closed form", async () => {
    const basis = { name: "one", elements: { H: [shell(0, 8 / (9 * Math.PI))] } };
    const result = await hartreeFock(moleculeOf([1, 1, 2, 3]), { basis });
    expectNear([result.energy, result.twoElectronEnergy, result.spinSquared], [-4 / (3 * Math.PI), 0, 0.75], 1e-13);
  });

  test.skipIf(slow())("do not change when the molecule is turned and moved, and the vectors turn with it", async () => {
    const options = { basis: "6-31G**", gradient: true, longRange: 0.2, tolerance: 1e-9 };
    const before = await hartreeFock(BENT, options);
    const after = await hartreeFock(
      moved(BENT, (p) => turned(p).map((x) => x + 40)),
      options,
    );
    const scalars = (r) => [r.energy, r.mulliken, r.orbitalEnergies, r.longRange.coulomb, r.longRange.exchange];
    expectNear(scalars(after), scalars(before), 1e-7);
    expectNear(after.energy, before.energy, 1e-10);
    expectNear([after.dipole, after.gradient], [turned(before.dipole), before.gradient.map(turned)], 1e-7);
  });

  test.each([
    [H2, "rhf"],
    [OH, "uhf"],
  ])("are the same direct, stored and on one place (%#)", async (molecule, method) => {
    const stored = await hartreeFock(molecule, { basis: "cc-pVDZ" });
    const direct = await hartreeFock(molecule, { basis: "cc-pVDZ", memory: 0 });
    const alone = await hartreeFock(molecule, { basis: "cc-pVDZ", group: PlaceGroup.of([1]) });
    expect([stored.direct, direct.direct, direct.method]).toEqual([false, true, method]);
    expectNear([direct.energy, alone.energy], [stored.energy, stored.energy], 1e-9);
  });

  test("ignore a function that is there twice", async () => {
    const { H } = (await readBasis("6-31G")).elements;
    const twice = await hartreeFock(H2, { basis: { name: "twice", elements: { H: [...H, H[1]] } } });
    expect(twice).toMatchObject({ basisFunctions: 6, droppedFunctions: 2 });
    expectNear(twice.energy, (await hartreeFock(H2, { basis: "6-31G" })).energy, 1e-10);
  });

  test("of an unrestricted singlet part into those of its atoms", async () => {
    const atom = await hartreeFock(moleculeOf(["H", 0, 0, 0]), { basis: "6-31G" });
    const apart = await hartreeFock(moleculeOf(["H", 0, 0, 0], ["H", 0, 0, 8]), { basis: "6-31G", method: "uhf" });
    expectNear([apart.energy, apart.spinSquared], [2 * atom.energy, 1], 1e-7);
  });

  test("are lower with Cartesian functions, which span more", async () => {
    const five = await hartreeFock(WATER, { basis: "6-31G*", functions: "spherical" });
    const six = await hartreeFock(WATER, { basis: "6-31G*" });
    expect([five.basisFunctions, six.basisFunctions]).toEqual([18, 19]);
    expect(six.energy).toBeLessThan(five.energy - 1e-4);
  });
});

describe("the gradient is the slope of the energy", () => {
  const high = { name: "high", elements: { H: [shell(0, 0.4), shell(3, 0.7)], He: [shell(0, 0.9), shell(2, 1.1)] } };
  test.each([
    ["RHF", BENT, { basis: "6-31G*" }],
    ["UHF", BENT, { basis: "cc-pVDZ", charge: 1 }],
    ["f shells", moleculeOf(["He", 0, 0, 0], ["H", 0.3, 0.5, -0.6]), { basis: high, charge: 1 }],
  ])("%s", async (_, molecule, given) => {
    const options = { ...given, tolerance: 1e-9, units: "bohr" };
    const shift = (i, axis) => Math.sin(1 + 3 * i + axis);
    const at = (step) => moved(molecule, (p, i) => p.map((x, axis) => 1.9 * x + step * shift(i, axis)));
    const { gradient } = await hartreeFock(at(0), { ...options, gradient: true });
    const slope =
      ((await hartreeFock(at(1e-4), options)).energy - (await hartreeFock(at(-1e-4), options)).energy) / 2e-4;
    expectNear(
      gradient.flat().reduce((sum, value, k) => sum + value * shift(0, k), 0),
      slope,
      1e-7,
    );
  });
});

describe("the long-range operator", () => {
  test("gives Psi4's energies for water", async () => {
    const { longRange } = await hartreeFock(WATER, { basis: "cc-pVDZ", longRange: 0.3 });
    expectNear([longRange.coulomb / 15.35011687, longRange.exchange / -1.59323178], [1, 1], 1e-6);
  });

  test("has a closed form for one electron, whose exchange cancels its Coulomb energy", async () => {
    const basis = { name: "one", elements: { H: [shell(0, 0.25)] } };
    const { longRange } = await hartreeFock(moleculeOf(["H", 1, 2, 3]), { basis, longRange: 0.5 });
    const exact = 1 / Math.sqrt(Math.PI * (1 / 0.5 ** 2 + 1 / 0.25));
    expectNear([longRange.coulomb, longRange.exchange], [exact, -exact], 1e-8);
  });

  test.skipIf(slow())("takes more terms for a lower threshold, and meets each", async () => {
    const at = async (longRangeThreshold) =>
      (await hartreeFock(OH, { basis: "6-31G", longRange: 0.6, longRangeThreshold })).longRange;
    const [rough, fine] = [await at(1e-4), await at(1e-11)];
    expect(fine.radialTerms).toBeGreaterThan(rough.radialTerms);
    expect(fine.highestDegree).toBeGreaterThan(rough.highestDegree);
    expectNear(rough.coulomb, fine.coulomb, (1e-4 * 9 ** 2) / 2);
  });
});

describe("the iteration", () => {
  test("reports each step, and says when it has not converged", async () => {
    const steps = [];
    const onProgress = (step) => steps.push(step);
    const result = await hartreeFock(WATER, { basis: "6-31G", maxIterations: 3, gradient: true, onProgress });
    expect(result).toMatchObject({ converged: false, iterations: 3, energy: steps[2].energy });
    expect(result.gradient).toBeUndefined();
    expect(steps[2].change).toBe(steps[2].energy - steps[1].energy);
  });

  test.each(["STO-3G", "cc-pVDZ"])("does not end on H⁺ H⁻ for two distant atoms in %s", async (basis) => {
    const result = await hartreeFock(moleculeOf(["H", 0, 0, 0], ["H", 0, 0, 20]), { basis });
    expect(result.converged).toBe(true);
    expectNear(result.mulliken, [0, 0], 1e-4);
  });

  test("ends at a signal", async () => {
    const controller = new AbortController();
    const onProgress = () => controller.abort(new Error("enough"));
    await expect(hartreeFock(WATER, { basis: "6-31G", signal: controller.signal, onProgress })).rejects.toThrow(
      "enough",
    );
  });
});
