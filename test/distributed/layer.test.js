/** What stands on the layer for distributed data: conversions, halos, assembly, duplicates, and its checks. */
import { atEach, here, PlaceGroup, traffic } from "apgas";
import { DenseArray, DistDenseArray, IterationSpace, starOffsets } from "apgas/array";
import {
  conjugateGradient,
  DenseMatrix,
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  DupBlockMatrix,
  DupDenseMatrix,
  DupSparseMatrix,
  DupVector,
  kMeans,
  linearRegression,
  pageRank,
  SparseCSR,
  Vector,
} from "apgas/gml";
import { Dist, DistArray, Region, RegionArray } from "apgas/regionarray";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { runsOf, slow } from "../support/available.js";
import { APGAS, run, script } from "../support/programs.js";
import { cube, square } from "./powers.js";
import { expectClose, usePlaces } from "./support.js";

usePlaces(4);

const check = (runs, ...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 1, numRuns: runsOf(runs) });
const int = (min, max) => fc.integer({ min, max });
const groups = fc.shuffledSubarray([0, 1, 2, 3], { minLength: 1 });

/** A class of matrices, and the options for it but for the group. */
const layouts = fc.constantFrom(
  [DistDenseMatrix, {}],
  [DistSparseMatrix, {}],
  [DistSparseMatrix, { format: "csc" }],
  [DistBlockMatrix, { blockSize: [2, 3], map: "cyclic", format: "csr" }],
  [DistBlockMatrix, { blockSize: 2, format: "dense" }],
  [DupDenseMatrix, {}],
  [DupSparseMatrix, {}],
);

async function bytesSentBy(job) {
  const total = async () => (await traffic()).bytes.flat().reduce((a, b) => a + b);
  const before = await total();
  await job();
  return (await total()) - before;
}

describe("conversions", () => {
  const dists = fc.constantFrom("block", "blockBlock", "cyclic");

  it("keep every cell, between any distribution and any layout", () =>
    check(24, int(0, 7), int(1, 6), int(-3, 3), dists, groups, layouts, groups, async (...drawn) => {
      const [rows, cols, first, dist, arrayIds, [type, options], matrixIds] = drawn;
      const cell = (i, j) => ((i - first + 2 * j) % 3) * (10 * (i - first) + j);
      const region = Region.rect([first, first + rows - 1], [1, cols]);
      const array = await DistArray.make(Dist[dist](region, { group: PlaceGroup.of(arrayIds) }), cell, {
        type: "int16",
      });
      const expected = DenseMatrix.make(rows, cols, (i, j) => cell(i + first, j + 1)).toArray();
      const matrix = await type.from(array, { ...options, group: PlaceGroup.of(matrixIds) });
      expect([matrix.constructor, await matrix.toArray()]).toEqual([type, expected]);
      expect((await (await matrix.toDistArray()).gather()).toArray()).toEqual(expected.flat());
      await matrix.toDistArray({ out: await array.fill(-1) });
      expect((await array.gather()).toArray()).toEqual(expected.flat());
    }));

  it("work on vectors and inside atEach, and give arrays with ghosts", async () => {
    const line = await DistDenseArray.block([6], (i) => i * i, { group: PlaceGroup.of([2, 1]) });
    const wrapped = await atEach(async () => {
      const array = await (await (await DupVector.from(line)).scale(2)).toDistArray({ ghost: 1, periodic: true });
      await array.updateGhostsHere();
      return array.local().get(array.local().region.bounds[0][0] - 1);
    });
    expect(wrapped).toEqual([50, 2, 18, 32]);
  });

  it("move nothing between layouts that match", async () => {
    const array = await DistDenseArray.block([400, 400], 1);
    const roundTrip = async () => (await DistDenseMatrix.from(array, { placeGrid: [4, 1] })).toDistArray();
    expect(await bytesSentBy(roundTrip)).toBeLessThan(20_000);
  });

  it.each([
    [async () => DistDenseMatrix.from(await DistDenseArray.block([2, 2, 2])), /one axis or two/],
    [async () => DistVector.from(await DistDenseArray.block([2, 2])), /one column/],
    [async () => DistVector.from(await DistDenseArray.block([2], { type: "bigint64" })), /"bigint64"/],
    [async () => DistDenseMatrix.from(await DistArray.make(Dist.block(Region.lowerTriangular(3)))), /rectangle/],
    [async () => (await DistVector.make(3)).toDistArray({ out: await DistDenseArray.block([4]) }), /\[3\].*\[4\]/],
    [async () => (await DistVector.make(3)).toDistArray({ ghosts: 1 }), /no option "ghosts"/],
    [async () => (await DistVector.make(3)).add(await DistDenseArray.block([3])), /Convert it with/],
    [async () => DenseMatrix.identity(2).mult(await DistVector.make(2)), /toLocal/],
    [async () => Vector.from(await DistVector.make(2)), /toLocal/],
    [async () => SparseCSR.from(await DistDenseArray.block([2, 2])), /gather/],
    [async () => DenseMatrix.identity(2).svd({ k: 1 }), /svd takes no options/],
  ])("refuse %s", (misuse, message) => expect(misuse()).rejects.toThrow(message));
});

