/** Geometries, frequencies and files of orbitals. Figures are NWChem 7.0.2's, from its optimiser and analytic Hessian. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { start, stop } from "apgas";
import {
  harmonicFrequencies,
  hartreeFock,
  optimizeGeometry,
  readBasis,
  readMolecule,
  writeCube,
  writeMolden,
} from "apgas/anuchem";
import { afterAll, beforeAll, expect, test } from "vitest";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, project, run } from "../support/programs.js";
import { BENT, expectNear, H2, moleculeOf, xyzOf } from "./molecules.js";

beforeAll(() => start({ places: 2 }));
afterAll(stop);

const cwd = project({ "water.xyz": xyzOf(BENT) });
const basis = "STO-3G";

test("bent HCN becomes straight, with two equal bends", async () => {
  const bent = moleculeOf(["H", 0.1, 0, -1.1], ["C", 0, 0, 0], ["N", 0.05, 0.02, 1.2]);
  const { converged, steps, molecule, scf } = await optimizeGeometry(bent, { basis });
  expect([converged, steps <= 7, scf.stable]).toEqual([true, true, true]);
  expectNear(scf.energy, -91.67520897, 1e-6);
  const { frequencies, intensities } = await harmonicFrequencies(molecule, { basis });
  expectNear(frequencies, [951.839, 951.839, 2541.341, 3917.132], 3);
  expectNear(intensities, [23.983, 23.983, 1.366, 164.312], 0.3);
}, 60_000);

test.skipIf(slow())(
  "two waters find their hydrogen bond",
  async () => {
    const first = [
      ["O", 0, 0, 0],
      ["H", 0.96, 0, 0],
      ["H", -0.24, 0.93, 0],
    ];
    const dimer = moleculeOf(...first, ["O", 2.9, 0.1, 0], ["H", 3.3, -0.3, 0.77], ["H", 3.3, -0.35, -0.75]);
    const { converged, steps, scf } = await optimizeGeometry(dimer, { basis });
    expect([converged, steps <= 12]).toEqual([true, true]);
    expectNear(scf.energy, -149.94124392, 2e-6);
  },
  60_000,
);

test.skipIf(slow())(
  "a frequency falls as the root of the mass, and an atom has none",
  async () => {
    const { molecule } = await optimizeGeometry(H2, { basis });
    const withMass = async (mass) => (await harmonicFrequencies(molecule, { basis, masses: [mass, mass] })).frequencies;
    expectNear((await withMass(1))[0] / (await withMass(4))[0], 2, 1e-9);
    const helium = moleculeOf(["He", 0, 0, 0]);
    expect((await harmonicFrequencies(helium, { basis })).frequencies).toEqual([]);
    expect(await optimizeGeometry(helium, { basis })).toMatchObject({ converged: true, steps: 0 });
    await expect(harmonicFrequencies(H2, { basis, masses: [1] })).rejects.toThrow(/1 numbers, for 2 atoms/);
  },
  60_000,
);

test.skipIf(slow())(
  "a cube holds the electrons, with their dipole, and an orbital is normalised",
  async () => {
    const result = await hartreeFock(moleculeOf(["H", 0, 0, 0], ["H", 0.3, 0.5, 0.6], ["H", 1.5, 0, 0]), {
      basis: "6-31G**",
    });
    const sums = async (options, of = (x) => x) => {
      await writeCube(join(cwd, "a.cube"), result, { spacing: 0.35, ...options });
      const rows = readFileSync(join(cwd, "a.cube"), "utf8")
        .trim()
        .split("\n")
        .slice(2)
        .map((line) => line.trim().split(/ +/).map(Number));
      const values = rows
        .slice(7)
        .flat()
        .map((value) => of(value) * 0.35 ** 3);
      expect(values.length).toBe(rows[1][0] * rows[2][0] * rows[3][0]);
      const z = (k) => rows[0][3] + 0.35 * (k % rows[3][0]);
      const nuclear = rows.slice(4, 7).reduce((sum, row) => sum + row[4], 0);
      return [values.reduce((a, b) => a + b), values.reduce((sum, value, k) => sum - value * z(k), nuclear)];
    };
    expectNear(await sums({}), [3, result.dipole[2]], 0.02);
    expectNear(
      [(await sums({ spin: "difference" }))[0], (await sums({ orbital: "lumo" }, (x) => x * x))[0]],
      [1, 1],
      0.02,
    );
    await expect(sums({ orbital: "homo-2" })).rejects.toThrow(/no orbital "homo-2"/);
  },
  60_000,
);

test.skipIf(slow()).each([
  ["spherical", ["d+0", "d+1", "d-1", "d+2", "d-2"]],
  ["cartesian", ["dxx", "dyy", "dzz", "dxy", "dxz", "dyz"]],
])(
  "a Molden file has the basis set, and %s d functions in the format's order",
  async (functions, order) => {
    const result = await hartreeFock(BENT, { basis: "6-31G*", functions });
    await writeMolden(join(cwd, "a.molden"), result);
    const text = readFileSync(join(cwd, "a.molden"), "utf8");
    expect(text.includes("[5D]")).toBe(functions === "spherical");
    const [core] = (await readBasis("6-31G*")).elements.O;
    expectNear(
      / s 6 1.00\n([^s]*)/.exec(text)[1].trim().split(/\s+/).map(Number),
      core.exponents.map((e, k) => [e, core.coefficients[k]]),
      1e-5,
    );
    const homo = text
      .split(/Occup=.*\n/)[5]
      .split("\n")
      .map((line) => Number(line.trim().split(/ +/)[1]));
    const rowOf = (name) => result.labels.findIndex(({ label }) => label === name.replace("+0", "0"));
    expectNear(
      homo.slice(9, 9 + order.length),
      order.map((name) => result.alpha.coefficients.get(rowOf(name), 4)),
      1e-10,
    );
  },
  60_000,
);

const hf = (...args) => [...APGAS, "hf", "water.xyz", "--places", 1, "--basis", "6-31G*", ...args];

test.skipIf(slow())(
  "the command saves a geometry that it reads again, and reports with pictures first",
  async () => {
    const flags = ["--optimize", "best.xyz", "--frequencies", "--molden", "w.molden", "--report", "w.html", "--json"];
    const json = await jsonOf(hf(...flags), { cwd });
    expectNear(json.energy, -76.01074651, 1e-6);
    const saved = await readMolecule(join(cwd, "best.xyz"));
    expectNear((await hartreeFock(saved, { basis: "6-31G*" })).energy, json.energy, 1e-9);
    expectNear((await harmonicFrequencies(saved, { basis: "6-31G*" })).frequencies, json.frequencies, 0.01);
    expect(readFileSync(join(cwd, "w.molden"), "utf8")).toMatch(/\[FREQ\]\n182\d\./);
    expect(readFileSync(join(cwd, "w.html"), "utf8")).toMatch(
      /<body><p[^>]*>Total energy.*The molecule.*Orbital energies.*<pre>/s,
    );
  },
  120_000,
);

test.skipIf(slow()).each([
  [["--optimize", "water.xyz"], 2, /also uses that file/],
  [["--cube", "a.cube", "--orbital", 99], 2, /no orbital "99"/],
  [["--orbital", "homo"], 2, /goes only with --cube/],
  [["--optimize", "early.xyz", "--max-steps", 1], 1, /did not converge in 1 steps/],
])(
  "the command with %j exits %d",
  async (flags, code, message) => {
    const { status, stderr } = await run(hf(...flags), { cwd });
    expect([status, stderr]).toEqual([code, expect.stringMatching(message)]);
  },
  60_000,
);

test.skipIf(slow())(
  "at one geometry, water's frequencies and intensities are those of an analytic Hessian",
  async () => {
    const water = moleculeOf(["O", 0, 0, 0], ["H", 0, 0.7541, 0.5734], ["H", 0, -0.7541, 0.5734]);
    const { frequencies, intensities } = await harmonicFrequencies(water, { basis: "6-31G*" });
    expectNear(frequencies, [1826.57, 4070.144, 4188.403], 0.2);
    expectNear(intensities, [107.269, 18.205, 58.115], 0.05);
  },
  60_000,
);
