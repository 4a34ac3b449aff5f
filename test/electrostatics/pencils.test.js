/** The 3-D FFT and particle-mesh Ewald, cut along two axes. */
import { atEach, PlaceGroup, start, stop } from "apgas";
import { PmeSolver, randomCharges } from "apgas/anuchem";
import { DistFft3d } from "apgas/gml";
import { afterAll, beforeAll, expect, it } from "vitest";
import { slow } from "../support/available.js";
import { relativeError } from "./support.js";

beforeAll(() => start({ places: 4, workers: 1 }));
afterAll(stop);

it.each([
  [[3, 5, 4], true, [2, 2]],
  [[2, 3, 3], false, [1, 4]],
  [[1, 4, 5], true, [2, 2]],
])(
  "the FFT of %j (real: %s) on %j places is the sum that defines it, and has an inverse",
  async (shape, real, placeGrid) => {
    const plan = new DistFft3d(shape, { real, placeGrid });
    const errors = await atEach(async () => {
      const along = ({ start, end }) => Array.from({ length: end - start }, (_, k) => start + k);
      const points = ([a, b, c]) => along(a).flatMap((i) => along(b).flatMap((j) => along(c).map((k) => [i, j, k])));
      const value = ([i, j, k]) => Math.sin(1 + i + 3 * j * j + 7 * k * (i + 1));
      const own = Float64Array.from(
        points(plan.ranges).flatMap((point) => (real ? [value(point)] : [value(point), 0])),
      );
      const all = points(shape.map((end) => ({ start: 0, end })));
      const exact = points(plan.spectrumRanges).flatMap((m) =>
        [Math.cos, Math.sin].map((wave) =>
          all.reduce(
            (sum, x) =>
              sum + value(x) * wave(-2 * Math.PI * x.reduce((turns, n, a) => turns + (n * m[a]) / shape[a], 0)),
            0,
          ),
        ),
      );
      const spectrum = await plan.forward(own);
      const back = await plan.inverse(spectrum);
      return [...exact.map((x, k) => x - spectrum[k]), ...own.map((x, k) => x - back[k])];
    });
    expect(errors.flat().length).toBeGreaterThan(2 * shape[0] * shape[1] * shape[2]);
    expect(Math.max(...errors.flat().map(Math.abs))).toBeLessThan(1e-12);
  },
);

it.skipIf(slow()).each([
  [{ grid: [12, 15, 10], cutoff: 4 }, [2, 2]],
  [{ grid: [8, 3, 6], cutoff: 14 }, [1, 4]],
  [{ grid: [2, 6, 8], cutoff: 5 }, undefined],
])(
  "PME with %j on %j places gives one place's result",
  async (given, placeGrid) => {
    const system = {
      ...randomCharges(200),
      cell: [
        [12, 0, 0],
        [2, 13, 0],
        [-1, 3, 11],
      ],
    };
    const parameters = { ...given, alpha: 0.4, order: 5 };
    const one = await new PmeSolver({ ...parameters, group: PlaceGroup.of([0]) }).compute(system);
    const all = await new PmeSolver({ ...parameters, placeGrid }).compute(system);
    for (const name of ["forces", "potentials"]) expect(relativeError(all[name], one[name])).toBeLessThan(1e-11);
    expect(relativeError(all.virial.flat(), one.virial.flat())).toBeLessThan(1e-10);
  },
  60_000,
);

it("a grid of places must have as many as there are", () => {
  expect(() => new PmeSolver({ placeGrid: [3, 2] })).toThrow(/product is 4/);
  expect(() => new DistFft3d([4, 4, 4], { placeGrid: [4] })).toThrow(/product is 4/);
});