describe("a sparse product", () => {
  it("is the local one for any layouts, and again after the pattern has changed at one place", () =>
    check(24, int(3, 12), layouts, groups, groups, fc.boolean(), int(0, 99), async (...drawn) => {
      const [n, [type, options], matrixIds, vectorIds, transposed, seed] = drawn;
      const local = SparseCSR.random(n, n, { seed, density: 0.2 });
      const values = Vector.random(n, { seed });
      const a = await type.from(local, { ...options, group: PlaceGroup.of(matrixIds) });
      const x = await DistVector.from(values, { group: PlaceGroup.of(vectorIds) });
      const name = transposed ? "transMult" : "mult";
      for (const [row, col] of [
        [0, n - 1],
        [0, n - 1],
        [n - 1, 1],
      ]) {
        expectClose(await (await a[name](x)).toArray(), local[name](values).toArray());
        await a.set(row, col, 2);
        local.set(row, col, 2);
      }
    }));

  it("fetches only the entries of the vector that it needs", async () => {
    const n = 40_000;
    const a = await DistSparseMatrix.assemble(n, n, (add, { rank, size }) => {
      for (let i = rank; i < n; i += size) for (const step of [1, n - 1]) add(i, (i + step) % n, 1);
    });
    const [x, out] = [await DistVector.make(n, (i) => i), await DistVector.make(n)];
    // The whole vector has 320,000 bytes.
    expect(await bytesSentBy(() => a.mult(x, { out }))).toBeLessThan(10_000);
    expect([await out.get(0), await out.get(10_000)]).toEqual([n, 20_000]);
  });
});

describe("assembly", () => {
  const entries = fc.array(fc.tuple(int(0, 3), int(0, 6), int(0, 4), int(-9, 9)), { maxLength: 40 });

  it("sums each place's share, for any owner", () =>
    check(24, entries, layouts, groups, async (list, [type, options], ids) => {
      const group = PlaceGroup.of(ids);
      const own = (rank, size) => list.filter(([place]) => place % size === rank);
      const contribute = async (add, { rank, size }) => own(rank, size).map(([, i, j, value]) => add(i, j, value));
      const expected = SparseCSR.fromEntries(
        7,
        5,
        list.map((entry) => entry.slice(1)),
      );
      const a = await type.assemble(7, 5, contribute, { ...options, group });
      expect(await group.atEach(() => a.equals(expected))).toEqual(ids.map(() => true));
      const sums = (add, { rank, size }) => own(rank, size).map(([, i, , value]) => add(i, value));
      expect(await (await DistVector.assemble(7, sums, { group })).toArray()).toEqual(expected.rowSums().toArray());
    }));

  it("refuses an entry outside the matrix, and one that comes too late", async () => {
    await expect(DistSparseMatrix.assemble(2, 2, (add) => here().id === 3 && add(2, 0, 1))).rejects.toThrow(
      /\(2, 0\) is not a cell/,
    );
    await expect(DistVector.assemble(2, (add) => add(0, 0, 1))).rejects.toThrow(/an index and a value/);
    const late = async () => {
      let kept;
      await DistSparseMatrix.load(2, 2, (add) => {
        kept = add;
      });
      kept(0, 0, 1);
    };
    await expect(atEach(late)).rejects.toThrow(/after the function given to load had ended/);
  });
});

it("keeps the copies of a duplicated object alike, whatever function fills them", async () => {
  const block = ({ rowStart, rowEnd, colStart, colEnd }) => DenseMatrix.random(rowEnd - rowStart, colEnd - colStart);
  const sparse = await DupSparseMatrix.make(4, 4, () => Math.round(Math.random()));
  const objects = [
    sparse,
    await sparse.mapEntries(Math.random),
    await DupVector.make(5, Math.random),
    await (await DupVector.make(5)).fill(Math.random),
    await (await DupVector.make(5)).map(Math.random, { out: await DupVector.make(5) }),
    await DupBlockMatrix.fromBlocks(4, 4, block, { blockSize: 2 }),
    await DupVector.random(5),
  ];
  const copies = await atEach(() => objects.map((object) => object.local().toArray()));
  expect(copies).toEqual(Array(4).fill(copies[0]));
  expect(new Set(copies[0][2]).size).toBe(5);
});

