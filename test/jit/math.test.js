/** The error of each function of `Math`, against the engine's own, over all doubles and where each is hardest. */
import { explain, jit } from "apgas/jit";
import { Random } from "apgas/random";
import { afterAll, describe, expect, it } from "vitest";
import { selectTarget } from "../../dist/src/compiler/index.js";
import { runsOf, slow } from "../support/available.js";
import { noCompiler } from "../support/targets.js";
import { AWKWARD } from "./generator.js";
import { functionOf, ulpsBetween } from "./support.js";

const VECTORISED = ["exp", "log", "pow", "sin", "cos", "sinh", "cosh", "tanh"];
const EXACT = [
  "abs",
  "sqrt",
  "floor",
  "ceil",
  "trunc",
  "round",
  "sign",
  "fround",
  "f16round",
  "clz32",
  "imul",
  "min",
  "max",
];
const OTHERS = Object.getOwnPropertyNames(Math).filter(
  (name) => typeof Math[name] === "function" && ![...VECTORISED, "random", "sumPrecise"].includes(name),
);

function samples(count) {
  const random = new Random(7);
  const signed = (x) => (random.uniform() < 0.5 ? -x : x);
  const anyDouble = () => signed(random.uniform(1, 2) * 2 ** random.integer(-1074, 1024));
  const moderate = () => signed(2 ** random.uniform(-30, 22));
  const kinds = [
    () => [anyDouble(), anyDouble()],
    () => [moderate(), moderate()],
    () => [random.uniform(-750, 750), random.integer(-110, 110)],
    () => [random.uniform(-2, 2), random.uniform(-30, 30)],
    () => [1 + moderate() * 2 ** -24, moderate() * 2 ** 20],
    () => [(random.integer(2 ** random.integer(1, 22)) * Math.PI) / 2, random.uniform()],
    // A power anywhere in the range of doubles.
    () => {
      const base = random.uniform() < 0.5 ? random.uniform(0.7, 1.5) : Math.abs(anyDouble());
      return [base, random.uniform(-745, 709) / Math.log(base)];
    },
  ];
  const pairs = [
    ...AWKWARD.flatMap((x) => AWKWARD.map((y) => [x, y])),
    ...Array.from({ length: count }, (_, n) => kinds[n % kinds.length]()),
  ];
  return [0, 1].map((side) => Float64Array.from(pairs, (pair) => pair[side]));
}

const [x, y] = samples(runsOf(100_000));
const callOf = (name) => (Math[name].length > 1 ? `Math.${name}(x[i], y[i])` : `Math.${name}(x[i])`);

/** x^y in fixed point, by the series of atanh and exp. V8's own is hundreds of ulp off for x near 1 and y past 2^31. */
function powerNear1(x, y) {
  const one = 1n << 400n;
  const fixed = (value) => BigInt(value * 2 ** 100) << 300n;
  const q = ((fixed(x) - one) * one) / (fixed(x) + one);
  let logarithm = 0n;
  for (let term = 2n * q, odd = 1n; term !== 0n; term = (term * q * q) / one / one, odd += 2n) logarithm += term / odd;
  const exponent = (logarithm * fixed(y)) / one;
  let sum = 0n;
  for (let term = one, n = 1n; term !== 0n; term = (term * (exponent < 0n ? -exponent : exponent)) / one / n++)
    sum += term;
  const scaled = exponent < 0n ? (one << 1200n) / sum : sum << 800n;
  const shift = scaled.toString(2).length - 100;
  return Number(scaled >> BigInt(shift)) * 2 ** -99 * 2 ** (shift - 1101);
}

function referenceOf(name, a, b) {
  const value = Math[name](a, b);
  const isHard =
    name === "pow" && Math.abs(b) > 2 ** 31 && Math.abs(b) < 2 ** 70 && a > 0 && value > 1e-307 && value < 1e308;
  return isHard ? powerNear1(a, b) : value;
}

function measure(name) {
  const loop = jit(
    functionOf(`(x, y, out) => { for (let i = 0; i < out.length; i++) out[i] = ${callOf(name)}; return out; }`),
  );
  const out = loop(x, y, new Float64Array(x.length));
  let worst = { ulps: 0 };
  for (const [i, value] of out.entries()) {
    const ulps = ulpsBetween(value, referenceOf(name, x[i], y[i]));
    if (ulps > worst.ulps) worst = { ulps, x: x[i], y: y[i], value };
  }
  if (process.env.APGAS_TEST_VERBOSE) console.log(name, worst);
  expect(worst.ulps, JSON.stringify(worst)).toBeLessThanOrEqual(EXACT.includes(name) ? 0 : 2);
  return { loop, out };
}

afterAll(() => selectTarget());

describe.skipIf(noCompiler())("Math in native code", () => {
  for (const fuses of [undefined, false])
    it.skipIf(fuses === false && slow()).each(VECTORISED)(
      `has %s within 2 ulp, with the same bits in and out of vectors${fuses === false ? ", unfused" : ""}`,
      (name) => {
        selectTarget({ backend: "native", fuses });
        const { loop, out } = measure(name);
        expect(explain(loop).loops[0].vectorised).toBe(true);
        const one = new Float64Array(1);
        const singly = out.subarray(0, 5000).map((_, i) => loop(x.subarray(i), y.subarray(i), one)[0]);
        expect(singly).toEqual(out.subarray(0, 5000));
      },
    );

  it.skipIf(slow()).each(OTHERS)("has %s within 2 ulp, or exact where JavaScript's is", (name) => {
    selectTarget({ backend: "native" });
    measure(name);
  });

  it("gives exactly the powers that a double can hold", () => {
    selectTarget({ backend: "native" });
    const power = jit((a, b) => a ** b);
    for (let base = -40n; base <= 1000n; base++)
      for (let n = 0n; n < 60n && (base * base) ** n < 2n ** 106n; n++)
        expect(power(Number(base), Number(n))).toBe(Number(base ** n));
    for (let n = -1074, exact = Number.MIN_VALUE; n < 1024; n++, exact *= 2) expect(power(2, n)).toBe(exact);
    expect(jit((a) => Math.exp(a))(1)).toBe(Math.E);
    expect([power(81, 0.5), power(16, 0.25), power(4, -1.5)]).toEqual([9, 2, 0.125]);
  });
});
