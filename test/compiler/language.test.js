/** Each operator and statement of the kernel language, on each back end, beside its plain twin. */
import fc from "fast-check";
import { expect, test } from "vitest";
import * as k from "../../dist/src/compiler/index.js";
import { guarded, onEveryTarget } from "../support/targets.js";

const { f32, f64, i32, i64, index, load, store, ret, reads, updates, writes, variable } = k;

const byName = { ...k };
const toEven = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));
// biome-ignore lint/complexity/useMathMinMax: Math treats NaN and -0 otherwise
const EXTREMES = { min: (a, b) => (b < a ? b : a), max: (a, b) => (a < b ? b : a) };
const COMMON = { add: (a, b) => a + b, sub: (a, b) => a - b, neg: (a) => -a, ...EXTREMES };
const TESTS = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  le: (a, b) => a <= b,
  gt: (a, b) => a > b,
};
const BITS = { and: (a, b) => a & b, or: (a, b) => a | b, xor: (a, b) => a ^ b, not: (a) => ~a };
const { abs, sqrt, floor, ceil, trunc } = Math;
const FLOATS = {
  ...COMMON,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  abs,
  sqrt,
  floor,
  ceil,
  trunc,
  nearest: toEven,
};

/** Rows of a name, the expression and its twin. */
const named = (twins) => Object.entries(twins).map(([name, twin]) => [name, (a, b) => byName[name](a, b), twin]);
const chosen = (twins) =>
  Object.entries(twins).map(([name, holds]) => [
    name,
    (a, b) => k.select(byName[name](a, b), a, k.add(b, b)),
    (a, b) => (holds(a, b) ? a : b + b),
  ]);
const via = (kind) => (a) => k.convert(a.type, k.convert(kind, a));
const awkward = (more) => fc.oneof(more, fc.constantFrom(0, -0, 0.5, -1.5, 2.5, Number.NaN, Infinity, -Infinity));

const KINDS = {
  f64: {
    Class: Float64Array,
    values: awkward(fc.double()),
    rows: [
      ...named(FLOATS),
      ...chosen(TESTS),
      ["to f32", via(f32), Math.fround],
      ["sign bit", (a) => k.xor(a, -0), (a) => -a],
      ["to i32", (a) => via(i32)(k.select(k.lt(k.abs(a), 2e9), a, 0)), (a) => (abs(a) < 2e9 ? a | 0 : 0)],
    ],
  },
  f32: { Class: Float32Array, values: awkward(fc.float()), rows: [...named(FLOATS), ...chosen(TESTS)] },
  i32: {
    Class: Int32Array,
    values: fc.integer(),
    rows: [
      ...named({ ...COMMON, ...BITS, mul: Math.imul, abs }),
      ...chosen({ ...TESTS, ltUnsigned: (a, b) => a >>> 0 < b >>> 0 }),
      ["shl", (a) => k.shl(a, 35), (a) => a << 3],
      ["shr", (a) => k.shr(a, 7), (a) => a >> 7],
      ["shrUnsigned", (a) => k.shrUnsigned(a, 7), (a) => a >>> 7],
      ["rotateLeft", (a) => k.rotateLeft(a, 5), (a) => (a << 5) | (a >>> 27)],
      ["to f64", via(f64), (a) => a],
      ["to i64", via(i64), (a) => a],
    ],
    scalarRows: [
      ["clz", k.clz, Math.clz32],
      ["ctz", k.ctz, (a) => (a === 0 ? 32 : 31 - Math.clz32(a & -a))],
      ["popcnt", k.popcnt, (a) => (a >>> 0).toString(2).replaceAll("0", "").length],
      ["div", (a) => k.div(a, -7), (a) => trunc(a / -7)],
      ["rem", (a) => k.rem(a, 7), (a) => a % 7],
      ["shift by a variable", k.shl, (a, b) => a << b],
      ["unsigned", (a) => k.convert(i32, k.div(k.convertUnsigned(f64, a), 4)), (a) => a >>> 2],
    ],
  },
  i64: {
    Class: BigInt64Array,
    values: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    rows: [
      ...named({ ...COMMON, ...BITS, mul: (a, b) => a * b }),
      ...chosen(TESTS),
      ["shl", (a) => k.shl(a, 52), (a) => a << 52n],
      ["shr", (a) => k.shr(a, 40), (a) => a >> 40n],
      ["shrUnsigned", (a) => k.shrUnsigned(a, 40), (a) => BigInt.asUintN(64, a) >> 40n],
      ["a large constant", (a) => k.xor(a, k.constant(i64, -(2n ** 63n) + 5n)), (a) => a ^ (-(2n ** 63n) + 5n)],
    ],
  },
};

const COUNT = 37;

