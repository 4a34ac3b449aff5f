import { start, stop } from "apgas";
import { simulatePenningTrap } from "apgas/anuchem";
import { afterAll, beforeAll, expect, it } from "vitest";
import { excitedCloud } from "../../dist/apps/anuchem/penning/trap.js";
import { slow } from "../support/available.js";
import { relativeError } from "./support.js";

beforeAll(() => start({ places: 1 }));
afterAll(stop);

const glutamine = { name: "glutamine", mass: 147.07698, charge: 1, count: 1 };
const lysine = { name: "lysine", mass: 147.11336, charge: 1, count: 1 };
const CHARGE = 1.602176634e-19;

// The frequencies are those of Milthorpe's thesis, table 5.5.
it.each([
  [glutamine, 1, 489779],
  [lysine, 1, 489658],
  [{ ...lysine, charge: -1 }, -1, 489658],
])("gives a lone ion its predicted frequency: %j", async (ion, voltage, hertz) => {
  const { species, current, spectrum } = await simulatePenningTrap({ species: [ion], voltage, temperature: 0 });
  expect(species[0].lost).toBe(0);
  expect(Math.abs(species[0].predicted / hertz - 1)).toBeLessThan(1e-5);
  expect(Math.abs(species[0].measured / hertz - 1)).toBeLessThan(1e-5);
  const amplitude = (CHARGE * 2 * Math.PI * hertz * 0.002 * 0.72167) / 0.01;
  expect(Math.max(...current) / amplitude).toBeCloseTo(1, 2);
  const top = spectrum.amplitudes.indexOf(Math.max(...spectrum.amplitudes));
  expect(Math.abs(top * spectrum.resolution - hertz)).toBeLessThan(spectrum.resolution);
});

it("gives two ions the paths of a plain integration of Newton's and Coulomb's laws", async () => {
  const species = [glutamine, { name: "doubly charged", mass: 200, charge: 2, count: 1 }];
  const [weight, steps, trap] = [1e6, 400, { field: 4.7, voltage: 1, edge: 0.01 }];
  const cloud = { radius: 0.002, spread: 0.001, temperature: 300, seed: 3 };
  const { positions, velocities } = excitedCloud(species, trap, cloud);
  const slope = (state, charge) =>
    state.map((_, k) => {
      if (k < 6) return state[k + 6];
      const [i, a] = [Math.floor(k / 3) - 2, k % 3];
      const apart = [0, 1, 2].map((c) => state[3 * i + c] - state[3 - 3 * i + c]);
      const repulsion = (8.98755179e9 * charge * species[1 - i].charge * apart[a]) / Math.hypot(...apart) ** 3;
      const magnetic = 4.7 * [state[7 + 3 * i], -state[6 + 3 * i], 0][a];
      const force = repulsion + magnetic + 27737.3 * [1, 1, -2][a] * state[3 * i + a];
      return (force * species[i].charge * CHARGE) / (species[i].mass * 1.6605390666e-27);
    });
  const rungeKutta = (charge, h = 1e-9) => {
    let state = [...positions, ...velocities];
    const ahead = (by, part) =>
      slope(
        state.map((x, k) => x + part * h * by[k]),
        charge,
      );
    for (let step = 0; step < steps; step++) {
      const a = slope(state, charge);
      const b = ahead(a, 0.5);
      const c = ahead(b, 0.5);
      const d = ahead(c, 1);
      state = state.map((x, k) => x + (h * (a[k] + 2 * b[k] + 2 * c[k] + d[k])) / 6);
    }
    return state.slice(0, 6);
  };
  const result = await simulatePenningTrap({ species, weight, steps, timeStep: 1e-9, ...cloud });
  const [exact, uncharged] = [rungeKutta(weight * CHARGE), rungeKutta(0)];
  expect(relativeError(result.positions, exact)).toBeLessThan(relativeError(uncharged, exact) / 50);
});

it.skipIf(slow())(
  "shifts two species by each other's charge, in proportion, and one species not by its own",
  async () => {
    const run = async (species, weight) =>
      (await simulatePenningTrap({ species, weight, steps: 1024 })).species.map((own) => own.measured - own.predicted);
    const two = [
      { ...glutamine, count: 20 },
      { name: "light", mass: 100, charge: 1, count: 20 },
    ];
    const [none, some, more] = [await run(two, 1e-3), await run(two, 200), await run(two, 400)];
    for (const k of [0, 1]) {
      expect(some[k] - none[k]).toBeLessThan(-3);
      expect((more[k] - none[k]) / (some[k] - none[k])).toBeCloseTo(2, 0);
    }
    const [[alone], [crowded]] = [await run([two[0]], 1e-3), await run([two[0]], 400)];
    expect(Math.abs(crowded - alone)).toBeLessThan(0.01);
  },
);

it("loses ions at the walls", async () => {
  const species = [{ ...lysine, count: 30 }];
  const result = await simulatePenningTrap({ species, radius: 0.0048, spread: 0.0005, steps: 100 });
  expect(result.species[0].lost).toBeGreaterThan(0);
  expect(result.species[0].lost).toBeLessThan(30);
  expect(result.kinds.length).toBe(30 - result.species[0].lost);
  expect(Math.max(...result.positions.map(Math.abs))).toBeLessThan(0.005);
});

it("refuses what the trap cannot hold or the step cannot follow", async () => {
  await expect(simulatePenningTrap({ species: [{ ...lysine, mass: 1e6 }] })).rejects.toThrow("too heavy");
  await expect(simulatePenningTrap({ species: [{ ...lysine, mass: 1 }] })).rejects.toThrow("too long");
  await expect(simulatePenningTrap({ species: [lysine], radius: 0.006 })).rejects.toThrow("outside");
});
