import { boxOffsets, DenseArray, IndexError, IterationSpace, Rail, starOffsets } from "apgas/array";
import fc from "fast-check";
import ndarray from "ndarray";
import { describe, expect, it } from "vitest";
import { applyWithSimd } from "../../dist/src/array/stencil/simd.js";
import { anyRank, boundsOf, grid, int, label, labels, listOf, seeded, sorted } from "../support/regions.js";

const STORAGE = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int8: Int8Array,
  uint8: Uint8Array,
  uint8_clamped: Uint8ClampedArray,
  bigint64: BigInt64Array,
  biguint64: BigUint64Array,
  object: Array,
};
const add = (a, b) => a + b;

describe.each(Object.entries(STORAGE))("a rail of %s", (type, Storage) => {
  const element = type.startsWith("big") ? BigInt : Number;

  it("does what its plain storage does", () => {
    const agrees = (numbers, [a, b, c]) => {
      const plain = Storage.from(numbers.map(element));
      const rail = Rail.from(numbers.map(element), { type });
      const zero = element(0);
      expect(rail.data).toEqual(plain);
      expect(rail.map((x) => x + x).data).toEqual(plain.map((x) => x + x));
      expect(rail.reduce(add, zero)).toBe(plain.reduce(add, zero));
      if (type !== "biguint64") {
        expect(rail.scan(add, zero).toArray()).toEqual([...plain].map((_, n) => plain.slice(0, n + 1).reduce(add)));
      }
      const [from, to] = [a % plain.length, b % plain.length];
      const count = c % (plain.length - Math.max(from, to) + 1);
      Rail.copy(rail, from, rail, to, count);
      expect(rail.data).toEqual(plain.copyWithin(to, from, from + count));
      expect(rail.indexOf(plain[to])).toBe(plain.indexOf(plain[to]));
      expect(rail.sort().data).toEqual(plain.sort((x, y) => Number(x - y)));
      for (const value of [plain[from], element(a)]) {
        const before = plain.filter((x) => x < value).length;
        expect(rail.binarySearch(value)).toBe(plain.includes(value) ? before : -1 - before);
      }
      expect(rail.clone().fill(element(3)).data).toEqual(plain.slice().fill(element(3)));
      expect(rail.data).toEqual(plain);
    };
    fc.assert(fc.property(fc.array(int(-300, 300), { minLength: 1 }), listOf(3, int(0, 99)), agrees), seeded(60));
  });
});

describe("iteration spaces", () => {
  it("split into blocks that tile them and differ by at most one", () => {
    const tiles = (bounds, count, isFlat) => {
      const space = IterationSpace.rect(...bounds);
      const blocks = Array.from({ length: count }, (_, n) =>
        space[isFlat || space.rank < 2 ? "block" : "blockBlock"](n, count),
      );
      const points = blocks.flatMap((block) => [...block]);
      expect([points.length, sorted(points)]).toEqual([space.size, grid(bounds)]);
      const rows = blocks.map((block) => block.shape[0]);
      expect(Math.max(...rows) - Math.min(...rows)).toBeLessThanOrEqual(1);
    };
    fc.assert(fc.property(anyRank(boundsOf), int(1, 12), fc.boolean(), tiles), seeded(300));
  });
});

describe("dense arrays", () => {
  it("are row-major, and check every index of every axis", () => {
    const checks = (bounds) => {
      const array = DenseArray.make(IterationSpace.rect(...bounds), label);
      const points = grid(bounds);
      expect([...array.data]).toEqual(labels(points));
      expect(points.map((point) => array.get(...point))).toEqual(labels(points));
      for (const point of [...points.slice(0, 1), ...points.slice(-1)]) {
        const near = bounds.flatMap(([first, last], a) =>
          [first - 1, last + 1, point[a] + 0.5, NaN, undefined, point[a] + 2 ** 32].map((x) => point.with(a, x)),
        );
        for (const index of [...near, point.slice(1), [...point, 0]]) {
          expect(() => array.get(...index)).toThrow(/ind(ex|ices)/i);
          expect(() => array.set(...index, 1)).toThrow(/ind(ex|ices)/i);
        }
      }
      expect([...array.data]).toEqual(labels(points));
    };
    fc.assert(fc.property(anyRank(boundsOf), checks), seeded(100));
    checks([
      [0, 2000],
      [0, 1],
    ]);
  });

  it("say what was asked for and what there is", () => {
    const read = () => DenseArray.make([3, 4]).get(1, 4);
    expect(read).toThrow(IndexError);
    expect(read).toThrow("Index (1, 4) is outside [0..2] x [0..3]");
  });

  it("keep callbacks with the same text and different captures apart", () => {
    const array = DenseArray.make([5000], 1);
    const times = (factor) => array.map((x) => x * factor).reduce(add, 0);
    expect([times(2), times(3)]).toEqual([10_000, 15_000]);
  });

  it.each([
    [() => DenseArray.make([3, -1]), /extent of axis 1.*-1/],
    [() => DenseArray.make(5), /shape such as/],
    [() => DenseArray.make([2], { type: "double" }), /"float64"/],
    [() => DenseArray.make([2], () => undefined), /Cannot store undefined/],
    [() => DenseArray.make([2], [], { type: "object" }), /function that makes each element/],
    [() => DenseArray.make([2]).set(0, "1"), /Cannot store '1'/],
    [() => DenseArray.make([1e6, 1e6]), /at most 4294967296/],
    [() => DenseArray.wrap([2, 2], new Float64Array(5)), /4 elements.*got 5/],
    [() => DenseArray.make([2, 3]).zip(DenseArray.make([3, 2]), add), /array over \[0\.\.1\] x \[0\.\.2\]/],
    [() => Rail.make(3).reduce(add), /initial value/],
    [() => Rail.copy(Rail.make(3), 1, Rail.make(9), 0, 3), /1 to 3 reach outside \[0\.\.2\]/],
    [() => Rail.from([{}, {}], { type: "object" }).sort(), /comparison/],
    [() => DenseArray.fromNdarray(ndarray(new Float64Array(3), [2, 2])), /has 3 elements/],
  ])("refuse %s", (misuse, message) => expect(misuse).toThrow(message));
});

