import * as k from "apgas/kernels";
import { expect, test } from "vitest";
import { eachBackend } from "./support.js";

const square = () => [Float64Array.of(4, 1, 1, 1, 4, 1, 1, 1, 4), 0, 3];
const vector = () => [Float64Array.of(1, 2, 3), 0, 1];
const three = () => new Float64Array(3);
const pivots = () => Int32Array.of(0, 1, 2);

/** Valid calls that use every element of every array. */
const CALLS = {
  dot: () => [3, ...vector(), ...vector()],
  axpy: () => [3, 0.5, ...vector(), ...vector()],
  scal: () => [3, 0.5, ...vector()],
  nrm2: () => [3, ...vector()],
  asum: () => [3, ...vector()],
  iamax: () => [3, ...vector()],
  gemv: () => ["N", 3, 3, 0.5, ...square(), ...vector(), 0.5, ...vector()],
  symv: () => ["L", 3, 0.5, ...square(), ...vector(), 0.5, ...vector()],
  ger: () => [3, 3, 0.5, ...vector(), ...vector(), ...square()],
  trsv: () => ["L", "N", "N", 3, ...square(), ...vector()],
  gemm: () => ["N", "T", 3, 3, 3, 0.5, ...square(), ...square(), 0.5, ...square()],
  symm: () => ["L", "U", 3, 3, 0.5, ...square(), ...square(), 0.5, ...square()],
  syrk: () => ["L", "N", 3, 3, 0.5, ...square(), 0.5, ...square()],
  trmm: () => ["R", "L", "N", "N", 3, 3, 0.5, ...square(), ...square()],
  trsm: () => ["L", "L", "N", "N", 3, 3, 0.5, ...square(), ...square()],
  getrf: () => [3, 3, ...square(), pivots()],
  getrs: () => ["N", 3, 3, ...square(), pivots(), ...square()],
  laswp: () => [3, 3, ...square(), 0, 3, pivots()],
  potrf: () => ["L", 3, ...square()],
  potrs: () => ["L", 3, 3, ...square(), ...square()],
  geqrf: () => [3, 3, ...square(), three()],
  orgqr: () => [3, 3, 3, ...square(), three()],
  ormqr: () => ["L", "N", 3, 3, 3, ...square(), three(), ...square()],
  syev: () => ["V", "L", 3, ...square(), three()],
};

function wrongValues(value) {
  if (typeof value === "string") return ["X", value.toLowerCase(), undefined];
  if (typeof value !== "number") return [value.subarray(1), [...value], Float32Array.from(value), undefined];
  return Number.isInteger(value) ? [1.5, NaN, 2 ** 32 + value, -(2 ** 31), "3", undefined] : ["1", undefined];
}

eachBackend((test) =>
  test("every wrong argument of every routine is refused before anything is written", () => {
    for (const [name, make] of Object.entries(CALLS)) {
      const routine = Reflect.get(k, name);
      routine(...make());
      make().forEach((value, position) => {
        for (const wrong of wrongValues(value)) {
          const args = make().with(position, wrong);
          expect(() => routine(...args), `${name}, argument ${position}: ${wrong}`).toThrow(new RegExp(`^${name}: `));
          expect(args.with(position, value)).toEqual(make());
        }
      });
    }
  }),
);

test("messages say what was given and what was needed", () => {
  const [a, c] = [new Float64Array(6), new Float64Array(4)];
  expect(() => k.gemm("N", "N", 2, 2, 3, 1, a, 0, 2, a, 0, 2, 0, c, 0, 2)).toThrow(
    "gemm: B is 3x2, so its leading dimension must be at least 3, but is 2",
  );
  expect(() => k.dot(4, a, 0, 2, a, 0, 1)).toThrow("dot: x has 6 elements, but needs 7 from offset 0 on");
  expect(() => k.getrs("N", 2, 1, c, 0, 2, Int32Array.of(0, 1), a, 0, 2)).toThrow(/A is singular/);
  expect(() => k.laswp(2, 2, c, 0, 2, 0, 2, Int32Array.of(0, 2))).toThrow(/pivots\[1\] must be a row from 0 to 1/);
});

test("an output that overlaps an input is refused, through any view", () => {
  const a = new Float64Array(16).fill(1);
  expect(() => k.gemm("N", "N", 2, 2, 2, 1, a, 0, 2, a, 8, 2, 0, a.subarray(3), 0, 2)).toThrow(/C and A overlap/);
  expect(() => k.gemv("N", 2, 2, 1, a, 0, 2, a, 8, 1, 0, a, 9, 1)).toThrow(/y and x overlap/);
  expect(() => k.symv("L", 2, 1, a, 0, 2, a, 8, 1, 0, a, 0, 1)).toThrow(/y and A overlap/);
  expect(() => k.trsv("L", "N", "N", 2, a, 0, 2, a, 0, 1)).toThrow(/x and A overlap/);
  expect(() => k.axpy(4, 1, a, 0, 1, a, 1, 1)).toThrow(/overlap/);
  k.axpy(4, 1, a, 0, 2, a, 1, 2);
  expect([...a.subarray(0, 4)]).toEqual([1, 2, 1, 2]);
});