const operators = new k.KernelModule("test-operators", ({ lanes }) => {
  const kernels = Object.entries(KINDS).map(([kind, { rows, scalarRows = [] }]) => {
    const [input, count] = [reads(kind, ({ n }) => n), rows.length + scalarRows.length];
    const params = { n: index, x: input, y: input, out: writes(kind, ({ n }) => n * count) };
    const kernel = k.kernel({ params }, ({ n, x, y, out }) => {
      const row = (r) => k.add(out, k.mul(n, r));
      return [
        k.stream(n, lanes, 1, (at) => rows.map(([, make], r) => at.store(row(r), make(at.load(x), at.load(y))))),
        k.forEach(0, n, (i) =>
          scalarRows.map(([, make], r) => store(row(rows.length + r), i, make(load(x, i), load(y, i)))),
        ),
      ];
    });
    return [kind, kernel];
  });
  return Object.fromEntries(kernels);
});

const fibonacci = k.func("fibonacci", { params: { n: i32 }, result: [f64, f64] }, ({ n }, self) => {
  const [a, b] = k.variables(f64, 2);
  const mine = k.localArray("i32", 3);
  return [
    k.when(k.eq(n, 0), ret(0, 1)),
    store(mine, 2, n),
    k.call(self, [k.sub(n, 1)], [a, b]),
    k.when(k.ne(load(mine, 2), n), ret(-1, -1)),
    ret(b, k.add(a, b)),
  ];
});

const statements = new k.KernelModule("test-statements", ({ lanes }) => {
  const wide = k.vector(f64, lanes);
  const square = updates("f64", () => lanes * lanes);
  const onRows = (change) =>
    k.kernel({ params: { x: square }, result: f64 }, ({ x }) => {
      const [rows, result] = [k.variables(wide, lanes), variable(f64)];
      return [
        rows.map((row, r) => row.set(load(x, r * lanes, lanes))),
        change(rows, result),
        rows.map((row, r) => store(x, r * lanes, row)),
        ret(result),
      ];
    });
  const twice = k.func("twice", { params: { v: wide }, result: wide }, ({ v }) => ret(k.add(v, v)));
  return {
    transpose: onRows((rows) => k.transpose(rows)),
    reverse: onRows(([row]) =>
      row.set(
        k.shuffle(
          row,
          row,
          k.times(lanes, (n) => lanes - 1 - n),
        ),
      ),
    ),
    gather: onRows(([a, b]) =>
      a.set(
        k.vectorOf(
          f64,
          k.times(lanes, (n) => (n & 1 ? k.lane(b, n - 1) : -n)),
        ),
      ),
    ),
    double: onRows(([row]) => k.call(twice, [row], [row])),
    sum: onRows((rows, result) => result.set(k.sumOfLanes(...rows))),
    masks: onRows(([row], result) =>
      result.set(k.convert(f64, k.add(k.any(k.gt(row, 1.5)), k.mul(k.all(k.gt(row, 0)), 2)))),
    ),
    shift: k.kernel({ params: { x: square } }, ({ x }) => store(x, 1, load(x, 0, lanes))),
    fused: k.kernel({ params: k.several(f64, "a", "b", "c"), result: f64 }, ({ a, b, c }) =>
      ret(k.fusing.sub(c, k.mul(a, b))),
    ),
    unfused: k.kernel({ params: k.several(f64, "a", "b", "c"), result: f64 }, ({ a, b, c }) =>
      ret(k.sub(c, k.mul(a, b))),
    ),
    fibonacci: k.kernel({ params: { n: i32 }, result: f64 }, ({ n }) => {
      const pair = k.variables(f64, 2);
      return [k.call(fibonacci, [n], pair), ret(pair[0])];
    }),
    primes: k.kernel({ params: { "int; }": i32 }, result: i32 }, ({ "int; }": limit }) => {
      const [n, d, count] = k.variables(i32, 3, "while");
      const test = (outer) => (inner) => [
        k.when(k.gt(k.mul(d, d), n), k.breakOut(inner)),
        k.when(k.eq(k.rem(n, d), 0), k.continueLoop(outer)),
      ];
      const search = (done) =>
        k.range(n, 2, 1e6, 1, (outer) => [
          k.when(k.ge(n, limit), k.breakOut(done)),
          k.range(d, 2, n, 1, test(outer)),
          k.advance(count, 1),
        ]);
      return [k.block(search), ret(count)];
    }),
    narrow: k.kernel(
      { params: { a: updates("i8"), b: updates("u16"), c: reads("u32") }, result: index },
      ({ a, b, c }) => [
        store(b, 0, load(a, 1)),
        store(a, 0, k.shrUnsigned(load(c), 24)),
        ret(k.add(k.sub(k.add(b, 5), b), load(b, 0))),
      ],
    ),
  };
});

