/**
 * The commonest functions of `Math` in the kernel language, for any number of lanes. Every width does the same
 * arithmetic, so a result does not depend on whether its element fell in a vector. Each reduces its argument and sums a
 * Taylor series. Where one double is too short, a number is carried as two, a head and a tail (Dekker, 1971).
 */

import * as k from "../../compiler/index.js";
import { type Expression, type Func, f64, i64, type Operand, type Statement, times } from "../../compiler/index.js";
import type { Elementary } from "../ir/operators.js";

type Pair = readonly [head: Expression, tail: Expression];

/** Constants are worked out in fixed point, with so many bits after the point. */
const POINT = 256n;

/** `atan(1 / n)` if the sign is -1, and `atanh(1 / n)` if it is 1. */
function inverseTangent(n: bigint, sign: bigint): bigint {
  let sum = 0n;
  for (let power = (1n << POINT) / n, odd = 1n; power !== 0n; power = (sign * power) / (n * n), odd += 2n)
    sum += power / odd;
  return sum;
}

/** Doubles that add up to a constant. All but the last end at these bits after the point, so their multiples are exact. */
function pieces(value: bigint, ...ends: bigint[]): number[] {
  let rest = value;
  const heads = ends.map((end) => {
    const head = (rest >> (POINT - end)) << (POINT - end);
    rest -= head;
    return head;
  });
  return [...heads, rest].map((piece) => Number(piece) / 2 ** Number(POINT));
}

const LN2 = pieces(2n * inverseTangent(3n, 1n), 40n);
/** By Machin's formula. */
const HALF_PI = pieces(8n * inverseTangent(5n, -1n) - 2n * inverseTangent(239n, -1n), 32n, 65n, 98n);
const TWO_THIRDS = pieces((2n << POINT) / 3n, 53n);

/** Adding it rounds a number to an integer, which is then in the low bits of the sum. */
const ROUNDER = 1.5 * 2 ** 52;
/** Beyond it, the multiples of `HALF_PI` are not exact, and the C library reduces the angle. */
const LARGE_ANGLE = 2 ** 20;

const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1));

/** Writes one function's statements. */
class Steps {
  readonly list: Statement[] = [];
  readonly bits: k.Type;

  constructor(
    readonly type: k.Type,
    private readonly fuses: boolean,
  ) {
    this.bits = k.vector(i64, type.lanes);
  }

  keep(value: Expression): k.Variable {
    const kept = k.variable(value.type);
    this.list.push(kept.set(value));
    return kept;
  }

  number(value: Operand): Expression {
    return k.coerce(this.type, value);
  }

  /** Even and odd terms are summed apart, which halves the longest chain of operations. */
  polynomial(x: Expression, coefficients: readonly number[]): Expression {
    const square = this.keep(k.mul(x, x));
    const horner = (parity: number): Operand =>
      coefficients
        .filter((_, n) => n % 2 === parity)
        .reduceRight<Operand>((sum, c, n, all) => (n === all.length - 1 ? c : k.multiplyAdd(sum, square, c)), 0);
    return this.keep(k.multiplyAdd(horner(1), x, horner(0)));
  }

  /** The exact sum, where `a` is 0 or no smaller than `b`. */
  orderedSum(a: Operand, b: Expression): Pair {
    const head = this.keep(k.add(a, b));
    return [head, this.keep(k.add(k.sub(a, head), b))];
  }

  sum(a: Expression, b: Expression): Pair {
    const head = this.keep(k.add(a, b));
    const part = this.keep(k.sub(head, a));
    return [head, this.keep(k.add(k.sub(a, k.sub(head, part)), k.sub(b, part)))];
  }

  product(a: Expression, b: Expression): Pair {
    const head = this.keep(k.mul(a, b));
    if (this.fuses) return [head, this.keep(k.multiplyAdd(a, b, k.neg(head)))];
    const halves = (x: Expression): Pair => {
      const scaled = this.keep(k.mul(x, 2 ** 27 + 1));
      const upper = this.keep(k.sub(scaled, k.sub(scaled, x)));
      return [upper, this.keep(k.sub(x, upper))];
    };
    const [[a1, a2], [b1, b2]] = [halves(a), halves(b)];
    return [head, this.keep(k.add(k.sub(k.mul(a1, b1), head), k.mul(a1, b2), k.mul(a2, b1), k.mul(a2, b2)))];
  }

