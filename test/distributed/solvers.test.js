/** The iterative solvers. Every residual is computed again here, with local operations. */
import {
  Bicgstab,
  bicgstab,
  ConjugateGradient,
  conjugateGradient,
  DenseMatrix,
  DistBlockMatrix,
  DistSparseMatrix,
  DistVector,
  DupSparseMatrix,
  GlobalOperand,
  Gmres,
  gmres,
  Lsqr,
  lsqr,
  Minres,
  minres,
  SparseCSR,
  Vector,
} from "apgas/gml";
import { beforeAll, describe, expect, test } from "vitest";
import { laplacian, residualOf } from "../gml/grids.js";
import { slow } from "../support/available.js";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(slow() ? 2 : 7);

const METHODS = { conjugateGradient, minres, gmres, bicgstab };
const one = {};
beforeAll(() => Object.assign(one, { group: firstPlaces(1) }));
const uneven = (a) => a.mapEntries((value, i, j) => value * (1 + (i % 3)) * (1 + (j % 3)));

async function expectSolved(a, b, state, tolerance = 1e-10) {
  const residual = residualOf(a, await state.x.toLocal(), b);
  expect([state.converged, residual <= 1.001 * tolerance]).toEqual([true, true]);
  expect(Math.abs(state.residual - residual)).toBeLessThan(1e-13);
  return state.iterations;
}

describe.each(Object.keys(METHODS))("%s", (name) => {
  const solve = METHODS[name];
  const isSymmetric = name === "conjugateGradient" || name === "minres";
  const a = uneven(laplacian([9, 8], { drift: isSymmetric ? 0 : 0.4 }));
  const b = Vector.random(72, { seed: 1 });

  test("needs fewer steps with each better preconditioner", async () => {
    const steps = [];
    for (const preconditioner of ["none", "jacobi", "ilu", "amg"])
      steps.push(await expectSolved(a, b, await solve(a, b, { preconditioner, ...one })));
    expect(steps).toEqual(steps.toSorted((p, q) => q - p));
    expect(steps[2]).toBeLessThan(steps[0] / 2);
  });

  test.skipIf(slow())("takes a matrix of any layout", async () => {
    const group = firstPlaces(3);
    await expectSolved(a, b, await solve(await DistSparseMatrix.from(a, { group }), b, { preconditioner: "ilu" }));

    const cyclic = await DistBlockMatrix.from(a.toDense(), { group, blockSize: 10, map: "cyclic" });
    const columns = await DistSparseMatrix.from(a, { group, placeGrid: [1, 3], format: "csc" });
    for (const matrix of [cyclic, columns, await DupSparseMatrix.from(a, { group })])
      for (const preconditioner of ["jacobi", "ilu", "amg"])
        await expectSolved(a, b, await solve(matrix, b, { preconditioner }));
    const small = laplacian([2]);
    for (const preconditioner of ["jacobi", "ilu", "amg"])
      await expectSolved(small, b.slice(0, 2), await solve(small, b.slice(0, 2), { preconditioner, group }));
  });

  test("calls local functions themselves", async () => {
    let calls = 0;
    const lu = a.lu();
    const multiply = (x, out) => {
      calls++;
      a.mult(x, { out });
      x.fill(Number.NaN);
    };
    expect(await expectSolved(a, b, await solve(multiply, b, { preconditioner: async (r) => lu.solve(r) }))).toBe(1);
    expect(calls).toBeGreaterThan(2);
    await expectSolved(a, b, await solve({ rows: 72, cols: 72, mult: (x) => a.mult(x).toArray() }, b));
  });

  test("does not depend on units, and starts from a guess", async () => {
    const [scaled, tiny] = [a.scale(1e100), b.scale(1e-170)];
    await expectSolved(scaled, tiny, await solve(scaled, tiny, one));
    expect((await solve(a, b, { initial: a.solve(b), ...one })).iterations).toBe(0);
    expect(await (await solve(a, b.scale(0), { initial: b, ...one })).x.norm()).toBe(0);
  });

  test("gives the true residual when it stops short, and stops when rounding is all that is left", async () => {
    const short = await solve(a, b, { maxIterations: 5, ...one });
    expect([short.converged, short.iterations]).toEqual([false, 5]);
    expect(short.residual).toBeCloseTo(residualOf(a, await short.x.toLocal(), b), 12);
    const stalled = await solve(a, b, { tolerance: 1e-18, maxIterations: 1e6, ...one });
    expect([stalled.converged, stalled.iterations < 2000, stalled.residual < 1e-13]).toEqual([false, true, true]);
  });
});

