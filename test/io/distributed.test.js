/** Distributed files against their plain twins: the local readers and writers. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { dirname } from "node:path";
import { PlaceGroup, traffic } from "apgas";
import { DenseArray, DistDenseArray } from "apgas/array";
import {
  DenseMatrix,
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  DupDenseMatrix,
  DupVector,
  Grid,
  SparseCSR,
  Vector,
} from "apgas/gml";
import * as io from "apgas/io";
import { Dist, DistArray, Region } from "apgas/regionarray";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { usePlaces } from "../distributed/support.js";
import { runsOf, slow } from "../support/available.js";
import { outputOf, project } from "../support/programs.js";
import { expectRefusal, scratch } from "./support.js";

usePlaces(3);
const path = scratch();
const check = (runs, ...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 18, numRuns: runsOf(runs) });
const groups = fc.shuffledSubarray([0, 1, 2], { minLength: 1 });
const npyOptions = fc.record({
  order: fc.constantFrom("C", "F"),
  byteOrder: fc.constantFrom("little", "big"),
  dtype: fc.constantFrom("float64", "float64", "float32", "int32", "int64"),
});

/** The distributed object gives the very bytes that the local one does. */
async function expectSameFile(write, name, distributed, local, options) {
  await write(path(name), distributed, options);
  await write(path(`local-${name}`), local, options);
  expect(readFileSync(path(name)).equals(readFileSync(path(`local-${name}`)))).toBe(true);
}

describe("matrices", () => {
  const LAYOUTS = [
    () => ({}),
    () => ({ blockSize: [2, 3], map: "cyclic" }),
    ({ rows, cols }) => ({ grid: new Grid([0, rows], [cols - 1, 0, 1]), map: () => 0 }),
  ];
  const layouts = fc
    .tuple(fc.constantFrom(...LAYOUTS), groups, fc.constantFrom("dense", "dense", "csr", "csc"))
    .map(([cut, ids, format]) => (shape) => ({ ...cut(shape), group: PlaceGroup.of(ids), format }));
  const extent = fc.integer({ min: 1, max: 9 });
  const names = fc.constantFrom("a.npy", "a.npy", "a.npy.gz", "a.mtx", "a.csv", "a.npz");

  it("go to a file and back, on any layouts", () =>
    check(75, extent, extent, layouts, layouts, names, npyOptions, async (rows, cols, from, to, name, options) => {
      const cells = DenseMatrix.make(rows, cols, (i, j) => ((i + 2 * j) % 3 ? 10 * i - j : 0));
      const a = await DistBlockMatrix.from(cells, from(cells));
      await expectSameFile(io.writeMatrix, name, a, a.isSparse ? cells.toCSR() : cells, options);
      const b = await io.readDistMatrix(path(name), to(cells));
      expect([await b.toArray(), b.isSparse, b.group.ids]).toEqual([
        cells.toArray(),
        to(cells).format !== "dense",
        to(cells).group.ids,
      ]);
    }));

  const LARGE = [
    [700, 400, { placeGrid: [3, 1] }],
    [30, 9000, { placeGrid: [1, 3] }],
    [70_000, 3, { blockSize: [30_000, 2] }],
  ];

  it.each(LARGE.slice(0, runsOf(3)))("larger than the buffers: %ix%i", async (rows, cols, layout) => {
    const cells = DenseMatrix.random(rows, cols, { seed: 1 });
    const a = await DistBlockMatrix.from(cells, layout);
    for (const [name, options] of [["big.npy"], ["big.npy", { order: "F", byteOrder: "big" }], ["big.npz"]]) {
      await expectSameFile(io.writeMatrix, name, a, cells, options);
      expect(await (await io.readDistMatrix(path(name), layout)).equals(a)).toBe(true);
    }
  });

  it("send no cells between places for a .npy file", async () => {
    const a = await DistDenseMatrix.random(600, 600, { seed: 2 });
    const sent = async () => (await traffic()).bytes.flatMap((row) => [...row]).reduce((x, y) => x + y);
    const before = await sent();
    await io.writeNpy(path("quiet.npy"), a);
    const b = await io.readDistMatrix(path("quiet.npy"));
    expect((await sent()) - before).toBeLessThan(0.02 * 8 * 600 * 600);
    expect([b.constructor, await b.equals(a)]).toEqual([DistDenseMatrix, true]);
  });

  it.skipIf(slow())("are streamed in many tiles and batches, however unevenly their entries lie", async () => {
    const builder = SparseCSR.builder(5000, 5000);
    for (let k = 0; k < 700_000; k++) builder.add(k % 900, (k * 7) % 997, k + 1).add((k * 7) % 997, k % 900, k + 1);
    const cells = builder.add(4999, 4999, 0.5).build();
    const a = await DistSparseMatrix.from(cells);
    for (const [name, options] of [
      ["s.mtx", { symmetry: "symmetric" }],
      ["s.npz", { compress: false }],
    ]) {
      await expectSameFile(io.writeMatrix, name, a, cells, options);
      const b = await io.readDistMatrix(path(name));
      expect([b.constructor, await b.equals(a)]).toEqual([DistSparseMatrix, true]);
    }
  });

  it("may be duplicated, empty or symmetric", async () => {
    const cells = DenseMatrix.make(4, 4, (i, j) => i * j);
    await expectSameFile(io.writeNpy, "dup.npy", await DupDenseMatrix.from(cells), cells);
    await expectSameFile(io.writeMatrix, "s.mtx", await DistDenseMatrix.from(cells), cells, { symmetry: "symmetric" });
    for (const name of ["e.npy", "e.mtx", "e.npz"]) {
      await io.writeMatrix(path(name), await DistSparseMatrix.make(0, 3));
      expect(await io.readDistMatrix(path(name))).toMatchObject({ rows: 0, cols: 3 });
    }
    const skewed = await DistDenseMatrix.make(4, 4, (i) => i);
    await expect(io.writeMatrix(path("no.mtx"), skewed, { symmetry: "symmetric" })).rejects.toThrow("(1, 0) is 1");
  });
});