describe("a local operand", () => {
  const identity = (ids) => DistDenseMatrix.identity(4, { group: PlaceGroup.of(ids) });

  it.each([
    ["from one caller", [0, 1, 2, 3], (job) => job()],
    ["on one place", [0], (job) => job()],
    ["inside atEach", [0, 1, 2, 3], async (job) => (await atEach(job))[3]],
  ])("is read at the call %s", async (_, ids, launch) => {
    const a = await identity(ids);
    const firsts = await launch(async () => {
      const x = Vector.make(4);
      const results = await Promise.all([1, 2].flatMap((k) => [a.mult(x.fill(k)), a.solve(x), DistVector.from(x)]));
      const values = [];
      for (const result of results) values.push(await result.get(0));
      return values;
    });
    expect(firsts).toEqual([1, 1, 1, 2, 2, 2]);
  });

  it("is read at the call of an algorithm", async () => {
    const a = DenseMatrix.identity(2);
    const values = [1, 3];
    const runs = [
      conjugateGradient(a, values).then(({ x }) => x.toArray()),
      linearRegression(a, values, { intercept: false }).then(({ weights }) => weights.toArray()),
      pageRank(a, { personalization: values }).then(async ({ ranks }) => (await ranks.scale(4)).toArray()),
      kMeans(a, 2, { centroids: a, maxIterations: 0 }).then(({ centroids }) =>
        centroids.mult(Vector.from([1, 3])).toArray(),
      ),
    ];
    values.fill(7);
    a.fill(5);
    for (const result of await Promise.all(runs)) expectClose(result, [1, 3]);
  });
});

describe("blocks over three axes", () => {
  it("are as near to cubes as the count allows", () => {
    const shapeOf = (shape, count) => IterationSpace.ofShape(shape).blockBlockBlock(0, count).shape;
    expect([shapeOf([8, 8, 8], 8), shapeOf([4, 8, 12], 6), shapeOf([1, 1, 9], 3)]).toEqual([
      [4, 4, 4],
      [4, 4, 4],
      [1, 1, 3],
    ]);
  });

  it("have ghosts, with which a stencil is the local one", () =>
    check(9, fc.constantFrom([1, 2, 2], [2, 1, 2], [1, 1, 4], undefined), int(2, 6), async (grid, side) => {
      const shape = [side, 5, 4];
      const init = (i, j, k) => Math.sin(i + 3 * j + 7 * k);
      const stencil = { offsets: [...starOffsets(3), [1, 1, 1], [-1, 1, -1]], weights: [1, 2, 3, 4, 5, 6, 7, 8, 9] };
      const u = await DistDenseArray.blockBlockBlock(shape, init, { ghost: 1, grid });
      const v = await DistArray.make(Dist.blockBlockBlock(u.region, { grid }));
      await u.stencil(v, stencil);
      expect((await v.gather()).toArray()).toEqual(
        DenseArray.make(shape, init).stencil(DenseArray.make(shape), stencil).toArray(),
      );
    }));

  it("refuse a rank or a grid that does not fit", async () => {
    await expect(DistDenseArray.blockBlockBlock([4, 4])).rejects.toThrow(/three axes, but the rank is 2/);
    await expect(DistDenseArray.blockBlockBlock([4, 4, 4], { grid: [2, 2, 2] })).rejects.toThrow(/product is 4/);
  });
});

