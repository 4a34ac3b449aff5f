import { at, atEach, PlaceGroup, start, stop } from "apgas";
import { DistDenseArray, IterationSpace } from "apgas/array";
import { Dist, DistArray, IndexError, Region, RegionArray } from "apgas/regionarray";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { distribute, PLACES, plans } from "../support/distributions.js";
import { among, anyRank, int, label, labels, regionsOf, seeded, sorted } from "../support/regions.js";

beforeAll(() => start({ places: PLACES }));
afterAll(() => stop());

const add = (a, b) => a + b;
const values = async (array) => (await (await array).gather()).toArray();

describe("distributions", () => {
  it("give each point to one place, the one that placeOf names", () => {
    const tiles = ({ region, points }, plan) => {
      const dist = distribute(region, plan);
      const owned = [...Array(PLACES).keys()].flatMap((id) => [...dist.regionAt(id)].map((point) => [...point, id]));
      expect(owned.length).toBe(points.length);
      expect(String(sorted(owned))).toBe(String(points.map((point) => [...point, dist.placeOf(...point).id])));
    };
    fc.assert(fc.property(anyRank(regionsOf, 3), plans(), tiles), seeded(400));
  });

  it("deal as their names say", () => {
    const group = PlaceGroup.of([4, 0, 2]);
    const line = Region.rect([-3, 7]);
    const owners = (dist) => [...dist.region].map((point) => dist.placeOf(...point).id).join("");
    expect(owners(Dist.block(line, { group }))).toBe("44440000222");
    expect(owners(Dist.cyclic(line, { group }))).toBe("40240240240");
    expect(owners(Dist.cyclic(Region.strided([0, 12, 3]), { group }))).toBe("40240");
    expect(owners(Dist.blockCyclic(line, 2, { group }))).toBe("44002244002");
    expect(owners(Dist.constant(line, 5))).toBe("55555555555");
    expect(owners(Dist.unique(group))).toBe("402");
    expect(owners(Dist.cyclic(line, { group }).restriction(0))).toBe("0000");
    const six = PlaceGroup.of([0, 1, 2, 3, 4, 5]);
    expect(owners(Dist.blockBlock(Region.rect([0, 1], [0, 5]), { group: six, grid: [2, 3] }))).toBe("001122334455");
    expect(Dist.blockBlock(Region.rect([0, 59], [0, 39]), { group: six }).regionAt(3).shape).toEqual([20, 20]);
  });

  it("may be defined by their parts, and are refused if those overlap", async () => {
    class Halves extends Dist {
      constructor(region, overlap) {
        super(region, PlaceGroup.of([1, 2]));
        this.overlap = overlap;
      }
      part(member) {
        return Region.rect([5 * member, 4 + 5 * member]).translate(-member * this.overlap);
      }
    }
    const array = await DistArray.make(new Halves(Region.rect([0, 9]), 0), (i) => i, { ghost: 1 });
    await array.updateGhosts();
    expect([await array.get(7), await at(1, () => array.local().get(5))]).toEqual([7, 5]);
    await expect(DistArray.make(new Halves(Region.rect([0, 9]), 1))).rejects.toThrow(/10 points to one place/);
  });
});

describe("a distributed array against one local array", { timeout: 240_000 }, () => {
  const types = fc.constantFrom("float64", "int32", "object");

  it("maps, zips, reduces and scans", async () => {
    const agrees = async ({ region, points }, plan, otherPlan, type, turn) => {
      const array = await DistArray.make(distribute(region, plan), label, { type });
      const local = RegionArray.make(region, label, { type });
      expect(await values(array)).toEqual(labels(points));
      const other = await array.redistribute(distribute(region, otherPlan));
      await other.map((x) => 3 * x, { out: other });
      expect(await values(array.zip(other, (a, b) => b - a))).toEqual(labels(points).map((x) => 2 * x));
      expect(await array.reduce(add, 7)).toBe(local.reduce(add, 7));
      expect(await array.mapReduce((x) => -(x % 97), Math.min, 1)).toBe(
        Math.min(1, ...labels(points).map((x) => -(x % 97))),
      );
      expect(await values(array.scan(add, 7))).toEqual(local.scan(add, 7).toArray());
      const letters = await array.map((x) => String(x % 10), { type: "object" });
      const lastFive = (a, b) => (a + b).slice(-5);
      expect(await values(letters.scan(lastFive, ">"))).toEqual((await letters.gather()).scan(lastFive, ">").toArray());
      if (region.rank === 1) return;
      const axis = turn % region.rank;
      expect((await array.reduceAxis(axis, add, 7)).toArray()).toEqual(local.reduceAxis(axis, add, 7).toArray());
    };
    await fc.assert(
      fc.asyncProperty(
        anyRank((rank) => regionsOf(rank, 1), 3),
        plans(),
        plans(),
        types,
        int(0, 5),
        agrees,
      ),
      seeded(50),
    );
  });

  it("reads and writes elements, patches, views and other arrays", async () => {
    const agrees = async ([{ region, points }, cut], plan, otherPlan, type) => {
      const array = await DistArray.make(distribute(region, plan), label, { type });
      const patch = region.intersection(cut.region);
      const inPatch = among(cut.points);
      const expectPatched = async (value) =>
        expect(await values(array)).toEqual(points.map((point) => (inPatch(point) ? value(point) : label(...point))));
      const got = await array.getPatch(patch);
      expect(got.toArray()).toEqual(labels(points.filter(inPatch)));
      await array.putPatch(got.map((x) => -x));
      await expectPatched((point) => -label(...point));
      await (await array.restriction(cut.region)).fill(4);
      await expectPatched(() => 4);
      await array.copyFrom(await DistArray.make(distribute(cut.region, otherPlan), 9));
      await expectPatched(() => 9);
      for (const point of points.slice(-2)) {
        await array.set(...point, 77);
        expect([await array.get(...point), (await array.gather()).get(...point)]).toEqual([77, 77]);
      }
      if (patch.size < cut.points.length) await expect(array.getPatch(cut.region)).rejects.toThrow(IndexError);
    };
    const pairs = anyRank((rank) => fc.tuple(regionsOf(rank, 1), regionsOf(rank, 0)), 3);
    await fc.assert(fc.asyncProperty(pairs, plans(), plans(), types, agrees), seeded(50));
  });
});

