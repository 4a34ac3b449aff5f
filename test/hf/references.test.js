/** The 45 cases of the reference data, by Psi4 and NWChem. Those of over 30 functions run only with APGAS_TEST_ALL=1. */
import { readFileSync } from "node:fs";
import { start, stop } from "apgas";
import { hartreeFock } from "apgas/anuchem";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { dataPath, noData } from "../support/available.js";
import { expectNear } from "./molecules.js";

const absent = noData();
const all = absent ? [] : JSON.parse(readFileSync(dataPath("hf", "references.json"), "utf8")).cases;
const cases = all.filter((reference) => process.env.APGAS_TEST_ALL || reference.n_basis <= 30);

const solve = ({ geometry, charge, multiplicity }, basis, options) =>
  hartreeFock(dataPath("hf", geometry), { basis, charge, multiplicity, ...options });

describe.skipIf(absent)("the reference cases", { timeout: 120_000 }, () => {
  beforeAll(() => start({ places: 2 }));
  afterAll(stop);

  test("are all there", () => expect(all).toHaveLength(45));

  test.each(cases.map((reference) => [reference.id, reference]))("%s", async (_, reference) => {
    const result = await solve(reference, dataPath("basis", reference.basis_file), { gradient: !!reference.gradient });
    expect(result).toMatchObject({ converged: true, basisFunctions: reference.n_basis });
    expect(result.method).toBe(reference.method.toLowerCase());
    expectNear(result.energy, reference.total_energy, 1e-8);
    expectNear(result.nuclearRepulsion, reference.nuclear_repulsion, 1e-9);
    expectNear(result.oneElectronEnergy, reference.one_electron_energy, 1e-5);
    expectNear(result.twoElectronEnergy, reference.two_electron_energy, 1e-5);
    expectNear(result.dipole, reference.dipole_au, 1e-5);
    expectNear(result.mulliken, reference.mulliken_charges, 1e-5);
    expectNear(result.spinSquared, reference.s_squared ?? 0, 1e-6);
    const orbitals = reference.orbital_energies ?? reference.orbital_energies_alpha;
    if (orbitals) expectNear(result.orbitalEnergies, orbitals, 1e-6);
    if (reference.orbital_energies_beta) expectNear(result.beta.energies, reference.orbital_energies_beta, 1e-6);
    if (reference.gradient) expectNear(result.gradient, reference.gradient, 1e-6);
    expectNear((await solve(reference, reference.basis)).energy, reference.total_energy, 1e-6);
  });

  test.each(["6-31gs.nw", "6-31gs.json", "cc-pvdz.nw", "cc-pvdz.json"])("%s is its Gaussian94 twin", async (file) => {
    const reference = all.find((c) => c.geometry === "h2o.xyz" && c.basis_file === file.replace(/\w+$/, "gbs"));
    expectNear((await solve(reference, dataPath("basis", file))).energy, reference.total_energy, 1e-8);
  });

  test("the built-in def2-SVP, which no case has, is that of the file", async () => {
    const water = all.find(({ geometry }) => geometry === "h2o.xyz");
    const { energy } = await solve(water, dataPath("basis", "def2-svp.gbs"));
    expectNear((await solve(water, "def2-SVP")).energy, energy, 1e-6);
  });

  test("the long-range energies of five waters are Psi4's", async () => {
    const options = { basis: dataPath("basis", "6-31g.gbs"), longRange: 0.3 };
    const { longRange } = await hartreeFock(dataPath("hf", "water5.xyz"), options);
    expectNear([longRange.coulomb / 225.07626227, longRange.exchange / -7.9577382], [1, 1], 1e-6);
  });
});