onEveryTarget("the kernel language", ({ backend, lanes }) => {
  test.each(Object.entries(KINDS))(
    "operators on %s agree with JavaScript",
    (kind, { Class, values, rows, scalarRows = [] }) => {
      const kernels = operators.load();
      expect(kernels.target).toMatchObject({ isNative: backend === "native", lanes });
      const list = fc.array(values, { minLength: COUNT, maxLength: COUNT }).map((cells) => Class.from(cells));
      const all = [...rows, ...scalarRows];
      const property = fc.property(list, list, (x, y) => {
        y.set(x.subarray(0, 3));
        const out = guarded(new Class(COUNT * all.length));
        kernels[kind](COUNT, guarded(x).array, 0, guarded(y).array, 0, out.array, 0);
        for (const [r, [name, , twin]] of all.entries())
          expect([...out.array.subarray(r * COUNT, (r + 1) * COUNT)], name).toEqual([
            ...x.map((a, i) => twin(a, y[i])),
          ]);
        expect(out.intact()).toBe(true);
      });
      fc.assert(property, { seed: 20, numRuns: 12 });
    },
  );

  test("lanes move as asked", () => {
    const start = k.times(lanes * lanes, (n) => n + 1);
    const after = (name) => {
      const cells = Float64Array.from(start);
      statements.load()[name](cells, 0);
      return [...cells];
    };
    const firstRow = (change) => start.map((x, n) => (n < lanes ? change(x, n) : x));
    expect(after("transpose")).toEqual(start.map((_, n) => start[(n % lanes) * lanes + Math.floor(n / lanes)]));
    expect(after("reverse")).toEqual(firstRow((_, n) => lanes - n));
    expect(after("gather")).toEqual(firstRow((_, n) => (n & 1 ? lanes + n : -n)));
    expect(after("double")).toEqual(firstRow((x) => 2 * x));
    expect(after("shift")).toEqual(start.map((x, n) => (n >= 1 && n <= lanes ? x - 1 : x)));
    const { sum, masks } = statements.load();
    expect(sum(Float64Array.from(start), 0)).toBe((lanes ** 2 * (lanes ** 2 + 1)) / 2);
    const row = (fill, last) => new Float64Array(lanes * lanes).fill(fill).fill(last, lanes - 1, lanes);
    expect([row(1, 0), row(0, 2), row(1, 1), row(1, 2)].map((cells) => masks(cells, 0))).toEqual([0, 1, 2, 3]);
  });

  test("only a multiply-add is fused, and only where the target says so", () => {
    const { fused, unfused, target } = statements.load();
    expect(fused(1 + 2 ** -30, 1 - 2 ** -30, 1)).toBe(target.fuses ? 2 ** -60 : 0);
    expect(unfused(1 + 2 ** -30, 1 - 2 ** -30, 1)).toBe(0);
  });

  test("calls, jumps and narrow elements", () => {
    const kernels = statements.load();
    expect(kernels.fibonacci(50)).toBe(12586269025);
    expect(kernels.primes(1000)).toBe(168);
    const [a, b] = [Int8Array.of(0, 0, -2), new Uint16Array(6)];
    expect(kernels.narrow(a, 1, b, 0, Uint32Array.of(0xfd000000), 0)).toBe(5 + 65534);
    expect([...a, b[0]]).toEqual([0, -3, -2, 65534]);
  });

  test("an array that is too short, or of another type, is refused before the call", () => {
    const { sum } = statements.load();
    const cells = new Float64Array(lanes * lanes);
    for (const args of [[cells, 1], [cells, -1], [cells, 0.5], [cells], [new Float32Array(200), 0], [[...cells], 0]])
      expect(() => sum(...args)).toThrow(/The kernel sum needs \d+ elements of Float64Array/);
    expect(() => operators.load().f64(-1, cells, 0, cells, 0, cells, 0)).toThrow(RangeError);
    expect(() => operators.load().f64(0.5, cells, 0, cells, 0, cells, 0)).toThrow(/an integer for n/);
  });

  test("an arena's arrays are used in place, also after it has grown", () => {
    const arena = new k.Arena(0, true);
    const at = arena.put(k.times(lanes * lanes, () => 2));
    statements.load(arena).double(arena.f64, at);
    arena.zeros(100_000);
    statements.load(arena).double(arena.f64.subarray(at), 0);
    expect([arena.f64[at], arena.f64[at + lanes]]).toEqual([8, 2]);
  });
});

test("a mistake in types is found while a kernel is generated", () => {
  const [x, n] = [variable(f64), variable(i32)];
  expect(() => k.add(x, n)).toThrow(/type i32 where it needs f64/);
  expect(() => k.sqrt(n)).toThrow(/cannot take `sqrt` of i32/);
  expect(() => n.set(0.5)).toThrow(/0.5 is no i32/);
  expect(() => k.call(fibonacci, [n], [x])).toThrow(/gives \(f64,f64\)/);
});
