import { expect, test } from "vitest";
import { APGAS, jsonOf, project, run } from "../support/programs.js";
import { expectNear, WATER, xyzOf } from "./molecules.js";

const cwd = project({ "water.xyz": xyzOf(WATER), "bad.xyz": "1\n\nXx 0 0 0\n" });
const hf = (...args) => [...APGAS, "hf", "--places", 1, "--basis", "sto-3g", ...args];

test("prints a table of iterations, and the results", async () => {
  const { status, stdout } = await run(hf("water.xyz"), { cwd });
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Iteration.*\n +1 +-74\.\d+.*Mulliken.*Total energy +-74\.962928/s);
});

test("prints one JSON object", async () => {
  const json = await jsonOf(hf("water.xyz", "--json", "--gradient", "--long-range", 0.3), { cwd });
  expectNear(json.energy, -74.96292827154, 1e-6);
  expect(json).toMatchObject({ converged: true, basisFunctions: 7 });
  expect([json.orbitalEnergies, json.dipole, json.mulliken, json.gradient].map((list) => list.length)).toEqual([
    7, 3, 3, 3,
  ]);
  expect(Object.keys(json.longRange)).toEqual(["coulomb", "exchange"]);
  expect(json.seconds).toBeGreaterThan(0);
});

test("exits 1 when the SCF does not converge", async () => {
  const { status, stdout, stderr } = await run(hf("water.xyz", "--json", "--max-iterations", 2), { cwd });
  expect([status, JSON.parse(stdout).converged]).toEqual([1, false]);
  expect(stderr).toMatch(/did not converge in 2 iterations/);
});

test.each([
  [["bad.xyz"], /^error: bad.xyz, line 3: unknown element[^\n]*\n$/],
  [["water.xyz", "--multiplicity", 2], /^error: Charge 0 and multiplicity 2 are impossible[^\n]*\n$/],
])("exits 2 for %j", async (args, message) => {
  const { status, stderr } = await run(hf(...args), { cwd });
  expect(status).toBe(2);
  expect(stderr).toMatch(message);
});
