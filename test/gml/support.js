/** Matrices of every kind beside their plain twins, which are arrays of rows with a shape. */
import { BlockMatrix, DenseMatrix, Grid, SparseCSC, SparseCSR, SymmetricMatrix, TriangularMatrix } from "apgas/gml";
import fc from "fast-check";
import { expect } from "vitest";
import { runsOf } from "../support/available.js";

export const check = (numRuns, ...property) =>
  fc.assert(fc.property(...property), { seed: 6, numRuns: runsOf(numRuns) });

export const twin = (rows, cols, at) => ({
  rows,
  cols,
  cells: Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => at(i, j))),
});

export const twinOf = (a) => twin(a.rows, a.cols, (i, j) => (a.kind === "vector" ? a.get(i) : a.get(i, j)));
export const flipped = (a) => twin(a.cols, a.rows, (i, j) => a.cells[j][i]);
export const product = (a, b) =>
  twin(a.rows, b.cols, (i, j) => a.cells[i].reduce((sum, value, k) => sum + value * b.cells[k][j], 0));

/** Exact, but for the sign of zero. Reads the matrix both cell by cell and as a whole. */
export function expectCells(actual, expected) {
  const unsigned = (a) => twin(a.rows, a.cols, (i, j) => a.cells[i][j] + 0);
  expect(unsigned(twinOf(actual))).toEqual(unsigned(expected));
  expect(unsigned(twinOf(actual.toDense()))).toEqual(unsigned(expected));
}

/** Small integers, half of them zero, so that every sum and product is exact. */
function integers(seed) {
  let state = seed;
  return (range) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return (state >>> 12) % range;
  };
}

function cuts(total, next) {
  const ends = [0, total, ...Array.from({ length: next(4) }, () => next(total + 1))].sort((x, y) => x - y);
  return ends.slice(1).map((end, at) => end - ends[at]);
}

const gridFor = (a, next) => new Grid(cuts(a.rows, next), cuts(a.cols, next));

export const GENERAL = {
  dense: (a) => a,
  csc: (a) => SparseCSC.from(a),
  csr: (a) => SparseCSR.from(a),
  denseBlocks: (a, next) => BlockMatrix.from(a, gridFor(a, next)),
  sparseBlocks: (a, next) => BlockMatrix.from(a.toCSR(), gridFor(a, next)),
  mixedBlocks: (a, next) =>
    new BlockMatrix(gridFor(a, next), ({ rowStart, rowEnd, colStart, colEnd }) =>
      [DenseMatrix, SparseCSC, SparseCSR][next(3)].from(a.slice(rowStart, rowEnd, colStart, colEnd)),
    ),
};

const SQUARE = {
  symmetric: [(a) => SymmetricMatrix.from(a), (cells, i, j) => cells[Math.max(i, j)][Math.min(i, j)]],
  lower: [(a) => TriangularMatrix.from(a, "lower"), (cells, i, j) => (i >= j ? cells[i][j] : 0)],
  upper: [(a) => TriangularMatrix.from(a, "upper"), (cells, i, j) => (i <= j ? cells[i][j] : 0)],
};

/** A recipe for `build`. */
export const recipe = (kinds = { ...GENERAL, ...SQUARE }) =>
  fc.record({ kind: fc.constantFrom(...Object.keys(kinds)), seed: fc.integer() });

/** A matrix and its twin. A square kind becomes dense if the shape is not square. */
export function build({ kind, seed }, rows, cols) {
  const next = integers(seed);
  const raw = twin(rows, cols, () => (next(2) ? next(9) - 4 : 0));
  const [convert, cellOf] = (rows === cols && SQUARE[kind]) || [GENERAL[kind] ?? GENERAL.dense];
  const plain = cellOf ? twin(rows, cols, (i, j) => cellOf(raw.cells, i, j)) : raw;
  return [
    convert(
      DenseMatrix.make(rows, cols, (i, j) => plain.cells[i][j]),
      next,
    ),
    plain,
  ];
}

/** Often 5, so that shapes are often square. */
export const size = fc.oneof(fc.constant(5), fc.integer({ min: 0, max: 9 }));

export const normal = (rows, cols, seed) => DenseMatrix.random(rows, cols, { seed, distribution: "normal" });

/** The largest difference between two twins, as a share of `scale`, in units of rounding. */
export function roundings(a, b, scale = 1) {
  expect([a.rows, a.cols]).toEqual([b.rows, b.cols]);
  const gaps = a.cells.flatMap((row, i) => row.map((value, j) => Math.abs(value - b.cells[i][j])));
  const gap = gaps.reduce((most, value) => Math.max(most, value), 0);
  return gap === 0 ? 0 : gap / scale / Number.EPSILON;
}

/** The product of matrices by the plain loop. */
export const chain = (...factors) => factors.map(twinOf).reduce(product);

export function failureOf(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
  return undefined;
}