describe("distributed arrays", () => {
  it("index correctly past 2^32 elements", async () => {
    // The pages are never touched, so this takes address space and hardly any memory.
    const size = 2 ** 32 + 2 ** 20;
    for (const [dist, index] of [
      [Dist.block(Region.rect([0, size - 1])), [2 ** 32 + 5]],
      [Dist.cyclic(Region.rect([0, size - 1])), [2 ** 32 + 5]],
      [Dist.block(Region.rect([0, 69_999], [0, 69_999]), { group: PlaceGroup.of([0, 1]) }), [69_999, 69_998]],
    ]) {
      const array = await DistArray.make(dist, { type: "uint8" });
      await array.set(...index, 200);
      const around = Region.of([index])
        .boundingBox()
        .halo(dist.rank > 1 ? [0, 1] : 1);
      expect((await array.getPatch(around)).toArray()).toEqual([0, 200, 0]);
      expect(await array.get(...index.map((x) => x % 2 ** 16))).toBe(0);
      await array.dispose();
    }
  });

  it("copy between the two layers", async () => {
    const dense = await DistDenseArray.blockBlock([6, 6], label);
    const lower = await DistArray.make(Dist.cyclic(Region.lowerTriangular(6)));
    await (await lower.copyFrom(dense)).map((x) => -x, { out: lower });
    expect(await values(dense.copyFrom(lower))).toEqual(
      [...dense.region].map(([i, j]) => label(i, j) * (j <= i ? -1 : 1)),
    );
  });

  it("restrict a dense array too", async () => {
    const dense = await DistDenseArray.block([10]);
    const view = await dense.restriction(IterationSpace.rect([3, 20]));
    await (await view.fill(1)).set(9, 2);
    await (await dense.restriction(0)).fill(3);
    expect(await values(dense)).toEqual([3, 3, 0, 1, 1, 1, 1, 1, 1, 2]);
  });

  it("name the index, the bounds and the owner of what a place does not hold", async () => {
    const array = await DistArray.make(Dist.block(Region.rect([0, 9], [0, 4]), { group: PlaceGroup.of([1, 2]) }));
    const error = await at(1, () => array.local().get(7, 1)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(IndexError);
    expect(error.message).toMatch(/\(7, 1\) is not at place 1, which holds \[0\.\.4\] x \[0\.\.4\]\. It is at place 2/);
    expect(String([error.index, error.bounds])).toBe("7,1,0,4,0,4");
    expect(await atEach(() => array.local().size)).toEqual([0, 25, 25, 0, 0, 0, 0]);
    await expect(array.get(10, 0)).rejects.toThrow("Index (10, 0) is outside [0..9] x [0..4]");
  });

  const line = Region.rect([0, 20]);
  it.each([
    [() => DistArray.make(line), /Dist\.block\(region\)/],
    [() => DistArray.make(Dist.cyclic(line), { ghost: 1 }), /Ghosts need a rectangular/],
    [() => DistArray.make(Dist.block(line), { ghosts: 1 }), /no option "ghosts"/],
    [() => DistArray.make(Dist.block(line), { ghost: [1, 1] }), /each of 1 axes/],
    [() => DistArray.make(Dist.block(line), () => []), /type: "object"/],
    [() => DistArray.make(Dist.block(Region.rect([0, 2 ** 50]))), /more places/],
    [() => Dist.blockBlock(line), /rank is 1/],
    [() => Dist.block(line, PlaceGroup.world), /takes the options/],
    [() => Dist.block(Region.halfSpace([1], 0)), /no end/],
  ])("refuse %s", (make, message) => expect((async () => make())()).rejects.toThrow(message));
});
