/** svd and eig at orders where they work in blocks, on LAPACK and without it. */
import { DenseMatrix } from "apgas/gml";
import { afterAll, expect, test } from "vitest";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { slow } from "../support/available.js";

afterAll(() => selectBackend("auto"));

const onBoth = (compute) =>
  ["auto", "wasm"].map((name) => {
    selectBackend(name);
    return compute();
  });
const KINDS = {
  random: (m, n) => DenseMatrix.random(m, n, { seed: n, min: -1, max: 1 }),
  "low rank": (m, n) => DenseMatrix.random(m, 3, { seed: 1 }).mult(DenseMatrix.random(3, n, { seed: 2 })),
  "zeros on a bidiagonal": (m, n) => DenseMatrix.make(m, n, (i, j) => (j === i + 1 ? 1 + i : i === j ? i % 4 : 0)),
  cyclic: (m, n) => DenseMatrix.make(m, n, (i, j) => Number(i === (j + 1) % m)),
  graded: (m, n) =>
    DenseMatrix.random(m, n, { seed: 3 }).map((value, i, j) => value * 2 ** ((i % 7) * 3 - (j % 7) * 3)),
};
const SHAPES = slow()
  ? [[70, 70]]
  : [
      [33, 33],
      [70, 70],
      [161, 161],
      [130, 49],
      [49, 130],
    ];
const cases = Object.keys(KINDS).flatMap((kind) => SHAPES.map((shape) => [kind, ...shape]));

test.each(cases)("svd of a %s matrix, %i x %i", (kind, m, n) => {
  const a = KINDS[kind](m, n);
  const results = onBoth(() => ({ ...a.svd(), alone: a.svdvals() }));
  for (const { u, values, v, alone } of results) {
    expect(
      u
        .cellMult(values, { broadcast: "rows" })
        .multTrans(v)
        .equals(a, 1e-13 * values.get(0)),
    ).toBe(true);
    for (const side of [u, v]) expect(side.transMult(side).equals(DenseMatrix.identity(side.cols), 1e-13)).toBe(true);
    expect(alone.equals(results[0].values, 1e-13 * values.get(0))).toBe(true);
  }
  if (kind === "random") expect(results[0].u.equals(results[1].u, 1e-9)).toBe(true);
});

test.each(cases.filter(([, m, n]) => m === n))("eig of a %s matrix of order %i", (kind, n) => {
  const a = KINDS[kind](n, n);
  const results = onBoth(() => a.eig());
  const times = (x, values) => x.cellMult(values, { broadcast: "rows" });
  for (const {
    values,
    vectors: { re, im },
  } of results) {
    expect(a.mult(re).equals(times(re, values.re).sub(times(im, values.im)), 1e-13 * a.norm())).toBe(true);
    expect(a.mult(im).equals(times(re, values.im).add(times(im, values.re)), 1e-13 * a.norm())).toBe(true);
    expect(re.cellMult(re).add(im.cellMult(im)).colSums().sub(1).norm("max")).toBeLessThan(1e-13);
    expect(Math.abs(values.re.sum() - a.trace())).toBeLessThan(1e-12 * a.norm());
  }
  if (kind === "random") expect(results[0].vectors.im.equals(results[1].vectors.im, 1e-9)).toBe(true);
});
