/** What the language has, each part against the plain function, and what it refuses. */
import { DenseArray } from "apgas/array";
import { DenseMatrix, SymmetricMatrix, Vector } from "apgas/gml";
import { CompileError, explain, jit } from "apgas/jit";
import { Random } from "apgas/random";
import { Region, RegionArray } from "apgas/regionarray";
import { describe, expect, it } from "vitest";
import { noCompiler } from "../support/targets.js";
import { functionOf, onBothBackEnds } from "./support.js";

const ramp = (length, Type = Float64Array) => Type.from({ length }, (_, i) => 1.5 * i - 4);

class Spring {
  stiffness = 3;
  get softness() {
    return 1 / this.stiffness;
  }
  force(x) {
    return -x / this.softness;
  }
}

/** Each makes a function and its arguments anew. */
const PROGRAMS = {
  "for…of, destructuring and defaults": () => [
    (a, [p, q], { scale = 2, shift }, missing = 5) => {
      let sum = missing;
      for (const x of a) sum += x * scale + shift;
      for (const [dx, dy] of [
        [p, 1],
        [2, q],
      ])
        sum += dx * dy;
      return sum;
    },
    ramp(9),
    [3, 4],
    { shift: 0.25 },
  ],
  "switch, labels and do…while": () => [
    (n, mode) => {
      let total = 0;
      outer: for (let i = 0; i < n; i++) {
        let j = 0;
        do {
          switch ((i + j) % 4) {
            case 0:
              continue;
            case 1:
              continue outer;
            case 2:
              if (i > 7) break outer;
              break;
            default:
              total += mode === "square" ? i * i : i;
          }
          total += 0.5;
        } while (++j < 3);
      }
      return total;
    },
    12,
    "square",
  ],
  "tuples and records": () => [
    (x) => {
      const times = (a, b) => ({ re: a.re * b.re - a.im * b.im, im: a.re * b.im + a.im * b.re });
      let z = { re: 1, im: 0 };
      const first = z;
      const counts = [0, 0, 0];
      const alias = counts;
      for (let i = 0; i < 20; i++) {
        z = times(z, { re: x, im: 0.5 });
        alias[i % 3] += z.re;
      }
      return { z, first, counts, isSmall: Math.max(...counts) < 1 };
    },
    0.75,
  ],
  "local arrays, views and swapped arrays": () => [
    (a, b) => {
      const histogram = new Int32Array(4);
      const weights = Float32Array.of(0.1, 0.2);
      const long = Array(20).fill(2);
      let [from, to] = [a, b];
      for (let step = 0; step < 9; step++) {
        const scratch = new Uint8Array(2);
        scratch[step & 1] += 300;
        for (let i = 1; i < from.length; i++) to[i] = from[i - 1] * weights[i & 1] + scratch[0] + long[i];
        [from, to] = [to, from];
        histogram[step & 3]++;
      }
      a.subarray(2, -3).fill(7, 1);
      return [histogram, a.reduce((sum, x) => sum + x)];
    },
    ramp(11),
    ramp(11),
  ],
  "recursion, also mutual and with captured variables": () => [
    (n) => {
      let calls = 0;
      const isEven = (k) => ++calls > 0 && (k === 0 || isOdd(k - 1));
      const isOdd = (k) => k !== 0 && isEven(k - 1);
      function fibonacci(k) {
        if (k > 0) {
          const [a, b] = fibonacci(k - 1);
          return [b, a + b];
        }
        return [0, 1];
      }
      return [isEven(n), calls, fibonacci(n)[0]];
    },
    81,
  ],
  "lists, methods and getters from outside": () => [
    (spring, moves, weights) => {
      let sum = 0;
      for (let d = 0; d < moves.length; d++) sum += spring.force(moves[d][0] - moves[d][1]) * weights[d];
      return sum;
    },
    new Spring(),
    [
      [1, 0],
      [0, 2],
      [5, 1],
    ],
    [1, 2, 3],
  ],
  "a recursive function that is made anew in each pass": () => [
    (x) => {
      const sums = Array(17).fill(0);
      for (const step of [x, 2 * x]) {
        const times = (n) => (n === 0 ? 0 : step + times(n - 1));
        sums[0] += times(5);
      }
      return sums;
    },
    3,
  ],
  ...(globalThis.Float16Array && {
    "half precision": () => [
      (all, values, out) => {
        for (let i = 0; i < all.length; i++) values[i] = all[i];
        for (let i = 1; i < out.length; i++) out.subarray(i)[0] = (values[i] + values[i - 1]) / 2;
        return Float16Array.of(0.1, 1e5);
      },
      new Float16Array(Uint16Array.from({ length: 2 ** 16 }, (_, bits) => bits).buffer),
      new Float64Array(2 ** 16),
      new Float16Array(2 ** 16),
    ],
  }),
  Random: () => [
    (outside, a) => {
      const own = new Random(-5, 2 ** 40).skip(2 ** 33);
      outside.shuffle(a);
      return [own.uniform(), own.uniform(2, 3), own.integer(1e15), own.integer(-3, 3), own.position, outside.uniform()];
    },
    new Random(9),
    ramp(7),
  ],
  "get and set": () => [
    (cube, triangle, strided, m, s, v) => {
      for (let i = 0; i < 3; i++)
        for (let j = 0; j <= i; j++) {
          triangle.set(i, j, cube.get(i, j, 1) + triangle.get(i, 0) + strided.get(2 * i - 1));
          m.set(j, i, m.get(i, j) + v.get(j) * m.rows);
          s.set(i, j, cube.shape[2]);
          v.set(i, j);
        }
    },
    DenseArray.make([3, 4, 5], (i, j, k) => 100 * i + 10 * j + k, { type: "int16" }),
    RegionArray.make(Region.lowerTriangular(3), 1),
    RegionArray.make(Region.strided([-1, 5, 2]), (i) => i),
    DenseMatrix.make(3, 4, (i, j) => i - 2 * j),
    SymmetricMatrix.make(3),
    Vector.from([1, 2, 3]),
  ],
};