  /** `b` where the test holds. */
  choose(test: Expression, b: Operand, c: Operand): Expression {
    return this.keep(k.select(test, this.number(b), this.number(c)));
  }

  /** 2 to the integer that `shifted` holds, as the sum of it and `ROUNDER`. */
  powerOfTwo(shifted: Expression): Expression {
    return k.reinterpret(this.type, k.shl(k.add(k.reinterpret(this.bits, shifted), 1023), 52));
  }
}

const not = (test: Expression): Expression => (test.type.lanes > 1 ? k.not(test) : k.eq(test, 0));

/** With `x + tail` = n ln 2 + r, gives n plus `ROUNDER`, and e^r as two parts, of which the second is below 0.07. */
function reducedExponential(s: Steps, x: Expression, tail?: Expression): [shifted: Expression, ...Pair] {
  const shifted = s.keep(k.multiplyAdd(x, Math.LOG2E, ROUNDER));
  const n = s.keep(k.sub(shifted, ROUNDER));
  const head = s.keep(k.multiplyAdd(n, -LN2[0], x));
  const small = s.keep(tail ? k.multiplyAdd(n, -LN2[1], tail) : k.mul(n, -LN2[1]));
  const [r, lost] = tail ? s.sum(head, small) : [s.keep(k.add(head, small))];
  const series = s.polynomial(
    r,
    times(tail ? 13 : 12, (term) => 1 / factorial(term + 2)),
  );
  const [linear, rest] = s.orderedSum(1, r);
  return [shifted, linear, s.keep(k.multiplyAdd(k.mul(r, r), series, lost ? k.multiplyAdd(lost, linear, rest) : rest))];
}

/** e to the `x + tail`. With a tail, a power that a double can hold is exact. */
function exponential(s: Steps, x: Expression, tail?: Expression): Expression {
  const [shifted, ...parts] = reducedExponential(s, x, tail);
  const n = k.sub(shifted, ROUNDER);
  const mantissa = s.keep(k.add(...parts));
  const result = s.keep(k.mul(mantissa, s.powerOfTwo(shifted)));
  // Near the ends of the range 2^n is no double, but its two halves are.
  const half = k.multiplyAdd(n, 0.5, ROUNDER);
  const inTwoSteps = k.mul(
    k.mul(mantissa, s.powerOfTwo(half)),
    s.powerOfTwo(k.add(k.sub(n, k.sub(half, ROUNDER)), ROUNDER)),
  );
  const extreme = k.select(k.gt(x, 710), s.number(Infinity), k.select(k.lt(x, -746), s.number(0), inTwoSteps));
  s.list.push(k.when(k.any(k.gt(k.abs(x), 700)), result.set(extreme)));
  return result;
}

/**
 * The logarithm of a finite positive number. With x = 2^n m, and m within a factor of √2 of 1, it is n ln 2 + 2 atanh(q),
 * where q = (m - 1) / (m + 1). `isLong` makes it good to 64 bits.
 */
