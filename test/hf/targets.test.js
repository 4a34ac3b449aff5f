/** The integrals' kernels on each back end and at each width. Energies are Psi4's. */
import { start, stop } from "apgas";
import { hartreeFock } from "apgas/anuchem";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Engine } from "../../dist/apps/anuchem/hf/integrals/engine.js";
import { slow } from "../support/available.js";
import { guardArenas, onEveryTarget } from "../support/targets.js";
import { BENT, expectNear, WATER } from "./molecules.js";

beforeAll(() => start({ places: 1, workers: 2 }));
afterAll(stop);

const shell = (l, exponents) => ({ l, exponents, coefficients: exponents.map(() => 1) });
/** Few classes, so that there is little to compile. */
const basis = {
  name: "small",
  elements: { H: [shell(0, [3, 0.4])], O: [shell(0, [90, 14]), shell(0, [0.6]), shell(1, [4, 0.6])] },
};
const options = { basis, charge: 1, tolerance: 1e-9, stability: "off", units: "bohr" };
const at = (step) => ({
  atoms: BENT.atoms.map(({ element, position }, i) => ({
    element,
    position: position.map((x, k) => 1.9 * x + step * Math.sin(1 + 3 * i + k)),
  })),
});

let first;
/** By width. WebAssembly stands in for native code of its width, so the two must agree to the bit. */
const results = [];
onEveryTarget("integrals", ({ backend, lanes }) => {
  guardArenas(Engine);

  test("give one energy stored, direct and in part, whose slope is the gradient", async () => {
    const { energy, gradient } = await hartreeFock(at(0), { ...options, gradient: true });
    first ??= energy;
    if (results[lanes]) expect([energy, gradient]).toEqual(results[lanes]);
    results[lanes] = [energy, gradient];
    const others = [];
    for (const memory of [0, 0.004]) others.push((await hartreeFock(at(0), { ...options, memory })).energy);
    expectNear([energy, ...others], [first, first, first], 1e-10);
    const slope =
      ((await hartreeFock(at(1e-4), options)).energy - (await hartreeFock(at(-1e-4), options)).energy) / 2e-4;
    expectNear(
      gradient.flat().reduce((sum, value, k) => sum + value * Math.sin(1 + k), 0),
      slope,
      1e-7,
    );
  }, 120_000);

  // A compiler takes minutes to cut that much code into vectors narrower than it was written for.
  if (backend === "native" && lanes === 8) return;
  test.skipIf(slow())(
    "give water's energy with d shells",
    async () => {
      expectNear((await hartreeFock(WATER, { basis: "cc-pVDZ" })).energy, -76.02679869725, 1e-6);
    },
    300_000,
  );
});

test.skipIf(slow())(
  "workers give the energy and gradient of one thread, with all integrals stored or some",
  async () => {
    const atoms = [0, 2.6, 5.2, 7.8, 10.4].flatMap((shift) =>
      BENT.atoms.map(({ element, position: [x, y, z] }) => ({ element, position: [x + shift, y, z] })),
    );
    const run = (memory) => hartreeFock({ atoms }, { basis: "cc-pVDZ", gradient: true, stability: "off", memory });
    const shared = [await run(2000), await run(30)];
    expect([process.report.getReport().workers.length, shared[1].direct]).toEqual([1, true]);
    await stop();
    await start({ places: 1, workers: 1 });
    const alone = await run(2000);
    for (const { energy, gradient } of shared) expectNear([energy, gradient], [alone.energy, alone.gradient], 1e-7);
  },
  300_000,
);