test.skipIf(slow())("a distributed function runs at every place", async () => {
  const a = laplacian([30]);
  const b = Vector.random(30, { seed: 2 });
  const group = firstPlaces(3);
  const spread = await DistSparseMatrix.from(a, { group });
  const right = await DistVector.from(b, { group, sizes: [20, 0, 10] });
  const preconditioner = (r) => r.local().scale(0.5);
  await expectSolved(a, b, await conjugateGradient((x) => spread.mult(x), right, { preconditioner }));
  const [inside] = await group.atEach(async () => (await gmres(spread, right, { preconditioner: "ilu" })).x);
  expect(residualOf(a, await inside.toLocal(), b)).toBeLessThan(1e-10);
});

test.skipIf(slow()).each([ConjugateGradient, Minres, Gmres, Bicgstab, Lsqr])(
  "%o goes on after its fields have moved",
  async (type) => {
    const a = uneven(laplacian([6, 5]));
    const b = Vector.random(30, { seed: 3 });
    const state = await type.make(a, b, { preconditioner: "jacobi", group: firstPlaces(2) });
    const seen = [];
    const controller = new AbortController();
    const onProgress = ({ iterations }) => seen.push(iterations) === 3 && controller.abort();
    await expect(state.run({ onProgress, signal: controller.signal })).rejects.toThrow(/abort/);
    expect(seen).toEqual([1, 2, 3]);
    for (const [name, field] of Object.entries(state))
      if (field instanceof GlobalOperand) state[name] = await field.constructor.from(field, one);
    await expectSolved(a, b, await state.run());
    expect(
      Math.abs(
        state.iterations - (await (await type.make(a, b, { preconditioner: "jacobi", ...one })).run()).iterations,
      ),
    ).toBeLessThan(4);
  },
);

test("indefinite, singular and badly ordered systems", async () => {
  const b = Vector.random(64, { seed: 4 });
  const shifted = laplacian([8, 8], { shift: -1.3 });
  for (const preconditioner of ["none", "ilu"])
    await expectSolved(shifted, b, await minres(shifted, b, { preconditioner, ...one }));
  await expect(conjugateGradient(shifted, b, one)).rejects.toThrow(/positive definite.*Use minres/);
  const rolled = SparseCSR.fromEntries(
    64,
    64,
    b.toArray().map((_, i) => [i, (i + 21) % 64, 1]),
  ).mult(laplacian([8, 8]));
  expect(
    await expectSolved(rolled, b, await gmres(rolled, b, { preconditioner: "ilu", restart: 10, ...one })),
  ).toBeLessThan(15);
  await expect(gmres(rolled, b, { preconditioner: "amg" })).rejects.toThrow(/\(0, 0\) is 0. Use "ilu"/);

  const grid = laplacian([40, 40]);
  const sums = grid.rowSums();
  const floating = grid.mapEntries((value, i, j) => (i === j ? value - sums.get(i) : value));
  const consistent = floating.mult(Vector.random(1600, { seed: 5 }));
  expect(
    await expectSolved(
      floating,
      consistent,
      await conjugateGradient(floating, consistent, { preconditioner: "amg", ...one }),
    ),
  ).toBeLessThan(20);
  for (const solve of [minres, gmres, bicgstab])
    expect((await solve(SparseCSR.fromEntries(2, 2, [[0, 0, 1]]), [1, 1], one)).converged).toBe(false);
});

