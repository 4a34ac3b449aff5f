import { at, start, stop } from "apgas";
import { DenseMatrix } from "apgas/gml";
import { Random } from "apgas/random";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { threefryWords } from "../../dist/src/random/threefry.js";

function words(...input) {
  const out = new Uint32Array(2);
  threefryWords(...input, out);
  return [...out];
}

const DRAWS = [
  ["uniform"],
  ["uniform", -3, 8],
  ["normal"],
  ["normal", 10, 2],
  ["exponential", 3],
  ["integer", 6],
  ["integer", -(2 ** 51), 2 ** 51 + 1],
];
const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 100 });

/** Kolmogorov and Smirnov's statistic, scaled so that it passes 1.95 once in a thousand samples. */
function distance(sample, cdf) {
  const n = sample.length;
  const gaps = sample.toSorted().map((x, i) => Math.max(cdf(x) - i / n, (i + 1) / n - cdf(x)));
  return Math.sqrt(n) * gaps.reduce((a, b) => Math.max(a, b));
}

/** By its Taylor series. */
function normalCdf(x) {
  let sum = 0;
  for (let k = 0, term = x; k < 100; k++, term *= (x * x) / (2 * k + 1)) sum += term;
  return 0.5 + (sum * Math.exp((-x * x) / 2)) / Math.sqrt(2 * Math.PI);
}

describe("the generator", () => {
  // Random123's known answers for threefry2x32 with 20 rounds: key, counter, output.
  it.each([
    [
      [0, 0, 0, 0],
      [0x6b200159, 0x99ba4efe],
    ],
    [
      [0xffffffff, 0xffffffff, 0xffffffff, 0xffffffff],
      [0x1cb996fc, 0xbb002be7],
    ],
    [
      [0x13198a2e, 0x03707344, 0x243f6a88, 0x85a308d3],
      [0xc4923a9c, 0x483df7a0],
    ],
  ])("gives Random123's known answer for %j", (input, output) => expect(words(...input)).toEqual(output));

  it("makes a stream as the manual says", () => {
    const halves = (n) => [0n, 32n].map((shift) => Number(BigInt.asUintN(32, BigInt(n) >> shift)));
    check(fc.maxSafeInteger(), fc.maxSafeNat(), fc.maxSafeNat(), (seed, stream, position) => {
      const [high, low] = words(...words(...halves(seed), ...halves(stream)), ...halves(position));
      const bits = (BigInt(high) << 21n) | BigInt(low >>> 11);
      expect(new Random(seed, stream).skip(position).uniform()).toBe(Number(bits) / 2 ** 53);
    });
  });

  it("leaves the released values of random matrices as they were", () => {
    expect([...DenseMatrix.random(2, 1, { seed: 7 }).data]).toEqual([0.9084802518448047, 0.690317224550695]);
    const normal = DenseMatrix.random(2, 1, { seed: 7, distribution: "normal" }).data;
    expect([...normal]).toEqual([2.177986766992569, -1.5020891244766494].map((x) => expect.closeTo(x, 14)));
  });
});

describe("a stream", () => {
  it("skips any draws as if it had made them, and fills as single draws would", () => {
    const draw = fc.constantFrom(...DRAWS);
    check(fc.integer(), fc.array(draw), draw, (seed, earlier, [name, ...args]) => {
      const stepped = new Random(seed, 5);
      for (const [method, ...rest] of earlier) stepped[method](...rest);
      const skipped = new Random(seed, 5).skip(earlier.length);
      expect([...skipped.fill(new Float64Array(9), name, ...args)]).toEqual(
        Array.from({ length: 9 }, () => stepped[name](...args)),
      );
      expect(skipped.position).toBe(earlier.length + 9);
    });
  });

  it.each([
    [["uniform", -3, 8], (x) => (x + 3) / 11],
    [["normal", 10, 2], (x) => normalCdf((x - 10) / 2)],
    [["exponential", 3], (x) => 1 - Math.exp(-3 * x)],
    // A remainder of 53 bits by this count would make the lowest third twice as likely as the rest.
    [["integer", 3 * 2 ** 51], (x) => x / (3 * 2 ** 51)],
  ])("has the distribution %j, along a stream and across streams", ([name, ...args], cdf) => {
    expect(distance(new Random(1).fill(new Float64Array(20_000), name, ...args), cdf)).toBeLessThan(1.95);
    const across = new Float64Array(20_000).map((_, stream) => new Random(1, stream)[name](...args));
    expect(distance(across, cdf)).toBeLessThan(1.95);
  });

  it("gives every order of a shuffle as often, and every integer of a range", () => {
    const random = new Random(2);
    const counts = new Map();
    for (let i = 0; i < 24_000; i++) {
      const order = random.shuffle(Uint8Array.of(1, 2, 3, 4)).join("");
      counts.set(order, (counts.get(order) ?? 0) + 1);
    }
    const chiSquared = [...counts.values()].reduce((sum, count) => sum + (count - 1000) ** 2 / 1000, 0);
    // With 23 degrees of freedom, it passes 49.7 once in a thousand samples.
    expect([counts.size, chiSquared < 49.7]).toEqual([24, true]);
    expect(new Set(random.fill(new Int8Array(200), "integer", -2, 3))).toEqual(new Set([-2, -1, 0, 1, 2]));
  });

  it("stays below the upper bound where rounding would reach it", () => {
    expect(new Set(new Random(3).fill(new Float32Array(50), "uniform", 1, 1 + 2 ** -23))).toEqual(new Set([1]));
    expect(new Set(new Random(3).fill(new Float64Array(50), "uniform", 1, 1 + 2 ** -52))).toEqual(new Set([1]));
  });

  it("goes on at another place from where it was", async () => {
    await start({ places: 2 });
    const random = new Random(4, 2).skip(10);
    const there = await at(1, () => [random.normal(), new Random(4, 3).uniform()]).finally(stop);
    expect(there).toEqual([random.normal(), new Random(4, 3).uniform()]);
  });

  it.each([
    [() => new Random(), "seed of Random must be a whole number"],
    [() => new Random(0.5), "0.5"],
    [() => new Random(1, -1), "stream of Random"],
    [() => new Random(1).uniform(10), "uniform takes finite bounds"],
    [() => new Random(1).uniform(2, 1), "uniform takes finite bounds"],
    [() => new Random(1).normal(0, -1), "deviation"],
    [() => new Random(1).exponential(0), "rate"],
    [() => new Random(1).integer(3, 3), "min < max"],
    [() => new Random(1).integer(2.5), "whole numbers"],
    [() => new Random(1).shuffle("abc"), "takes an array"],
    [() => new Random(1).fill(new Int32Array(2)), "would truncate"],
    [() => new Random(1).fill(new Uint8Array(2), "integer", 257), "cannot hold every integer from 0 to 256"],
    [() => new Random(1).fill([0], "gauss"), "gauss"],
    [() => new Random(1).skip(-1), "count of skip"],
    [() => new Random(1).skip(2 ** 53 - 1).skip(2), "2^53 draws"],
  ])("refuses %s", (call, message) => expect(call).toThrow(message));
});
