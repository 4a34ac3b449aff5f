/** Runs a test on every back end, with operands embedded in arrays whose other elements must stay untouched. */
import { backendInfo } from "apgas/kernels";
import fc from "fast-check";
import { describe, test } from "vitest";
import { scratch } from "../../dist/src/compiler/index.js";
import { selectBackend } from "../../dist/src/kernels/backend.js";
import { fits, scoped } from "../../dist/src/kernels/simd/staging.js";
import { missing, runsOf } from "../support/available.js";
import { noCompiler, TARGETS } from "../support/targets.js";

selectBackend("auto");
export const noOpenBlas = missing(backendInfo().backend === "openblas", "OpenBLAS");

/** With scratch memory nearly full, small operands take the paths that otherwise only huge ones do. */
const crowded = (body) =>
  scoped(() => {
    while (fits(3000)) scratch().allocate(1000);
    body();
  });

const BACKENDS = [
  { label: "plain", name: "plain" },
  ...TARGETS.map(({ backend, lanes }) => ({
    label: `${backend}, ${lanes} lanes`,
    name: backend,
    lanes,
    skip: backend === "native" && noCompiler(),
  })),
  { label: "wasm, operands too large to stage", name: "wasm", wrap: crowded },
  { label: "openblas", name: "openblas", skip: noOpenBlas },
];

let inUse = ["auto"];

/** Calls `define` with a `test` function for each back end. */
export function eachBackend(define, { except = [] } = {}) {
  for (const { label, name, lanes, wrap = (body) => body(), skip } of BACKENDS) {
    if (except.includes(name)) continue;
    describe.skipIf(skip)(label, () =>
      define((title, body) =>
        test(title, () => {
          selectBackend(name, lanes);
          inUse = [name, lanes];
          wrap(() => body({ name, lanes }));
        }),
      ),
    );
  }
}

/** Runs `body` on the plain twins, and goes back to the back end that was in use. */
export function onTwins(body) {
  selectBackend("plain");
  try {
    return body();
  } finally {
    selectBackend(...inUse);
  }
}

/** Numbers from -1 to 1, by Marsaglia's xorshift. */
export function generator(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state / 2 ** 31 + 2 ** -33 / 3;
  };
}

/** Checks a property on seeded cases. The body gets the case, and a generator. */
export function forAll(fields, body, numRuns = 60) {
  const cases = fc.record({ ...fields, seed: fc.noBias(fc.nat()) });
  const holds = (values) => void body(values, generator(values.seed));
  fc.assert(fc.property(cases, holds), { seed: 2024, numRuns: runsOf(numRuns), endOnFailure: true });
}

export const pick = fc.constantFrom;
export const trans = pick("N", "T");
export const uplo = pick("U", "L");
export const side = pick("L", "R");
export const diag = pick("N", "U");
export const increment = pick(1, 1, 1, -1, 2, -3);
export const scalar = pick(0, 1, -1, 0.75, -2.5);
export const scale = pick(1, 1, 1e-280, 1e280);
/** Sizes up to `most`, with extra weight on the tiny ones and on those beside a block size. */
export const size = (most) =>
  fc.oneof(
    fc.nat(5),
    pick(...[7, 8, 9, 16, 17, 31, 32, 33, 64, 65, 96, 97, 128, 129, 256, 257].filter((n) => n <= most)),
    { weight: 2, arbitrary: fc.noBias(fc.nat(most)) },
  );

/** A column-major matrix in plain loops: the reference that results are checked with. */
export class Dense {
  constructor(rows, cols, entry) {
    Object.assign(this, { rows, cols, values: new Float64Array(rows * cols) });
    for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) this.values[i + j * rows] = entry(i, j);
  }

  get(i, j) {
    return this.values[i + j * this.rows];
  }

  map(change) {
    return new Dense(this.rows, this.cols, (i, j) => change(this.get(i, j), i, j));
  }

  op(flag) {
    return flag === "N" ? this : new Dense(this.cols, this.rows, (i, j) => this.get(j, i));
  }

  times(other) {
    if (this.cols !== other.rows) throw new Error("the test multiplies matrices that do not fit");
    return new Dense(this.rows, other.cols, (i, j) => {
      let sum = 0;
      for (let p = 0; p < this.cols; p++) sum += this.values[i + p * this.rows] * other.values[p + j * other.rows];
      return sum;
    });
  }

  /** alpha this + beta other */
  blend(alpha, beta, other) {
    return this.map((value, i, j) => alpha * value + beta * other.get(i, j));
  }

  /** One triangle, with `outside` in place of the other. */
  triangle(part, outside = 0) {
    return this.map((value, i, j) => ((part === "U" ? i <= j : i >= j) ? value : outside));
  }

  withDiagonal(change) {
    return this.map((value, i, j) => (i === j ? change(value) : value));
  }

  symmetric() {
    return this.map((value, i, j) => (i >= j ? value : this.get(j, i)));
  }
}

export const identity = (n) => new Dense(n, n, (i, j) => +(i === j));
/** What a routine must not read. */
export const poisoned = (a) => a.map(() => Number.NaN);

/** A well-conditioned triangle, as the routine should understand it and as it is stored. */
export function triangularPair(n, part, unit, random) {
  const full = new Dense(n, n, () => random() / n).withDiagonal(() => (unit === "U" ? 1 : 2 + random()));
  const stored = full.triangle(part, Number.NaN).withDiagonal((value) => (unit === "U" ? Number.NaN : value));
  return [full.triangle(part), stored];
}

const GUARD = -7.25e200;

function embed(a, length, index, args) {
  const data = new Float64Array(length + 1).fill(GUARD).subarray(1);
  for (let j = 0; j < a.cols; j++) for (let i = 0; i < a.rows; i++) data[index(i, j)] = a.get(i, j);
  const read = () => {
    const rest = data.slice();
    const result = a.map((_, i, j) => {
      rest[index(i, j)] = GUARD;
      return data[index(i, j)];
    });
    if (rest.some((value) => value !== GUARD)) throw new Error("an element outside the operand was written");
    return result;
  };
  return { args: [data, ...args], read };
}

const slack = (random) => Math.max(0, Math.floor(4 * random()));

/** `args` is the array, a random offset and a random leading dimension. `read` gives the present contents. */
export function stored(a, random) {
  const [offset, ld] = [slack(random), a.rows + slack(random)];
  const length = offset + Math.max(0, (a.cols - 1) * ld + a.rows) + slack(random);
  return embed(a, length, (i, j) => offset + i + j * ld, [offset, ld]);
}

export function storedVector(x, inc, random) {
  const offset = slack(random);
  const index = (i) => offset + (inc > 0 ? i * inc : (i + 1 - x.rows) * inc);
  return embed(x, offset + Math.max(0, (x.rows - 1) * Math.abs(inc) + 1) + slack(random), index, [offset, inc]);
}

/** Every element must be within `roundings` units of roundoff, relative to `magnitude`. NaN matches only NaN. */
export function expectClose(actual, expected, roundings, magnitude = 1) {
  const [found, wanted] = [actual, expected].map((a) => (a instanceof Dense ? a.values : a));
  if (found.length !== wanted.length) throw new Error(`${found.length} elements, expected ${wanted.length}`);
  const tolerance = roundings * Number.EPSILON * magnitude;
  for (let i = 0; i < found.length; i++)
    if (!(Math.abs(found[i] - wanted[i]) <= tolerance || Object.is(found[i], wanted[i])))
      throw new Error(`element ${i} is ${found[i]}, expected ${wanted[i]} within ${tolerance}`);
}
