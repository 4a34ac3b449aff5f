/** The integral engine on its own. */
import { readBasis } from "apgas/anuchem";
import { expect, test } from "vitest";
import { buildSystem } from "../../dist/apps/anuchem/hf/basis/shells.js";
import { Engine } from "../../dist/apps/anuchem/hf/integrals/engine.js";
import { addOneElectron, OneElectron } from "../../dist/apps/anuchem/hf/integrals/one-electron.js";
import { RowStore } from "../../dist/apps/anuchem/hf/integrals/repulsion.js";
import { nucleiOf } from "../../dist/apps/anuchem/hf/molecule.js";
import { BENT, expectNear, moleculeOf } from "./molecules.js";

test("rows that find no room are computed again, with the same sum", async () => {
  const system = buildSystem(nucleiOf(BENT), await readBasis("6-31G"));
  const n = system.size;
  const density = Float64Array.from({ length: n * n }, (_, k) => Math.cos((k % n) * Math.floor(k / n)));
  const [whole, half] = [1, 0.5].map((share) => {
    const engine = new Engine(system, Infinity);
    engine.at.storeEnd = engine.at.store + share * (engine.at.storeEnd - engine.at.store);
    const store = new RowStore(engine);
    for (const bra of engine.bras) store.add(bra);
    expect(store.others.length > 0).toBe(share < 1);
    return [...store.sums([density]).result()];
  });
  expectNear(half, whole, 1e-11);
});

test("the spherical functions from s to g are orthonormal, with a kinetic energy of α (l + 3/2)", () => {
  const H = [0, 1, 2, 3, 4].map((l) => ({ l, exponents: [0.8], coefficients: [3] }));
  const engine = new Engine(buildSystem(nucleiOf(moleculeOf(["H", 1, 2, 3])), { name: "all", elements: { H } }), 0);
  const n = 25;
  const matrices = new Float64Array(OneElectron.Count * n * n);
  for (const bra of engine.bras.filter(({ pair }) => pair.a === pair.b)) addOneElectron(engine, bra, matrices);
  const matrix = (which) => [...matrices.subarray(which * n * n, (which + 1) * n * n)];
  const diagonal = (value) => Array.from({ length: n * n }, (_, k) => (k % (n + 1) ? 0 : value(k % n)));
  expectNear(
    matrix(OneElectron.Overlap),
    diagonal(() => 1),
    1e-13,
  );
  expectNear(
    matrix(OneElectron.Kinetic),
    diagonal((i) => 0.8 * (Math.floor(Math.sqrt(i)) + 1.5)),
    1e-13,
  );
});
