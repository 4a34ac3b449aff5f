/** Real files against the values that SciPy, NumPy and NetworkX found for them. */
import { readFileSync } from "node:fs";
import { DenseMatrix, Vector } from "apgas/gml";
import { adjacencyMatrix, readEdgeList, readMatrix, readMatrixInfo, readNpy, readVector } from "apgas/io";
import { describe, expect, it } from "vitest";
import { dataPath, noData } from "../support/available.js";
import { expectRefusal } from "./support.js";

const EPS = Number.EPSILON;
const absent = noData();
const references = (folder) =>
  absent ? [] : JSON.parse(readFileSync(dataPath(folder, "references.json"), "utf8")).files;
const path = (file) => dataPath("matrices", file);
const near = (value, expected, tolerance) => expect(Math.abs(value - expected)).toBeLessThanOrEqual(tolerance);
const agrees = (value, expected, share) => near(value, expected, share * Math.abs(expected));

function expectSpectrum(a, known) {
  const values = a.svdvals();
  const [largest, least] = [values.max(), values.min()];
  agrees(largest, known.sigma_max, 1e-13);
  if (known.eigenvalue_min !== undefined) {
    const eigenvalues = a.eigvalsh();
    near(eigenvalues.min(), known.eigenvalue_min, 20 * EPS * largest);
    near(eigenvalues.max(), known.eigenvalue_max, 1e-13 * largest);
  }
  // The condition number is given to six figures, and the least value is sure only to a rounding of the largest.
  if (known.condition_2) agrees(largest / least, known.condition_2, 5e-6 + 2 * EPS * known.condition_2);
  expect(values.data.filter((value) => value > Math.max(a.rows, a.cols) * EPS * largest).length).toBe(known.rank);
  if (a.rows > 1100) return;
  expect(a.rank()).toBe(known.rank);
  expect(a.condition()).toBe(largest / least);
  agrees(a.norm(2), known.sigma_max, 1e-13);
}

function expectSolution(a, known) {
  const ones = Vector.make(a.rows, 1);
  if (known.solve_ones_norm === undefined) return expect(() => a.solve(ones)).toThrow(/singular|square/);
  const tolerance = (1e-14 + 30 * known.plain_lu_rel_error) * known.solve_ones_norm;
  for (const solver of known.eigenvalue_min > 0 ? [a, a.cholesky()] : [a]) {
    const x = solver.solve(ones);
    near(x.norm(), known.solve_ones_norm, tolerance);
    for (const [i, value] of known.solve_ones_first.entries()) near(x.get(i), value, tolerance);
  }
}

/** The power iteration, with damping 0.85. */
function expectPageRank(graph, options, top) {
  const a = adjacencyMatrix(graph, options);
  const shares = a.rowSums().map((sum) => (sum > 0 ? 0.85 / sum : 0));
  let scores = Vector.make(a.rows, 1 / a.rows);
  for (let step = 0; step < 200; step++) {
    const passed = a.transMult(scores.cellMult(shares));
    scores = passed.add((1 - passed.sum()) / a.rows);
  }
  const ranked = graph.nodes.map((node, at) => ({ node, score: scores.get(at) })).sort((p, q) => q.score - p.score);
  expect(ranked.slice(0, 5)).toEqual(top.map(({ node, score }) => ({ node, score: expect.closeTo(score, 11) })));
}

describe.skipIf(absent)("the reference data", { timeout: 180_000 }, () => {
  const files = references("matrices");

  it.each(files.filter(({ field }) => field && field !== "complex"))("$file", async (known) => {
    const a = await readMatrix(path(known.file));
    const { field, symmetry, shape, entries_in_file: entries } = known;
    expect(await readMatrixInfo(path(known.file))).toMatchObject({ field, symmetry, entries });
    expect([[a.rows, a.cols], a.isSparse]).toEqual([shape, known.format === "coordinate"]);
    expect([a.nnz, a.toCSR().prune().nnz]).toEqual([known.nnz_expanded, known.nnz_nonzero]);
    agrees(a.norm("frobenius"), known.frobenius_norm, 1e-13);
    near(a.sum(), known.entry_sum, 1e-13 * known.frobenius_norm);
    agrees(a.mult(Vector.make(a.cols, (j) => j + 1)).norm(), known.norm_A_times_1_to_n, 1e-13);
    if (known.sigma_max) expectSpectrum(a, known);
    expectSolution(a, known);
    if (known.least_squares) {
      const [matrix, b] = [await readMatrix(path(known.least_squares.matrix)), await readVector(path(known.file))];
      const x = matrix.leastSquares(b);
      agrees(x.norm(), known.least_squares.solution_norm, 1e-11);
      agrees(matrix.mult(x).sub(b).norm(), known.least_squares.residual_norm, 1e-11);
    }
  });

  it("a complex matrix is refused by name", () => expectRefusal(readMatrix(path("young1c.mtx")), 1, "complex"));

  it.each(files.filter((known) => known.pagerank_top5))("$file as a graph", async (known) => {
    const graph = await readEdgeList(path(known.file));
    const a = adjacencyMatrix(graph);
    expect(a.rowSums().data.filter((degree) => degree === 0).length).toBe(known.dangling_nodes);
    expectPageRank(graph, {}, known.pagerank_top5);
    if (known.pagerank_top5_weighted) expectPageRank(graph, { weighted: true }, known.pagerank_top5_weighted);
    if (known.format !== "edge list") return;
    const { nodes, sources } = graph;
    expect([nodes.length, nodes[0], nodes.at(-1)]).toEqual([known.nodes, known.min_id, known.max_id]);
    expect([sources.length, a.nnz, a.trace()]).toEqual([known.edge_lines, known.distinct_edges, known.self_loops]);
  });

  it.each(references("npy"))("$file", async ({ file, shape, descr, values }) => {
    expect(await readNpy(dataPath("npy", file))).toEqual({
      shape,
      dtype: descr,
      data: Float64Array.from(values.flat()),
    });
    const expected = DenseMatrix.from(shape.length === 1 ? Vector.from(values) : values);
    expect(await readMatrix(dataPath("npy", file))).toEqual(expected);
  });

  it("the design's example", async () => {
    const a = DenseMatrix.from([
      [4, 1],
      [1, 3],
    ]);
    expect(a.solve(Vector.from([1, 2])).toArray()).toEqual([1 / 11, 7 / 11].map((x) => expect.closeTo(x, 15)));
    expect(a.eigh().values.toArray()).toEqual([-1, 1].map((sign) => expect.closeTo((7 + sign * Math.sqrt(5)) / 2, 14)));
    const b = DenseMatrix.make(1000, 1000, (i, j) => 1 / (1 + i + j));
    // The first 1000 terms of the Basel series, by Euler and Maclaurin.
    near(b.mult(b).get(0, 0), Math.PI ** 2 / 6 - 1e-3 + 1e-6 / 2 - 1e-9 / 6, 1e-14);
    const s = await readMatrix(path("bcsstk01.mtx"));
    expect([s.rows, s.cols, s.norm("frobenius"), s.toDense()]).toEqual([
      48,
      48,
      expect.closeTo(7521821564.3577, 3),
      expect.any(DenseMatrix),
    ]);
  });
});
