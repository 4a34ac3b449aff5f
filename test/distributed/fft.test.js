import { DistFft1d, DistFft3d, Vector } from "apgas/gml";
import { fft, rfft } from "apgas/kernels";
import { expect, test } from "vitest";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(5);

const noise = (length) => Vector.random(length, { seed: length, min: -1 }).data;

async function roundTrip(plan, whole, width) {
  const { start, end } = plan.slab ?? plan.range;
  const own = whole.slice(start * width, end * width);
  const spectrum = await plan.forward(own);
  const kept = spectrum.slice();
  const [back] = await Promise.all([plan.inverse(spectrum), plan.forward(own, { norm: "ortho" })]);
  return { spectrum, kept, back, own, planes: plan.spectrumSlab };
}

test.each([1, 2, 3, 5])("the 3-D transform on %i places is the local one", async (size) => {
  const group = firstPlaces(size);
  for (const shape of ["1,1,1", "2,3,4", "7,2,5", "6,37,3", "32,30,36"].map((text) => text.split(",").map(Number)))
    for (const real of [true, false]) {
      const width = shape[1] * shape[2] * (real ? 1 : 2);
      const grid = noise(shape[0] * width);
      const expected = (real ? rfft : fft)(shape, grid);
      const line = expected.length / shape[0] / shape[1];
      const parts = await group.atEach(roundTrip, new DistFft3d(shape, { real, group }), grid, width);
      const joined = new Float64Array(expected.length);
      for (const { spectrum, kept, back, own, planes } of parts) {
        const run = (planes.end - planes.start) * line;
        for (let i = 0; i < shape[0]; i++)
          joined.set(spectrum.subarray(i * run, (i + 1) * run), (i * shape[1] + planes.start) * line);
        expectClose(spectrum, kept, 0);
        expectClose(back, own);
      }
      expectClose(joined, expected);
    }
});

test.each([1, 2, 3, 5])("the 1-D transform on %i places is the local one", async (size) => {
  const group = firstPlaces(size);
  for (const n of [1, 2, 13, 60, 37 * 41, 2 ** 15]) {
    const signal = noise(2 * n);
    const parts = await group.atEach(roundTrip, new DistFft1d(n, { group }), signal, 2);
    const joined = (name) => parts.flatMap((part) => [...part[name]]);
    expectClose(joined("spectrum"), fft(n, signal));
    expectClose(joined("back"), signal);
  }
});

test("a slab of the wrong size at one place fails the transform", async () => {
  const group = firstPlaces(3);
  const wrong = (plan) => plan.forward(new Float64Array(plan.length + (plan.slab.start === 0 ? 1 : 0)));
  await expect(group.atEach(wrong, new DistFft3d([3, 3, 3], { group }))).rejects.toThrow(/18 elements, but has 19/);
});
