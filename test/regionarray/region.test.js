import { IterationSpace } from "apgas/array";
import { Region } from "apgas/regionarray";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { among, anyRank, grid, int, listOf, regionsOf, seeded } from "../support/regions.js";

describe("the region algebra against plain sets of points", () => {
  it("agrees on order, size, bounds and membership", () => {
    const cases = anyRank((rank) => fc.tuple(regionsOf(rank, 3), fc.array(listOf(rank, int(-6, 9)))));
    const agrees = ([{ region, points }, probes]) => {
      const visited = [];
      region.forEach((...index) => void visited.push(index));
      expect(JSON.stringify(visited)).toBe(JSON.stringify(points));
      expect(JSON.stringify([...region])).toBe(JSON.stringify(points));
      expect([region.size, region.isEmpty]).toEqual([points.length, points.length === 0]);
      const asked = [...probes, ...points.slice(0, 20)];
      expect(asked.map((point) => region.contains(...point))).toEqual(asked.map(among(points)));
      if (points.length === 0) return void expect(region.boundingBox().size).toBe(0);
      const bounds = points[0].map((_, a) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[a]))));
      expect(region.boundingBox().bounds).toEqual(bounds);
      expect(region.isRect).toBe(bounds.reduce((n, [first, last]) => n * (last - first + 1), 1) === points.length);
    };
    fc.assert(fc.property(cases, agrees), seeded(1500));
  });

  it("agrees on containment, overlap and equality", () => {
    const relate = ([a, b]) => {
      const inA = among(a.points);
      expect(a.region.containsAll(b.region)).toBe(b.points.every(inA));
      expect(a.region.overlaps(b.region)).toBe(b.points.some(inA));
      expect(a.region.equals(b.region)).toBe(String(a.points) === String(b.points));
      expect(a.region.difference(b.region).union(a.region.intersection(b.region)).equals(a.region)).toBe(true);
    };
    const pairs = anyRank((rank) => listOf(2, regionsOf(rank, 1)), 3);
    fc.assert(fc.property(pairs, relate), seeded(1000));
  });

  it("finds the bounds of polyhedra with no face along an axis", () => {
    const cases = anyRank((rank) =>
      fc.array(fc.tuple(listOf(rank, int(-4, 4)), int(-2, 9)), { maxLength: 4 }).map((cuts) => [rank, cuts]),
    );
    const bounded = ([rank, cuts]) => {
      const diamond = grid(Array(rank).fill([-1, 1, 2])).map((signs) => [signs, 3]);
      const halves = [...diamond, ...cuts];
      const inside = (point) =>
        halves.every(([normal, most]) => normal.reduce((s, a, n) => s + a * point[n], 0) <= most);
      expect([...Region.polyhedron(...halves)]).toEqual(grid(Array(rank).fill([-3, 3])).filter(inside));
    };
    fc.assert(fc.property(cases, bounded), seeded(120));
  });
});

describe("large regions", () => {
  const big = 2 ** 40;

  it("count and test without visiting their points", () => {
    const cube = Region.rect([0, 99_999], [0, 99_999], [0, 99_999]);
    expect(cube.size).toBe(1e15);
    expect(cube.difference(Region.rect([1, 99_998], [1, 99_998], [1, 99_998])).size).toBe(1e15 - 99_998 ** 3);
    expect(Region.lowerTriangular(100_000).size).toBe(5_000_050_000);
    const common = Region.strided([-big, big, 1_000_003]).intersection(Region.strided([5 - big, big, 999_983]));
    expect([...common].map(([x]) => [(x + big) % 1_000_003, (x + big - 5) % 999_983])).toEqual(
      Array(common.size).fill([0, 0]),
    );
    expect(common.size).toBeGreaterThanOrEqual(2);
  });

  it("keep half-spaces exact where the products pass 2^53", () => {
    const half = Region.halfSpace([1_000_003, -1_000_002], big);
    expect([half.contains(big, big), half.contains(big + 1, big + 1)]).toEqual([true, false]);
  });

  it("survive thousands of unions", () => {
    let region = Region.empty(2);
    for (let n = 0; n < 3000; n++) region = region.union(Region.rect([n % 10, n % 10], [2 * n, 2 * n]));
    expect(region.size).toBe(3000);
  });

  it("refuse what cannot be done", () => {
    expect(() => Region.halfSpace([1, 1], 3).size).toThrow(/no end/);
    expect(() => Region.rect([0, big], [0, big]).size).toThrow(/exact only below 2\^53/);
    expect(() => Region.rect([0, big]).difference(Region.strided([0, big, 3])).isEmpty).toThrow(/interleaved/);
  });
});

describe("regions from users", () => {
  it("may list their rows", () => {
    class Multipoles extends Region {
      runs(prefix, from, to) {
        return [prefix.length === 0 ? [from, to, 1] : [-prefix[0], prefix[0], 1]];
      }
    }
    const region = new Multipoles([0, 3], [-3, 3]);
    expect([region.size, region.contains(2, -2), region.contains(2, 3)]).toEqual([16, true, false]);
  });

  it("mix with iteration spaces", () => {
    expect(IterationSpace.ofShape([2, 9]).intersection(Region.lowerTriangular(5)).size).toBe(3);
  });

  it.each([
    [() => Region.rect(0, 9), /\[first, last\].*got 0/],
    [() => Region.rect([0, 1.5]), /integer.*1\.5/],
    [() => Region.rect(), /at least one axis/],
    [() => Region.strided([0, 9, 0]), /step/],
    [() => Region.rect([0, 1]).union(Region.empty(2)), /rank 1.*rank 2/],
    [() => Region.rect([0, 1]).contains([0]), /integer indices/],
    [() => Region.polyhedron([[1], 0], [[1, 1], 0]), /one rank/],
    [() => Region.halfSpace([0.5], 1), /integer/],
    [() => Region.of([]), /Region\.empty/],
    [() => new Region([0, 1]), /override contains/],
    [() => Region.rect([0, 1]).eliminate(0), /only axis/],
  ])("are refused with a reason: %s", (make, message) => expect(make).toThrow(message));
});