const stateOf = (values) => values.map((value) => value?.data ?? value);

onBothBackEnds(
  "The language",
  (backend) => {
    it.each(Object.keys(PROGRAMS))("has %s", (name) => {
      const [[plain, ...expected], [fn, ...args]] = [PROGRAMS[name](), PROGRAMS[name]()];
      expect(jit(fn)(...args)).toEqual(plain(...expected));
      expect(stateOf(args)).toEqual(stateOf(expected));
      expect(explain(fn).backend).toBe(backend);
    });

    it("draws normal and exponential numbers as Random does, and Math.random's anew", () => {
      const draw = (seed) => [new Random(seed).normal(1, 2), new Random(seed, 1).exponential(3)];
      for (const [n, value] of jit(draw)(4).entries()) expect(value).toBeCloseTo(draw(4)[n], 14);
      expect(() => jit(draw)(0.5)).toThrow(/seed of Random must be a whole number/);
      const uniform = jit(() => Math.random());
      const draws = new Set(Array.from({ length: 50 }, () => uniform()));
      expect([...draws].filter((x) => x >= 0 && x < 1)).toHaveLength(50);
    });

    it("throws the function's own errors, and returns nothing where the function does", () => {
      const root = jit((x) => {
        if (x < 0) throw new RangeError(`No root of ${x}`);
        if (x < 100) return Math.sqrt(x);
      });
      expect([root(4), root(100)]).toEqual([2, undefined]);
      expect(() => root(-0.5)).toThrow(new RangeError("No root of -0.5"));
    });

    it("gives the library's error for get out of range", () => {
      const a = DenseArray.make([2, 3]);
      expect(() => jit((j) => a.get(0, j))(3)).toThrow(/Index \(0, 3\) is outside[\s\S]*a\.get\(0, j\)/);
    });
  },
  { isCostly: true },
);