test("lsqr agrees with dense least squares for any shape and rank", async () => {
  const tall = SparseCSR.random(40, 12, { seed: 1, density: 0.5 });
  const deficient = DenseMatrix.random(20, 3, { seed: 2 }).mult(DenseMatrix.random(3, 9, { seed: 3 }));
  for (const a of [tall, tall.transpose(), deficient]) {
    const b = Vector.random(a.rows, { seed: 4 });
    const { x, converged } = await lsqr(a, b, { group: firstPlaces(slow() ? 1 : 3) });
    expect(converged).toBe(true);
    expectClose(await x.toArray(), a.leastSquares(b).toArray(), 1e-8);
  }
  const b = Vector.random(40, { seed: 5 });
  const ridge = tall.transMult(tall).add(DenseMatrix.identity(12).scale(4)).solve(tall.transMult(b)).toArray();
  const operator = { rows: 40, cols: 12, mult: (x) => tall.mult(x), transMult: (y) => tall.transMult(y) };
  expectClose(await (await lsqr(operator, b, { damping: 2, initial: Vector.make(12, 1) })).x.toArray(), ridge, 1e-8);
  expectClose(
    await (await lsqr(tall, b, { damping: 2, preconditioner: "jacobi", group: firstPlaces(2) })).x.toArray(),
    ridge,
    1e-8,
  );
  await expect(lsqr({ ...operator, transMult: (y) => tall.transMult(y).scale(2) }, b)).rejects.toThrow(/transpose/);
  await expect(lsqr(operator.mult, b)).rejects.toThrow(/transMult/);
});

test("says what is wrong with a call", async () => {
  const a = laplacian([20, 20]);
  const b = Vector.make(400, 1);
  const skewed = a.clone().set(399, 0, 1e-3);
  for (const solve of [conjugateGradient, minres])
    for (const operator of [skewed, (x) => skewed.scale(1).mult(x).addScaled(x.get(3), b)])
      await expect(solve(operator, b)).rejects.toMatchObject({
        code: "asymmetric",
        message: expect.stringMatching(/Use gmres/),
      });
  await expect(gmres(a.slice(0, 400, 0, 10), b)).rejects.toThrow(/square.*Use lsqr/);
  await expect(gmres(a, [1, 2])).rejects.toThrow(/400 values in b, but got 2/);
  await expect(gmres([[1]], [1])).rejects.toThrow(/needs a matrix, a function/);
  await expect(gmres(a, b, { preconditioner: "ILU" })).rejects.toThrow(/'ilu'/);
  await expect(gmres(a, b, { restart: 0 })).rejects.toThrow(/restart/);
  await expect(gmres(a, b.clone().set(0, Number.NaN))).rejects.toThrow(/NaN.* in b/);
  await expect(gmres((x) => a.mult(x), b, { preconditioner: "amg" })).rejects.toThrow(/needs a matrix's entries/);
  await expect(gmres((x) => void a.mult(x), b)).rejects.toThrow(/only zeros/);
  await expect(gmres((x) => x.slice(1), b)).rejects.toThrow(/400 values.*returned 399/);
  await expect(gmres((x) => x.scale(Number.NaN), b)).rejects.toThrow(/NaN/);
  await expect(conjugateGradient(a, b, { preconditioner: (r) => r.scale(-1) })).rejects.toThrow(
    /definite preconditioner/,
  );
});

describe("multigrid's steps stay nearly flat", () => {
  const stepsOn = async (sides, places) => {
    const a = laplacian(sides);
    const b = Vector.random(a.rows, { seed: 1, min: -1, max: 1 });
    return expectSolved(a, b, await conjugateGradient(a, b, { preconditioner: "amg", group: firstPlaces(places) }));
  };

  test("at 10,000 unknowns", async () => {
    for (const places of slow() ? [2] : [1, 3]) expect(await stepsOn([100, 100], places)).toBeLessThanOrEqual(15);
  });

  test.skipIf(slow()).each([1, 2, 7])(
    "up to a million unknowns on %i places",
    async (places) => {
      for (const sides of [
        [100, 100],
        [316, 316],
        [1000, 1000],
        [30, 30, 30],
      ])
        expect(await stepsOn(sides, places)).toBeLessThanOrEqual(15);
    },
    180_000,
  );
});