describe("ndarray views", () => {
  it("share their elements both ways, with any strides", () => {
    const views = anyRank((rank) =>
      fc.tuple(
        listOf(rank, int(2, 6)),
        listOf(rank, fc.constantFrom(1, -1, 2, -2, 3)),
        fc.shuffledSubarray([...Array(rank).keys()], { minLength: rank }),
      ),
    );
    const shares = ([shape, steps, order]) => {
      const whole = DenseArray.make(shape, label);
      const view = whole
        .toNdarray()
        .lo(1)
        .step(...steps)
        .transpose(...order);
      const array = DenseArray.fromNdarray(view);
      const points = grid(view.shape.map((n) => [0, n - 1]));
      const before = points.map((point) => view.get(...point));
      expect(array.data).toBe(whole.data);
      expect([array.toArray(), points.map((point) => array.get(...point))]).toEqual([before, before]);
      array.map((x) => -x, { out: array });
      array.set(...points[0], -7);
      expect(points.map((point) => array.toNdarray().get(...point))).toEqual(before.map((x) => -x).with(0, -7));
      expect(whole.data.filter((x) => x < 0).length).toBe(points.length);
    };
    fc.assert(fc.property(views, shares), seeded(200));
  });

  it("may overlap the array that they are copied to", () => {
    const array = DenseArray.make([5], (i) => i);
    expect(array.copyFrom(DenseArray.fromNdarray(array.toNdarray().step(-1))).toArray()).toEqual([4, 3, 2, 1, 0]);
  });
});

describe("a local stencil", () => {
  it("takes the SIMD path for float64 weights, and no other type does", () => {
    const rule = { offsets: starOffsets(3), weights: Array(7).fill(1) };
    const box = IterationSpace.rect([1, 1], [1, 190], [1, 190]);
    const takes = (type) => applyWithSimd(rule, box, ...[1, 0].map((x) => DenseArray.make([3, 192, 192], x, { type })));
    expect([takes("float64"), takes("float32")]).toEqual([true, false]);
  });

  it("equals the plain sum to the bit, with SIMD or without", () => {
    const cases = fc.constantFrom([3, 19], [400, 70], [5, 6, 17], [6, 90, 131], [9, 9, 64]).chain((shape) => {
      const offsets = fc.array(listOf(shape.length, int(-2, 2)), { minLength: 1, maxLength: 9 });
      return fc.tuple(
        fc.constant(shape),
        fc.oneof(offsets, fc.constantFrom(starOffsets(shape.length), boxOffsets(shape.length))),
      );
    });
    const agrees = ([shape, offsets]) => {
      const source = DenseArray.make(shape, (i, j, k = 0) => Math.sin(i + 7 * j + 31 * k));
      const weights = offsets.map((_, n) => 1 / (n + 3));
      const [i, j, k] = [0, 1, 2].map((axis) => offsets.map((offset) => offset[axis] ?? 0));
      const [depth, height, width = 1] = shape;
      const expected = source.data.map((own, p) => {
        let sum = 0;
        for (let n = 0; n < offsets.length; n++) {
          const [x, y, z] = [
            Math.floor(p / width / height) + i[n],
            (Math.floor(p / width) % height) + j[n],
            (p % width) + k[n],
          ];
          if (x < 0 || x >= depth || y < 0 || y >= height || z < 0 || z >= width) return own;
          sum += weights[n] * source.data[(x * height + y) * width + z];
        }
        return sum;
      });
      for (const simd of [true, false]) {
        const { data } = source.stencil(DenseArray.make(shape), { offsets, weights, simd });
        expect(data.findIndex((x, p) => x !== expected[p])).toBe(-1);
      }
    };
    fc.assert(fc.property(cases, agrees), seeded(80));
  });
});
