import { fft, ifft, irfft, rfft } from "apgas/kernels";
import fc from "fast-check";
import FFT from "fft.js";
import { expect, test } from "vitest";
import { eachBackend, expectClose, forAll, generator, pick } from "./support.js";

const product = (lengths) => lengths.reduce((a, b) => a * b, 1);
const noise = (count, random) => new Float64Array(count).map(random);
const asComplex = (x) => new Float64Array(2 * x.length).map((_, i) => (i % 2 ? 0 : x[i / 2]));

/** Output k of the line of n complex numbers that starts at `first`, from the definition. */
function coefficient(x, first, step, n, k) {
  let [re, im] = [0, 0];
  for (let j = 0, p = 2 * first; j < n; j++, p += 2 * step) {
    const angle = (-2 * Math.PI * ((j * k) % n)) / n;
    re += x[p] * Math.cos(angle) - x[p + 1] * Math.sin(angle);
    im += x[p + 1] * Math.cos(angle) + x[p] * Math.sin(angle);
  }
  return [re, im];
}

function definition(shape, x) {
  return shape.reduce((from, n, axis) => {
    const step = product(shape.slice(axis + 1));
    const to = new Float64Array(from.length);
    for (let i = 0; 2 * i < to.length; i++) {
      const k = Math.floor(i / step) % n;
      to.set(coefficient(from, i - k * step, step, n, k), 2 * i);
    }
    return to;
  }, x);
}

/** Errors in the spectrum of noise grow with the root of the number of points, and slowly beyond that. */
const expectSpectrum = (found, wanted, points) =>
  expectClose(found, wanted, 8 * Math.log2(2 * points), Math.sqrt(points));

function checkAgainstDefinition(shape, batch, random) {
  const [points, n] = [product(shape), shape.at(-1)];
  const z = noise(2 * batch * points, random);
  const original = z.slice();
  const spectrum = fft(shape, z, { batch });
  expectSpectrum(spectrum, definition(shape, z), points);
  expectClose(ifft(shape, spectrum, { batch }), original, 64);
  expectClose(fft(shape, z, { batch, out: z }), spectrum, 0);

  const x = noise(batch * points, random);
  const half = rfft(shape, x, { batch });
  const kept = half.slice();
  expectSpectrum(
    half,
    definition(shape, asComplex(x)).filter((_, i) => (i >> 1) % n <= n / 2),
    points,
  );
  expectClose(irfft(shape, half, { batch, out: x.map(() => NaN) }), x, 64);
  expectClose(half, kept, 0);
}

eachBackend(
  (test) => {
    test("every short length", ({ name, lanes }) => {
      // Each set of prime factors is compiled by itself, so native code gets them all at one width only.
      const most = name !== "native" || (lanes === 4 && process.env.APGAS_TEST_ALL) ? 130 : 16;
      for (let n = 1; n <= most; n++) checkAgainstDefinition([n], 1, generator(n));
    });

    test("batches in one to three dimensions", () => {
      const shape = fc.array(pick(1, 2, 3, 4, 5, 6, 8, 9, 12, 14, 37), { minLength: 1, maxLength: 3 });
      forAll(
        { shape, batch: pick(0, 1, 2, 5) },
        (given, random) => checkAgainstDefinition(given.shape, given.batch, random),
        40,
      );
    });

    test("arrays that take several tiles", () => {
      checkAgainstDefinition([20, 21, 22], 2, generator(1));
      checkAgainstDefinition([6], 3000, generator(2));
      checkAgainstDefinition([41], 200, generator(3));
    });

    test("65,536 points agree with fft.js", () => {
      const z = noise(2 * 65536, generator(4));
      const expected = new Float64Array(z.length);
      new FFT(65536).transform(expected, z);
      expectSpectrum(fft(65536, z), expected, 65536);
    });
  },
  { except: ["openblas"] },
);

eachBackend(
  (test) => {
    // Between them these overflow the tables, and take the four-step method alone and inside Bluestein's.
    for (const [n, inner] of [
      [30030, 1],
      [10007, 3],
      [2 ** 18, 1],
      [3 ** 11, 2],
      [5 ** 7 * 3, 1],
      [3 * 2 ** 17, 2],
      [131101, 1],
    ])
      test(`${n} points, ${inner} interleaved`, () => {
        const z = noise(2 * n * inner, generator(n));
        const spectrum = fft([n, inner], z);
        const sums = new Float64Array(2 * n);
        for (let i = 0; i < z.length; i++) sums[2 * Math.floor(i / (2 * inner)) + (i % 2)] += z[i];
        for (const k of [1, 4099, n - 2]) {
          const found = spectrum.subarray(2 * k * inner, 2 * k * inner + 2);
          // The definition's own long sum sets the tolerance.
          expectClose(found, coefficient(sums, 0, 1, n, k), 2 * n * inner);
        }
        expectClose(ifft([n, inner], spectrum, { out: spectrum }), z, 64);
      });
  },
  { except: ["openblas", "plain"] },
);

test("each norm scales as it says, and inverts", () => {
  const ones = new Float64Array(16).fill(1);
  for (const [norm, first] of [
    ["backward", 16],
    ["ortho", 4],
    ["forward", 1],
  ]) {
    const half = rfft([4, 4], ones, { norm });
    expect(half[0]).toBe(first);
    expect(irfft([4, 4], half, { norm })).toEqual(ones);
    expect(fft(16, asComplex(ones), { norm })[0]).toBe(first);
    expectClose(ifft(16, fft(16, asComplex(ones), { norm }), { norm }), asComplex(ones), 0);
  }
});

test("irfft ignores imaginary parts that a real signal cannot have", () => {
  expect([...irfft(2, Float64Array.of(4, 9, 2, 9))]).toEqual([3, 1]);
  expect([...irfft(3, Float64Array.of(3, 9, 0, 0))]).toEqual([1, 1, 1]);
});

test("a NaN spoils its own transform and no other", () => {
  for (const n of [16, 15, 37]) {
    const z = new Float64Array(4 * n).fill(NaN, 0, 2);
    expect([...fft(n, z, { batch: 2 })].map(Number.isNaN)).toEqual([...z].map((_, i) => i < 2 * n));
  }
});

test("bad arguments are named", () => {
  const x = new Float64Array(16);
  expect(() => fft(16, x)).toThrow(
    "fft: x has 16 elements, but a batch of 1 with 16 complex numbers (two elements each) has 32",
  );
  expect(() => rfft([4, 4], x, { out: new Float64Array(16) })).toThrow(/out has 16 elements.*4x3 complex/);
  expect(() => fft(0, x)).toThrow(/each length must be an integer from 1/);
  expect(() => fft([2, 2, 2, 1], x)).toThrow(/1 to 3 axes, but has 4/);
  expect(() => fft(x)).toThrow(/the shape must be a length/);
  expect(() => fft(2 ** 30, x)).toThrow(/x has 16 elements/);
  expect(() => fft(2, [1, 2, 3, 4])).toThrow(/must be a Float64Array/);
  expect(() => fft(8, x, x)).toThrow(/takes the options \{ batch, norm, out \}/);
  expect(() => fft(8, x, { inverse: true })).toThrow(/no option "inverse"/);
  expect(() => fft(8, x, { norm: "none" })).toThrow(/norm must be/);
  expect(() => fft(4, x.subarray(0, 8), { out: x.subarray(2, 10) })).toThrow(/overlap/);
  expect(() => rfft(8, x.subarray(0, 8), { out: x.subarray(0, 10) })).toThrow(/overlap/);
});