function logarithm(s: Steps, x: Expression, isLong: boolean): Pair {
  const isSubnormal = k.lt(x, 2 ** -1022);
  const normal = k.reinterpret(s.bits, s.choose(isSubnormal, k.mul(x, 2 ** 54), x));
  const bitsOf = (value: number): Expression => k.reinterpret(s.bits, s.number(value));
  const exponent = s.keep(k.shrUnsigned(k.add(normal, k.sub(bitsOf(1), bitsOf(Math.SQRT1_2))), 52));
  const m = k.reinterpret(s.type, k.sub(k.add(normal, bitsOf(1)), k.shl(exponent, 52)));
  const bias = s.choose(isSubnormal, 2 ** 52 + 1023 + 54, 2 ** 52 + 1023);
  const n = s.keep(k.sub(k.reinterpret(s.type, k.or(exponent, bitsOf(2 ** 52))), bias));
  const f = s.keep(k.sub(m, 1));
  const q = s.keep(k.div(f, k.add(f, 2)));
  const twice = s.keep(k.add(q, q));
  // What the division lost, doubled. 2 / (2 + f) is 1 - q.
  const [qf, qfTail] = s.product(q, f);
  const lost = s.keep(k.mul(k.sub(k.sub(k.sub(f, twice), qf), qfTail), k.sub(1, q)));
  const [head, rest] = s.orderedSum(s.keep(k.mul(n, LN2[0])), twice);
  const small = s.keep(k.multiplyAdd(n, LN2[1], rest));
  const [square, squareTail] = isLong ? s.product(q, q) : [s.keep(k.mul(q, q))];
  if (!squareTail) {
    const series = s.polynomial(
      square,
      times(10, (term) => 2 / (2 * term + 3)),
    );
    return [head, s.keep(k.multiplyAdd(k.mul(square, q), series, k.add(small, lost)))];
  }
  const [cube, cubeTail] = s.product(square, q);
  const [third, thirdTail] = s.product(cube, s.number(TWO_THIRDS[0]));
  const series = s.polynomial(
    square,
    times(12, (term) => 2 / (2 * term + 5)),
  );
  const ofCube = k.multiplyAdd(
    k.multiplyAdd(squareTail, q, cubeTail),
    TWO_THIRDS[0],
    k.multiplyAdd(cube, TWO_THIRDS[1], thirdTail),
  );
  const [longer, more] = s.orderedSum(head, third);
  const tail = k.add(small, more, ofCube, k.div(lost, k.sub(1, square)));
  return s.orderedSum(longer, s.keep(k.multiplyAdd(k.mul(cube, square), series, tail)));
}

/** The logarithm of what is not finite and positive. */
const edgeLogarithm = (s: Steps, x: Expression): Expression =>
  k.select(k.eq(x, 0), s.number(-Infinity), k.select(k.gt(x, 0), x, s.number(Number.NaN)));

const isOrdinary = (x: Expression): Expression => k.and(k.gt(x, 0), k.lt(x, Infinity));

function power(s: Steps, x: Expression, y: Expression): Expression {
  const base = s.keep(k.abs(x));
  const [head, tail] = logarithm(s, base, true);
  const [product, lost] = s.product(y, s.choose(isOrdinary(base), head, edgeLogarithm(s, base)));
  // The tail means nothing once the result is 0, infinite or plainly 1.
  const hasTail = k.and(k.lt(k.abs(product), 1000), k.lt(k.abs(y), 2 ** 100));
  const size = exponential(s, product, s.choose(hasTail, k.multiplyAdd(y, tail, lost), 0));
  const isWhole = k.eq(k.trunc(y), y);
  const isOdd = k.and(isWhole, k.ne(k.mul(k.trunc(k.mul(y, 0.5)), 2), y));
  const signed = s.choose(isOdd, k.or(size, k.and(x, -0)), size);
  const real = s.choose(k.and(isOrdinary(k.neg(x)), not(isWhole)), Number.NaN, signed);
  // These are what engines give, and what programs count on.
  return s.choose(k.eq(y, 0), 1, s.choose(k.eq(y, 2), k.mul(x, x), s.choose(k.eq(y, 1), x, real)));
}

/** With x = n π/2 + r, it is the sine or the cosine of r, by the quadrant. The cosine is the sine one quadrant on. */
function circular(s: Steps, name: "sin" | "cos", x: Expression): Expression {
  const shifted = s.keep(k.multiplyAdd(x, 2 / Math.PI, ROUNDER));
  const n = s.keep(k.sub(shifted, ROUNDER));
  const [second, lost2] = s.sum(s.keep(k.multiplyAdd(n, -HALF_PI[0], x)), s.keep(k.mul(n, -HALF_PI[1])));
  const [r, lost3] = s.sum(second, s.keep(k.mul(n, -HALF_PI[2])));
  const tail = s.keep(k.multiplyAdd(n, -HALF_PI[3], k.add(lost2, lost3)));
  const square = s.keep(k.mul(r, r));
  const [near1, rest] = s.orderedSum(1, s.keep(k.mul(square, -0.5)));
  const odd = s.polynomial(
    square,
    times(8, (term) => (-1) ** (term + 1) / factorial(2 * term + 3)),
  );
  const even = s.polynomial(
    square,
    times(8, (term) => (-1) ** term / factorial(2 * term + 4)),
  );
  const sine = k.add(r, k.multiplyAdd(k.mul(square, r), odd, k.mul(tail, near1)));
  const cosine = k.add(near1, k.multiplyAdd(k.mul(square, square), even, k.multiplyAdd(k.neg(r), tail, rest)));
  const quadrant = s.keep(k.add(k.reinterpret(s.bits, shifted), name === "cos" ? 1 : 0));
  const sign = k.reinterpret(s.type, k.shl(k.and(quadrant, 2), 62));
  const value = k.xor(s.choose(k.eq(k.and(quadrant, 1), 0), sine, cosine), sign);
  const result = s.keep(name === "sin" ? s.choose(k.eq(x, 0), x, value) : value);
  const lanes = k.variables(f64, s.type.lanes);
  const isLarge = k.gt(k.abs(x), LARGE_ANGLE);
  const calls = lanes.map((each, lane) => k.call(k.builtin(name, [f64], f64), [k.lane(x, lane)], [each]));
  s.list.push(k.when(k.any(isLarge), [calls, result.set(k.select(isLarge, k.vectorOf(f64, lanes), result))]));
  return result;
}

