import { IndexError, Region, RegionArray } from "apgas/regionarray";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { among, anyRank, int, label, labels, listOf, regionsOf, seeded, sorted } from "../support/regions.js";

const add = (a, b) => a + b;
const types = fc.constantFrom("float64", "int32", "object");

/** Every point reads and writes its own element, and every other index is refused. */
function expectHolds(array, points, probes) {
  expect(points.map((point) => array.get(...point))).toEqual(labels(points));
  for (const point of points) array.set(...point, -label(...point));
  expect(array.toArray()).toEqual(labels(points).map((x) => -x));
  const has = among(points);
  for (const probe of probes.filter((point) => !has(point))) {
    expect(() => array.get(...probe)).toThrow(IndexError);
    expect(() => array.set(...probe, 1)).toThrow(IndexError);
  }
  for (const point of points.slice(0, 2)) {
    for (const axis of point.keys()) expect(() => array.get(...point.with(axis, point[axis] + 0.5))).toThrow(/integer/);
  }
}

describe("a region array against a list of its points", () => {
  it("holds exactly its region, in order and with no gaps, and so does a view", () => {
    const cases = anyRank((r) => fc.tuple(regionsOf(r), regionsOf(r, 1), fc.array(listOf(r, int(-6, 9))), types));
    const holds = ([whole, cut, probes, type]) => {
      const array = RegionArray.make(whole.region, label, { type });
      expect([...array.data]).toEqual(labels(whole.points));
      expectHolds(array.clone(), whole.points, probes);
      const inCut = among(cut.points);
      expectHolds(array.restriction(cut.region), whole.points.filter(inCut), [...probes, ...whole.points.slice(0, 9)]);
      expect(array.toArray()).toEqual(whole.points.map((point) => label(...point) * (inCut(point) ? -1 : 1)));
    };
    fc.assert(fc.property(cases, holds), seeded(400));
  });

  it("maps, zips, reduces, scans and copies, through views too", () => {
    const cases = anyRank((rank) => fc.tuple(regionsOf(rank), regionsOf(rank, 1), int(0, rank - 1), fc.boolean()));
    const operates = ([{ region, points }, other, axis, isView]) => {
      const array = isView
        ? RegionArray.make(region.union(other.region), label).restriction(region)
        : RegionArray.make(region, label);
      const values = labels(points);
      const doubled = array.map((x) => 2 * x);
      expect(array.zip(doubled, (a, b) => `${a} ${b}`, { type: "object" }).toArray()).toEqual(
        values.map((x) => `${x} ${2 * x}`),
      );
      expect(array.reduce((text, x) => `${text},${x}`, "")).toBe(["", ...values].join());
      expect(array.mapReduce((x) => x % 7, add, 3)).toBe(values.reduce((sum, x) => sum + (x % 7), 3));
      const totals = [5];
      for (const x of values) totals.push(totals.at(-1) + x);
      expect(array.scan(add, 5).toArray()).toEqual(totals.slice(1));
      if (region.rank > 1) {
        const sums = new Map();
        const lines = points.map((point) => point.toSpliced(axis, 1));
        for (const [n, line] of lines.entries()) sums.set(String(line), (sums.get(String(line)) ?? 1) + values[n]);
        expect(array.reduceAxis(axis, add, 1).toArray()).toEqual(sorted(lines).map((line) => sums.get(String(line))));
      }
      const inOther = among(other.points);
      array.copyFrom(RegionArray.make(other.region, -1));
      expect(array.toArray()).toEqual(points.map((point, n) => (inOther(point) ? -1 : values[n])));
    };
    fc.assert(fc.property(cases, operates), seeded(400));
  });

  it("indexes far from zero, and in long rows", () => {
    const far = 2 ** 45;
    for (const region of [
      Region.rect([0, 3], [0, 299]),
      Region.lowerTriangular(400),
      Region.strided([0, 9, 3], [0, 300, 4]),
    ]) {
      const array = RegionArray.make(region.translate(far, -far), (i, j) => (i - far) * 1000 + j + far);
      expect(array.get(far + 3, -far)).toBe(3000);
      expect(array.toArray()).toEqual([...region].map(([i, j]) => i * 1000 + j));
      expect(() => array.get(3, 0)).toThrow(IndexError);
    }
  });
});

it("finds every element of a region with long rows, and none beside them", () => {
  const region = Region.lowerTriangular(400).translate(-5, 30);
  const array = RegionArray.make(region, label);
  for (let i = -7; i < 398; i++)
    for (const j of [28, 29, 30, 31, i + 34, i + 35, i + 36, 431]) {
      if (i < -5 || i > 394 || j < 30 || j > i + 35) {
        expect(() => array.get(i, j)).toThrow(IndexError);
        expect(() => array.set(i, j, 0)).toThrow(IndexError);
      } else expect(array.get(i, j)).toBe(label(i, j));
    }
  expect(() => array.get(100.5, 40)).toThrow("integer");
  expect(() => array.get(100, 40.5)).toThrow("integer");
});