it.each(["v.npy", "v.mtx", "v.csv", "v.npz"])("vectors go through %s", async (name) => {
  const v = Vector.from([1.5, -0, 3, NaN, 5]);
  await expectSameFile(io.writeMatrix, name, await DupVector.from(v), v);
  await expectSameFile(io.writeMatrix, name, await DistVector.from(v, { sizes: [0, 4, 1] }), v);
  expect(await (await io.readDistVector(path(name), { sizes: [2, 0, 3] })).toArray()).toEqual(v.toArray());
  expect(await (await io.readDistMatrix(path(name))).toArray()).toEqual(v.toArray().map((x) => [x]));
  await io.writeMatrix(path(name), v.transpose());
  expect(await (await io.readDistVector(path(name))).toArray()).toEqual(v.toArray());
  await io.writeMatrix(path(name), DenseMatrix.identity(2));
  await expectRefusal(io.readDistVector(path(name)), undefined, "one row or one column");
});

describe("arrays", () => {
  const sumOf = (index) => index.reduce((sum, x) => 7 * sum + x, 0);
  const DISTS = [
    (region, group) => Dist.block(region, { group, axis: region.rank - 1 }),
    (region, group) => (region.rank > 1 ? Dist.blockBlock(region, { group }) : Dist.constant(region, 1)),
    (region, group) => Dist.cyclic(region, { group }),
    (region, group) => Dist.blockCyclic(region, 2, { group, axis: region.rank - 1 }),
  ];
  const dists = fc.tuple(fc.constantFrom(...DISTS), groups).map(
    ([make, ids]) =>
      (region) =>
        make(region, PlaceGroup.of(ids)),
  );
  const shapes = fc.array(fc.integer({ min: 1, max: 7 }), { minLength: 1, maxLength: 3 });
  const names = fc.constantFrom("u.npy", "u.npy", "u.npy.gz", "u.npz");
  const types = fc.constantFrom("float64", "float32", "int16");

  it("go to a file and back, on any distributions", () =>
    check(75, shapes, dists, dists, names, npyOptions, types, async (shape, from, to, name, options, type) => {
      const region = Region.rect(...shape.map((extent) => [-2, extent - 3]));
      const u = await DistArray.make(from(region), (...index) => sumOf(index), { type });
      const local = await u.gather();
      const write = name === "u.npz" ? (file, x, given) => io.writeNpz(file, { x }, given) : io.writeNpy;
      await expectSameFile(write, name, u, local, options);
      const v = await io.readDistArray(path(name), { dist: to(region), type });
      expect([v.type, (await v.gather()).toArray()]).toEqual([type, local.toArray()]);
    }));

  it("may have ghosts, be views, hold bigints, or be text", async () => {
    const u = await DistDenseArray.blockBlock([5, 6], (i, j) => 10 * i + j, { ghost: 1, periodic: true });
    const cells = DenseMatrix.make(5, 6, (i, j) => 10 * i + j);
    for (const name of ["g.npy", "g.csv", "g.mtx"]) {
      await expectSameFile(io.writeMatrix, name, u, cells);
      const v = await io.readDistArray(path(name), { axes: [0, 1], ghost: 2 });
      expect([v.ghost, (await v.gather()).toArray()]).toEqual([[2, 2], cells.toArray().flat()]);
    }
    const view = await u.restriction(u.region.block(1, 2));
    await expectSameFile(io.writeNpy, "view.npy", view, await view.gather());

    const big = (i) => 2n ** 62n + BigInt(i);
    const ids = await DistDenseArray.block([4], big, { type: "bigint64" });
    await expectSameFile(io.writeNpy, "ids.npy", ids, DenseArray.make([4], big, { type: "bigint64" }));
    expect(await (await io.readDistArray(path("ids.npy"), { type: "bigint64" })).get(3)).toBe(big(3));
    await expectRefusal(io.readDistArray(path("ids.npy")), undefined, "no exact double");
    await expectRefusal(io.readDistArray(path("g.npy"), { dist: Dist.block(Region.rect([0, 29])) }), undefined, "5x6");
  });

  it("must be rectangles of numbers", async () => {
    const triangle = await DistArray.make(Dist.block(Region.upperTriangular(3)));
    await expect(io.writeNpy(path("no.npy"), triangle)).rejects.toThrow("holds a rectangle");
    await expect(io.writeNpy(path("no.npy"), await DistDenseArray.block([2], { type: "object" }))).rejects.toThrow(
      "objects",
    );
  });
});