/** From e^|x| - 1, which is carried as two doubles. The C library's are up to 3 ulp from the engine's. */
function hyperbolic(s: Steps, name: "sinh" | "cosh" | "tanh", x: Expression): Expression {
  const size = s.keep(k.abs(x));
  // Beyond 40, e^-|x| no longer shows.
  const isLarge = k.gt(size, 40);
  const [shifted, linear, rest] = reducedExponential(
    s,
    s.choose(isLarge, 40, name === "tanh" ? k.add(size, size) : size),
    s.number(0),
  );
  const scale = s.keep(s.powerOfTwo(shifted));
  const plus = ([a, aTail]: Pair, [b, bTail]: Pair): Pair => {
    const [head, tail] = s.sum(a, b);
    return s.orderedSum(head, s.keep(k.add(tail, aTail, bTail)));
  };
  const over = ([a, aTail]: Pair, [b, bTail]: Pair): Pair => {
    const head = s.keep(k.div(a, b));
    const [back, lost] = s.product(head, b);
    return [head, s.keep(k.div(k.sub(k.add(k.sub(k.sub(a, back), lost), aTail), k.mul(head, bTail)), b))];
  };
  const whole = (value: number): Pair => [s.number(value), s.number(0)];
  const less1 = plus(s.sum(s.keep(k.mul(linear, scale)), s.number(-1)), [s.keep(k.mul(rest, scale)), s.number(0)]);
  const signed = (value: Expression): Expression => s.choose(k.lt(size, 2 ** -30), x, k.or(value, k.and(x, -0)));
  if (name === "tanh") return signed(k.add(...over(less1, plus(less1, whole(2)))));
  const grown = plus(less1, whole(1));
  const [twice] = name === "sinh" ? plus(less1, over(less1, grown)) : plus(grown, over(whole(1), grown));
  const value = s.choose(isLarge, exponential(s, s.keep(k.sub(size, LN2[0])), s.number(-LN2[1])), k.mul(twice, 0.5));
  return name === "sinh" ? signed(value) : value;
}

function valueOfFunction(s: Steps, name: Elementary, x: Expression, y: Expression): Expression {
  if (name === "exp") return exponential(s, x);
  if (name === "pow") return power(s, x, y);
  if (name === "sin" || name === "cos") return circular(s, name, x);
  if (name !== "log") return hyperbolic(s, name, x);
  return s.choose(isOrdinary(x), k.add(...logarithm(s, x, false)), edgeLogarithm(s, x));
}

const made = new Map<string, Func>();

/** @param fuses Whether the target's `multiplyAdd` rounds once. */
export function elementary(name: Elementary, lanes: number, fuses: boolean): Func {
  const key = `${name} ${lanes} ${fuses}`;
  if (!made.has(key)) {
    const type = k.vector(f64, lanes);
    const params = k.several(type, ...(name === "pow" ? (["x", "y"] as const) : (["x"] as const)));
    const build = ({ x, y }: Record<"x" | "y", Expression>): Statement => {
      const steps = new Steps(type, fuses);
      const value = valueOfFunction(steps, name, x, y);
      return [steps.list, k.ret(value)];
    };
    made.set(key, k.func(name, { params, result: type }, build));
  }
  return made.get(key) as Func;
}
