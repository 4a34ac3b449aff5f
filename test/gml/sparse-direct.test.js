/** Sparse LU and Cholesky, against the dense factorisations and closed forms. */
import { DenseMatrix, SparseCSC, SparseCSR, TriangularMatrix, Vector } from "apgas/gml";
import fc from "fast-check";
import { expect, test } from "vitest";
import { selectTarget } from "../../dist/src/compiler/index.js";
import { runsOf, slow } from "../support/available.js";
import { noCompiler } from "../support/targets.js";
import { laplacian, residualOf, spectrum } from "./grids.js";

const backwardError = (a, x, b) => a.mult(x).sub(b).norm("max") / (a.norm("infinity") * x.norm("max"));

/** Random entries, and a shifted diagonal that keeps most such matrices regular and makes them need pivoting. */
function scattered(n, seed, perRow, offset) {
  const entries = Array.from({ length: n }, (_, i) => [i, (i + offset) % n, 0.5 + (i % 3)]);
  const noise = SparseCSR.random(n, n, { seed, density: Math.min(1, perRow / n), min: -3, max: 3 });
  return SparseCSR.fromEntries(n, n, entries).add(noise);
}

test("any sparse matrix has the solutions and the determinant of its dense copy", () => {
  const cases = fc.tuple(fc.integer({ min: 33, max: slow() ? 110 : 260 }), fc.nat(), fc.nat(12), fc.nat(5), fc.nat(3));
  fc.assert(
    fc.property(cases, ([n, seed, perRow, offset, kind]) => {
      const general = scattered(n, seed, perRow, offset);
      const kinds = [general, general.toCSC(), general.add(general.transpose()), general.transMult(general)];
      const a = kinds[kind];
      const [sparse, dense] = [a.lu(), a.toDense().lu()];
      fc.pre(a.condition() < 1e9);
      const b = DenseMatrix.random(n, 1 + (seed % 37), { seed });
      expect(backwardError(a, sparse.solve(b), b)).toBeLessThan(1e-14);
      expect(sparse.logDeterminant().sign).toBe(dense.logDeterminant().sign);
      expect(sparse.logDeterminant().log).toBeCloseTo(dense.logDeterminant().log, 5);
      if (kind === 3) expect(backwardError(a, a.cholesky().solve(b), b)).toBeLessThan(1e-14);
    }),
    { seed: 1, numRuns: runsOf(100) },
  );
});

test.each([
  [[90, 90], {}],
  [[14, 14, 14], {}],
  [[60, 60], { drift: 3 }],
  [[60, 60], { shift: -3.9 }],
  [[60, 61], { shift: -4 }],
])("solves the grid %j with %j", (sides, options) => {
  const a = laplacian(sides, options);
  const b = Vector.random(a.rows, { seed: 1 });
  const lu = a.lu();
  expect(backwardError(a, lu.solve(b), b)).toBeLessThan(2e-15);
  if (options.drift) return;
  const log = spectrum(sides).reduce((sum, value) => sum + Math.log(Math.abs(value + (options.shift ?? 0))), 0);
  expect(lu.logDeterminant().log).toBeCloseTo(log, 6);
});

test("a full row and column cause no fill", () => {
  const n = 50_000;
  const builder = SparseCSC.builder(n, n).add(0, 0, n);
  for (let i = 1; i < n; i++) builder.add(i, i, 2).add(0, i, 1).add(i, 0, -1);
  const [a, b] = [builder.build(), Vector.random(n, { seed: 1 })];
  expect(residualOf(a, a.solve(b), b)).toBeLessThan(1e-12);
});

test("the factors that are read are those of the dense copy, as it was at the call", () => {
  const a = laplacian([7, 8]);
  const dense = a.toDense();
  const [lu, cholesky] = [a.lu(), a.cholesky()];
  a.fill(1);
  expect([lu.l, lu.u, lu.permutation]).toEqual([dense.lu().l, dense.lu().u, dense.lu().permutation]);
  expect(cholesky.l).toBeInstanceOf(TriangularMatrix);
  expect(cholesky.l.equals(dense.cholesky().l)).toBe(true);
  expect(cholesky.logDeterminant().log).toBeCloseTo(dense.cholesky().logDeterminant().log, 10);
  expect(() => laplacian([20_000]).lu().l).toThrow(/dense copy.*solve needs none/);
});

test("units alone never make a matrix singular", () => {
  const a = laplacian([8, 8], { drift: 0.3 }).mapEntries((value, i, j) => value * 10 ** (20 * (i % 5) - 3 * (j % 3)));
  const x = Vector.make(64, (j) => 10 ** (3 * (j % 3)));
  expect(a.solve(a.mult(x)).cellDiv(x).sub(1).norm("max")).toBeLessThan(1e-12);
});

test("says what is wrong with a matrix", () => {
  const a = laplacian([9, 9]);
  const b = Vector.make(81, 1);
  const sums = a.rowSums();
  const floating = a.mapEntries((value, i, j) => (i === j ? value - sums.get(i) : value));
  const emptyRow = a.mapEntries((value, i) => (i === 5 ? 0 : value));
  for (const singular of [floating, floating.scale(-1), emptyRow, new SparseCSR(81, 81)]) {
    expect(singular.lu().isSingular).toBe(true);
    expect(() => singular.solve(b)).toThrow(expect.objectContaining({ code: "singular" }));
    expect(() => singular.cholesky()).toThrow(/positive definite|symmetric/);
  }
  expect(emptyRow.determinant()).toBe(0);
  expect(() => laplacian([9, 9], { shift: -1 }).cholesky()).toThrow(expect.objectContaining({ code: "indefinite" }));
  expect(() => a.clone().set(0, 7, 1).cholesky()).toThrow(/\(0, 7\) is 1 and \(7, 0\) is 0/);
  expect(() => a.clone().set(3, 4, Number.NaN).solve(b)).toThrow(/NaN at \(3, 4\)/);
  expect(residualOf(a, a.clone().set(0, 7, 1e-14).cholesky().solve(b), b)).toBeLessThan(1e-13);
});

test.skipIf(slow())(
  "refuses factors that would not fit",
  () => {
    const n = 300_000;
    const a = SparseCSR.random(n, n, { seed: 1, density: 5 / n }).add(SparseCSR.identity(n).scale(9));
    expect(() => a.lu()).toThrow(/needs at least .* GB.*iterative method/);
  },
  120_000,
);

test.skipIf(slow() || noCompiler())("the native substitution has the bits of the plain one", () => {
  for (const a of [laplacian([50, 50]), laplacian([50, 50], { drift: 2 })]) {
    const lu = a.lu();
    const b = DenseMatrix.random(a.rows, 5, { seed: 1 });
    const [plain, native] = ["wasm", "native"].map((backend) => {
      selectTarget({ backend });
      return lu.solve(b);
    });
    selectTarget();
    expect(native.equals(plain)).toBe(true);
    expect(backwardError(a, native, b)).toBeLessThan(2e-15);
  }
});
