/** `apgas solve`, and every solver on the Harwell-Boeing matrices, against SciPy 1.10.1's dense results. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { conjugateGradient, eigsh, gmres, lsqr, svds, Vector } from "apgas/gml";
import { readMatrix, readVector } from "apgas/io";
import { describe, expect, test } from "vitest";
import { residualOf } from "../gml/grids.js";
import { dataPath, noData, slow } from "../support/available.js";
import { APGAS, jsonOf, project, run } from "../support/programs.js";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

describe.skipIf(noData() || slow())("real matrices", () => {
  usePlaces(2);

  const load = async (name) => {
    const { files } = JSON.parse(readFileSync(dataPath("matrices", "references.json"), "utf8"));
    return [await readMatrix(dataPath("matrices", `${name}.mtx`)), files.find(({ file }) => file === `${name}.mtx`)];
  };
  const SQUARE = [
    "west0067",
    "west0479",
    "bcsstk01",
    "bcsstk13",
    "plskz362",
    "karate",
    "Ragusa16",
    "full",
    "full_symmetric",
  ];

  test.each(SQUARE)("%s by a direct method", async (name) => {
    const [a, reference] = await load(name);
    const b = Vector.make(a.rows, 1);
    if (reference.rank < a.rows) return expect(() => a.solve(b)).toThrow(/singular/);
    const x = a.solve(b);
    expect(a.mult(x).sub(b).norm() / (reference.sigma_max * x.norm())).toBeLessThan(1e-15);
    expect(Math.abs(x.norm() / reference.solve_ones_norm - 1)).toBeLessThan(1e-14 * reference.condition_2);
  });

  test.each([
    ["west0067", gmres, "ilu", 1],
    ["west0479", gmres, "ilu", 1],
    ["bcsstk01", conjugateGradient, "jacobi", 2],
    ["bcsstk13", conjugateGradient, "ilu", 2],
    ["bcsstk13", conjugateGradient, "amg", 2],
  ])("%s by an iterative method (%#)", async (name, solve, preconditioner, places) => {
    const [a] = await load(name);
    const b = Vector.make(a.rows, 1);
    const { x, converged } = await solve(a, b, { preconditioner, tolerance: 1e-8, group: firstPlaces(places) });
    expect([converged, residualOf(a, await x.toLocal(), b) < 1.1e-8]).toEqual([true, true]);
  });

  test.each(["illc1033", "ash219", "karate", "Ragusa16"])("%s by least squares", async (name) => {
    const [a] = await load(name);
    const b =
      name === "illc1033"
        ? await readVector(dataPath("matrices", "illc1033_rhs1.mtx"))
        : Vector.random(a.rows, { seed: 1 });
    const { x, converged } = await lsqr(a, b, { group: firstPlaces(1) });
    expect(converged).toBe(true);
    expectClose(await x.toArray(), a.leastSquares(b).toArray(), 1e-6);
  });

  test.each([...SQUARE, "illc1033", "ash219"])("the extreme values of %s", async (name) => {
    const [a, { sigma_max, eigenvalue_min }] = await load(name);
    const largest = await svds(a, 2, { group: firstPlaces(1) });
    expect([largest.converged, Math.abs(largest.values.get(0) / sigma_max - 1) < 1e-12]).toEqual([true, true]);
    if (eigenvalue_min === undefined) return;
    const lowest = await eigsh(a, 2, { which: "smallest" });
    expect([lowest.converged, Math.abs(lowest.values.get(0) - eigenvalue_min) < 1e-14 * sigma_max]).toEqual([
      true,
      true,
    ]);
  });
});

describe("apgas solve", () => {
  const rod = Array.from({ length: 40 }, (_, i) => ((i + 1) * (40 - i)) / 2);
  const METHODS = slow() ? ["auto"] : ["auto", "cg", "minres", "gmres", "bicgstab", "lsqr"];

  test.each(METHODS)("saves x, by %s", async (method) => {
    const out = join(project({}), "x.npy");
    const found = await jsonOf([
      ...APGAS,
      "solve",
      "sample:rod.mtx",
      "--method",
      method,
      "--out",
      out,
      "--places",
      2,
      "--json",
    ]);
    expect(found).toMatchObject({ rows: 40, converged: true, method: method === "auto" ? "direct" : method });
    expect(found.residual).toBeLessThan(1e-10);
    expectClose((await readVector(out)).toArray(), rod, 1e-8);
  });

  test.skipIf(slow())("names the cause of a failure", async () => {
    const folder = project({ "a.csv": "1,2\n3,4\n", "singular.csv": "1,2\n2,4\n", "b.csv": "1\n2\n3\n" });
    const [a, singular, b] = ["a.csv", "singular.csv", "b.csv"].map((name) => join(folder, name));
    for (const [args, status, message] of [
      [[a, "--method", "cg"], 2, /symmetric.*--method gmres/],
      [[a, b], 2, /3 values.*2 rows/],
      [[a, "--out", a], 2, /also uses that file/],
      [[a, "--method", "direct", "--preconditioner", "ilu"], 2, /iterative/],
      [[singular], 1, /singular.*--method lsqr/],
      [["sample:rod.mtx", "--method", "cg", "--max-iterations", 2], 1, /did not converge/],
    ])
      expect(await run([...APGAS, "solve", ...args, "--places", 1])).toMatchObject({
        status,
        stderr: expect.stringMatching(message),
      });
  });
});

test.skipIf(slow())(
  "a captured distributed matrix is no lost write, even once the places have collected garbage",
  async () => {
    const program = `
    import { atEach } from "apgas";
    import { conjugateGradient, DistSparseMatrix, DistVector } from "apgas/gml";
    const a = await DistSparseMatrix.identity(9);
    const b = await DistVector.make(9, 1);
    await new Promise((resolve) => setTimeout(resolve, 50));
    await atEach(() => void globalThis.gc());
    console.log((await conjugateGradient((x) => a.mult(x), b)).converged);`;
    const file = join(project({ "main.mjs": program }), "main.mjs");
    const outcome = await run([process.execPath, "--expose-gc", file], {
      env: { APGAS_PLACES: "2", APGAS_STRICT: "1" },
    });
    expect(outcome).toMatchObject({ status: 0, stdout: "true\n" });
  },
);