describe("union and overlay", () => {
  const side = fc.tuple(int(0, 4), int(0, 4)).map(([first, length]) => [first, first + length - 1]);
  const dists = fc.tuple(fc.constantFrom("block", "cyclic", "blockBlock"), side, side, groups);
  const distOf = ([name, rows, cols, ids]) => Dist[name](Region.rect(rows, cols), { group: PlaceGroup.of(ids) });

  it("give each point the owner and the element of the last that has it", () =>
    check(24, dists, dists, async (...drawn) => {
      const [under, over] = drawn.map(distOf);
      const points = [...under.region.union(over.region)];
      const last = (point) => (over.region.contains(...point) ? over : under);
      const [a, b] = [
        await DistArray.make(under, (i, j) => 10 * i + j),
        await DistArray.make(over, (i, j) => -1 - 10 * i - j),
      ];
      const expected = points.map(([i, j]) => (last([i, j]) === over ? -1 - 10 * i - j : 10 * i + j));
      const laid = await DistArray.overlay(a, b);
      expect(points.map((point) => laid.dist.placeOf(...point))).toEqual(
        points.map((point) => last(point).placeOf(...point)),
      );
      expect((await laid.gather()).toArray()).toEqual(expected);
      expect(RegionArray.overlay(await a.gather(), await b.gather()).toArray()).toEqual(expected);
      const clashes = points.some((p) => under.region.contains(...p) && under.placeOf(...p) !== last(p).placeOf(...p));
      if (clashes) expect(() => under.union(over)).toThrow(/agree where they overlap/);
      else expect(under.union(over).equals(laid.dist)).toBe(true);
    }));

  it("do not choose between two element types", () => {
    const [a, b] = ["int8", "float64"].map((type) => RegionArray.make(Region.rect([0, 1]), 1.5, { type }));
    expect(() => RegionArray.overlay(a, b)).toThrow(/Choose the result's type/);
    expect(RegionArray.overlay(a, b, { type: "float64" }).toArray()).toEqual([1.5, 1.5]);
  });
});

it("warns of calls that give no serial answer, and of no others", async () => {
  const text = `
    import { atEach, here } from "apgas";
    import { DistDenseArray } from "apgas/array";
    import { DistSparseMatrix, DupVector } from "apgas/gml";
    const [u, v] = [await DistDenseArray.block([6], 1), await DistDenseArray.block([6], 1)];
    const jobs = {
      map: () => atEach(() => u.map((x) => x + 1, { out: u })),
      zip: () => atEach(() => u.zip(v, (x, y) => x + y, { out: u })),
      fill: () => atEach(() => u.fill(here().id)),
      copyFrom: () => atEach(() => u.copyFrom(v)),
      block: () => atEach(() => DistDenseArray.block([4])),
      oneCaller: () => atEach(async () => here().id === 1 && (await u.fill(0)).fill(1)),
      reads: () => atEach(async () => [await u.reduce(Math.max, 0), await u.gather(), await u.set(here().id, 2)]),
      shares: () => DistSparseMatrix.load(4, 4, (add) => [0, 2].map((i) => add(i + here().id, 0, 1))),
      ownRows: () => DistSparseMatrix.load(4, 4, (add) => add(2 * here().id, 0, 1)),
      anyOrder: () => DistSparseMatrix.load(4, 4, (add) => [0, 1, 2, 3].map((i) => add(i ^ here().id, 0, 1))),
      alike: async () => (await DupVector.make(2, () => here().id)).allreduce(),
    };
    for (const [name, job] of Object.entries(jobs)) console.log(name, await job().then(() => "ok", (error) => error.code));`;
  const { stdout } = await run([...APGAS, "run", "--places", 2, script(text)], { env: { APGAS_STRICT: "1" } });
  const repeated = ["map", "zip", "fill", "copyFrom", "block"].map((name) => `${name} APGAS_REPEATED_OPERATION`);
  const rest = [
    "oneCaller ok",
    "reads ok",
    "shares APGAS_LOAD_DIFFERS",
    "ownRows ok",
    "anyOrder ok",
    "alike APGAS_COPIES_MADE_ALIKE",
  ];
  expect(stdout.trim().split("\n")).toEqual([...repeated, ...rest]);
});

it.skipIf(slow())(
  "ends a deadlock of places that wait on different groups or arrays, and no wait for a slow place",
  async () => {
    const [all, some] = [await DistVector.make(4, 1), await DistVector.make(4, 1, { group: PlaceGroup.of([0, 1]) })];
    const make = () => DistDenseArray.block([4], { ghost: 1 });
    const [u, v] = [await make(), await make()];
    const pause = () => new Promise((resolve) => setTimeout(resolve, 7000));
    const outcomes = await Promise.allSettled([
      atEach(() => (here().id === 0 ? some : all).sum()),
      atEach(() => (here().id === 2 ? u : v).updateGhostsHere()),
      atEach(async () => (here().id === 1 && (await pause())) || all.sum()),
    ]);
    expect(outcomes.map(({ reason, value }) => reason?.name ?? value)).toEqual([
      "CollectiveError",
      "CollectiveError",
      [4, 4, 4, 4],
    ]);
  },
);

it("tells apart two functions of a module", async () => {
  const x = await DistVector.make(8, (i) => i);
  const mapWith = (differ) => atEach(async () => (await x.map(differ && here().id === 1 ? cube : square)).sum());
  expect((await mapWith(false))[0]).toBe(140);
  await expect(mapWith(true)).rejects.toThrow(
    /`change` of map is the function `square` .* at place 0, but the function `cube`/,
  );
});