onBothBackEnds("A call", () => {
  it("reads captures anew, with no recompiling", () => {
    let scale = 2;
    let data = ramp(4);
    const settings = { shift: 1 };
    let helper = (x) => x;
    const fn = jit((i) => helper(data[i] * scale) + settings.shift);
    expect(fn(0)).toBe(-7);
    const first = explain(fn);
    // So many calls make it look for captures that cannot change.
    for (let call = 0; call < 500; call++) fn(0);
    [scale, data, settings.shift] = [0.5, ramp(9), -0.25];
    expect([fn(8), explain(fn) === first]).toEqual([3.75, true]);
    helper = (x) => -x;
    data = ramp(9, Int8Array);
    expect(fn(8)).toBe(-4.25);
  });

  it("stops at an index out of range, with all before it done", () => {
    const copy = jit((from, to, n) => {
      for (let i = 0; i < n; i++) to[i] = from[i] + 1;
    });
    const to = new Float64Array(40);
    expect(() => copy(ramp(21), to, 40)).toThrow(
      /^Index 21 of `from\[i\]` is out of range for a length of 21\n.*language\.test\.js:\d+.*\n.*for \(let i/,
    );
    expect([...to]).toEqual([...ramp(21).map((x) => x + 1), ...Array(19).fill(0)]);
    const overlapping = new Float64Array(30);
    copy(overlapping, overlapping.subarray(1), 29);
    expect([...overlapping]).toEqual([...overlapping.keys()]);
  });

  it("throws on endless recursion, and can be called again", () => {
    const depth = jit(function down(n) {
      return n === 0 ? 0 : 1 + down(n - 1);
    });
    expect(() => depth(-1)).toThrow(RangeError);
    expect(depth(3000)).toBe(3000);
  });
});

describe("CompileError", () => {
  const captures = {
    list: [1, 2],
    rows: [new Float64Array(2)],
    object: { x: 1 },
    map: new Map(),
    big: new BigInt64Array(1),
  };
  it.each([
    ["(x) => { list[0] = x; }", /plain array from outside can only be read/],
    ["(x) => rows[x][0]", /cannot have a computed index/],
    ["(x) => { object.x = x; }", /can only be read/],
    ["(x) => { list = x; }", /assigns to the captured variable `list`/],
    ["(x) => object.y + x", /number is needed here, but this is undefined/],
    ["(x) => map.get(x)", /method `get` of a Map/],
    ["(x) => big[x]", /BigInt64Array/],
    ["(x) => { console.log(x); }", /not among the functions/],
    ["(x) => nowhere(x)", /`nowhere` is not defined/],
    ["(x) => { let y; if (x) y = 1; return y; }", /`y` may have no value/],
    ["(x) => (x ? 1 : true)", /only one type/],
    ["(x) => { let p = [x]; const q = p; p = [1]; q[0] = 2; }", /both changed and passed on/],
    ["(x) => { let a = new Int8Array(1); while (x--) a = new Int8Array(1); }", /cannot outlast its pass/],
    ["(x) => new Float64Array(1e6)[x]", /at most 8192/],
    ["(x) => { try { x++; } finally {} }", /`try` is not compiled/],
    ["async (x) => x", /async function/],
  ])("refuses %s", (text, message) => {
    const call = () => jit(functionOf(text, captures))(0);
    expect(call).toThrow(CompileError);
    expect(call).toThrow(message);
    expect(call).toThrow(/\n +\^+$/);
  });

  it("is not what bad arguments of jit get", () => {
    expect(() => jit(3)).toThrow(/takes a function, but got 3/);
    expect(() => jit((x) => x, { fats: true })).toThrow(/fats/);
  });
});

describe.skipIf(noCompiler())("explain", () => {
  const sum = (a) => {
    let s = 0;
    for (let i = 0; i < a.length; i++) s += a[i] * (i & 3);
    return s;
  };

  it("shows the types and the loops, and fast code adds in vectors", () => {
    const total = (a) => a.reduce((s, x) => s + x, 0);
    expect(explain(total, ramp(3)).loops).toMatchObject([
      { vectorised: false, reason: expect.stringMatching(/pass before.*fast/), hoistedChecks: 1 },
    ]);
    const fast = jit(sum, { fast: true });
    expect(fast(ramp(103))).toBe(sum(ramp(103)));
    expect(explain(fast)).toMatchObject({
      types: { a: "Float64Array", s: "number", i: "integer" },
      loops: [{ vectorised: true }],
    });
    expect(`${explain(fast)}`).toMatch(/Back end: native[\s\S]*for \(let i/);
  });
});