describe("graphs", () => {
  const lines = (count, name) =>
    Array.from({ length: count }, (_, k) => `${name((k * k) % 1009)} ${name((k * 31) % 499)} ${k % 5}\n`).join("");

  it.each([
    ["numbers", lines(slow() ? 2000 : 140_000, (id) => 1000 * id - 5)],
    ["names", lines(300, (id) => `n${id}`)],
    ["a matrix", "%%MatrixMarket matrix coordinate real symmetric\n5 5 2\n3 1 2.5\n2 2 1\n"],
  ])("of %s give the local adjacency matrix", async (_, text) => {
    writeFileSync(path("g.txt"), text);
    const edges = await io.readEdgeList(path("g.txt"));
    for (const options of [{}, { weighted: true, undirected: true }]) {
      const { nodes, matrix } = await io.readDistGraph(path("g.txt"), { ...options, group: PlaceGroup.of([2, 1]) });
      const expected = io.adjacencyMatrix(edges, options);
      expect([nodes, await matrix.nnz(), await matrix.equals(expected)]).toEqual([edges.nodes, expected.nnz, true]);
    }
  });
});

describe("failures", () => {
  it("a value that does not fit at one place leaves the old file, and nothing else", async () => {
    const file = scratchFile("old");
    const a = await DistVector.make(9, (i) => (i < 8 ? i : 0.5));
    await expect(io.writeNpy(file, a, { dtype: "int64" })).rejects.toThrow("0.5 does not fit in int64");
    expect([readFileSync(file, "utf8"), readdirSync(dirname(file))]).toEqual(["old", ["a.npy"]]);
  });

  it("damaged files are refused as they are locally", async () => {
    await io.writeNpy(path("d.npy"), DenseMatrix.identity(3));
    const whole = readFileSync(path("d.npy"));
    await expectRefusal(io.readDistMatrix(scratchFile(whole.subarray(0, -1))), undefined, "truncated");
    await expectRefusal(io.readDistMatrix(scratchFile(Buffer.concat([whole, whole]))), undefined, "more data");
    writeFileSync(
      path("d.mtx"),
      `%%MatrixMarket matrix coordinate pattern general\n2 2 99999\n${"1 2\n".repeat(99_998)}3 1\n`,
    );
    await expectRefusal(io.readDistMatrix(path("d.mtx")), 100_001, "row 3");
    await expect(io.readDistMatrix(whole)).rejects.toThrow("Expected a path");
  });

  // /proc/self/cwd is another folder in each process, as a path on the hosts' own disks is.
  it.skipIf(slow() || process.platform !== "linux")(
    "a place that can't reach the file says so, with its host",
    async () => {
      const main = `
      import { at } from "apgas";
      import { DistVector, Vector } from "apgas/gml";
      import { readDistVector, writeNpy } from "apgas/io";
      await writeNpy("a.npy", Vector.from([1, 2]));
      await writeNpy("b.npy", Vector.from([1, 2]));
      await writeNpy("elsewhere/b.npy", Vector.from([1, 3]));
      await at(1, () => process.chdir("elsewhere"));
      const show = (error) => console.log(error.name, error.message);
      await readDistVector("/proc/self/cwd/a.npy").catch(show);
      await readDistVector("/proc/self/cwd/b.npy").catch(show);
      await writeNpy("/proc/self/cwd/a.npy", await DistVector.make(5)).catch(show);
      console.log(await (await readDistVector("a.npy")).toArray());`;
      const cwd = project({ "main.mjs": main, "elsewhere/empty": "" });
      const output = await outputOf([process.execPath, "main.mjs"], {
        cwd,
        env: { APGAS_PLACES: "2", APGAS_TRANSPORT: "processes" },
      });
      const said = (words) =>
        expect.stringMatching(new RegExp(`^FileError .*place 1 on the host ${hostname()} ${words}`));
      expect(output.trim().split("\n")).toEqual([
        said("can't reach"),
        said("finds another file"),
        said("can't reach"),
        "[ 1, 2 ]",
      ]);
    },
  );
});

function scratchFile(contents) {
  return `${project({ "a.npy": contents }, { bare: true })}/a.npy`;
}
