/** The IR's operators in the kernel language, with JavaScript's meaning, for one lane or several. */
import * as k from "../../compiler/index.js";
import { type Expression, f32, f64, i32, i64, index, type Type } from "../../compiler/index.js";
import { type Atom, type Element, isVar, type Statement, type Var } from "../ir/ir.js";
import { isApproximate, isElementary } from "../ir/operators.js";
import { fitsInt32, isExact, isInteger, rangeOf } from "../passes/ranges.js";
import { elementary } from "./math.js";

export interface Arithmetic {
  /** What stands for a JavaScript number: `f64`, unless a device has been asked for single precision. */
  readonly real: Type;
  /** Whether the target's `multiplyAdd` rounds once. */
  readonly fuses: boolean;
  /** Whether a product may be fused with a sum. */
  readonly fast: boolean;
}

/** Where an operation finds its operands, and puts the statements that it needs first. */
export interface Operands extends Arithmetic {
  readonly lanes: number;
  /** A variable's value, in whichever type it is held. */
  held(variable: Var): Expression;
  emit(statement: k.Statement): void;
}

/** The type that holds a variable. Vectors have no 64-bit integers, which most processors are slow at. */
export function typeFor(variable: Var, lanes: number, real: Type): Type {
  if (variable.type === "boolean") return k.maskOf(k.vector(real, lanes));
  const range = rangeOf(variable);
  return k.vector(!isInteger(range) ? real : fitsInt32(range) ? i32 : lanes > 1 ? real : index, lanes);
}

export const storedAs = (element: Element): k.Element => (element === "clamped" ? "u8" : element);

const isFloat = ({ type }: Expression): boolean => type.kind === "f64" || type.kind === "f32";
const literal = (o: Operands, type: Type, value: number): Expression => k.constant(k.vector(type, o.lanes), value);

function keep(o: Operands, value: Expression): Expression {
  if (value.op === "variable") return value;
  const kept = k.variable(value.type);
  o.emit(kept.set(value));
  return kept;
}

export const asReal = (o: Operands, atom: Atom): Expression =>
  isVar(atom) ? k.convert(o.real, o.held(atom)) : literal(o, o.real, Number(atom));

export const asTest = (o: Operands, atom: Atom): Expression =>
  isVar(atom) ? o.held(atom) : k.constant(k.maskOf(k.vector(o.real, o.lanes)), atom ? (o.lanes > 1 ? -1 : 1) : 0);

export const isFalse = (test: Expression): Expression => (test.type.lanes > 1 ? k.not(test) : k.eq(test, 0));

/** `select` for a test that was made on numbers of another size. */
export const choose = (test: Expression, a: Expression, b: Expression): Expression =>
  k.select(test.type.lanes > 1 ? k.convert(k.maskOf(a.type), test) : test, a, b);

/** The low 32 bits of a whole number below 2^51 in magnitude. Adding the constant moves them to the end of a double. */
const lowBits = (whole: Expression): Expression =>
  whole.type.lanes === 1
    ? k.convert(i32, k.convert(i64, whole))
    : k.convert(i32, k.reinterpret(k.vector(i64, whole.type.lanes), k.add(whole, 1.5 * 2 ** 52)));

/** ECMAScript's ToInt32. */
function wrapped(o: Operands, x: Expression): Expression {
  const zero = literal(o, o.real, 0);
  const modulo = (whole: Expression): Expression => k.sub(whole, k.mul(k.trunc(k.mul(whole, 2 ** -32)), 2 ** 32));
  const finite = k.select(k.lt(k.abs(x), Infinity), x, zero);
  if (o.lanes > 1) return lowBits(modulo(keep(o, k.trunc(finite))));
  const result = k.variable(i32);
  o.emit(k.when(k.lt(k.abs(x), 2 ** 62), result.set(lowBits(x)), result.set(lowBits(modulo(finite)))));
  return result;
}

const RING = { add: k.add, sub: k.sub, mul: k.mul } as const;
/** The operators that the kernel language has under the same names. */
const SAME = {
  ...{ shl: k.shl, shr: k.shr, shrUnsigned: k.shrUnsigned, and: k.and, or: k.or, xor: k.xor, min: k.min, max: k.max },
  ...{ lt: k.lt, le: k.le, eq: k.eq, ne: k.ne, floor: k.floor, ceil: k.ceil, trunc: k.trunc },
} as const;
/** How far `asInteger` follows definitions. */
const DEPTH = 4;

/**
 * A number as an integer. An `i32` gets what ToInt32 gives. For an `index`, it must be known to be an integer. An exact sum
 * or product is worked out again in that type, which wraps round as ToInt32 does, and the compiler drops the other.
 */
export function asInteger(o: Operands, atom: Atom, type: Type, depth = DEPTH): Expression {
  if (!isVar(atom)) return literal(o, type, type === i32 ? Number(atom) | 0 : Math.trunc(Number(atom)) + 0 || 0);
  const held = o.held(atom);
  if (held.type.kind === "i32" || held.type === type) return k.convert(type, held);
  const range = rangeOf(atom);
  const { op = "", args = [] } = atom.definition ?? {};
  if (op === "shrUnsigned" && type === i32) return unsignedShift(o, args);
  if (depth > 0 && isExact(range) && args.every((arg) => isExact(rangeOf(arg)) || op === "counted")) {
    const part = (n: number): Expression => asInteger(o, args[n], type, depth - 1);
    if (Object.hasOwn(RING, op)) return RING[op as "add"](part(0), part(1));
    if (op === "neg") return k.neg(part(0));
    if (op === "counted") return part(0);
  }
  if (type !== i32 || !isFloat(held) || fitsInt32(range)) return k.convert(type, held);
  return Math.max(-range.low, range.high) < 2 ** 51 ? lowBits(held) : wrapped(o, held);
}

function shift(o: Operands, op: "shl" | "shr" | "shrUnsigned", [value, count]: readonly Atom[]): Expression {
  const a = asInteger(o, value, i32);
  if (!isVar(count)) return SAME[op](a, Number(count) & 31);
  const b = asInteger(o, count, i32);
  if (o.lanes === 1) return SAME[op](a, b);
  const [x, by] = [keep(o, a), keep(o, b)];
  return k.vectorOf(
    i32,
    k.times(o.lanes, (n) => SAME[op](k.lane(x, n), k.lane(by, n))),
  );
}

const unsignedShift = (o: Operands, args: readonly Atom[]): Expression => shift(o, "shrUnsigned", args);

/** The number that 32 bits stand for when they have no sign. */
export function unsigned(o: Operands, bits: Expression): Expression {
  if (bits.type.lanes === 1) return k.convertUnsigned(index, bits);
  return k.add(k.convert(o.real, k.xor(bits, 2 ** 31)), 2 ** 31);
}

/** The integer type in which all of these can be worked on, if there is one. */
function integerTypeOf(o: Operands, atoms: readonly Atom[]): Type | undefined {
  const ranges = atoms.map(rangeOf);
  return !ranges.every(isExact) ? undefined : ranges.every(fitsInt32) ? i32 : o.lanes === 1 ? index : undefined;
}

function eachLane(o: Operands, fn: k.Func, args: readonly Expression[]): Expression {
  const kept = args.map((arg) => keep(o, arg));
  const results = k.variables(fn.results[0], o.lanes);
  o.emit(
    results.map((result, n) =>
      k.call(
        fn,
        kept.map((arg) => k.lane(arg, n)),
        [result],
      ),
    ),
  );
  return k.vectorOf(fn.results[0], results);
}

const fromC = (o: Operands, name: string, args: readonly Expression[]): Expression =>
  eachLane(
    o,
    k.builtin(
      name,
      args.map(() => o.real),
      o.real,
    ),
    args,
  );

function remainder(o: Operands, [a, b]: readonly Atom[], result: Var): Expression {
  const isPlain = isExact(rangeOf(result));
  const type = isPlain && o.lanes === 1 ? integerTypeOf(o, [a, b]) : undefined;
  // -2^31 % -1 overflows in 32 bits.
  const width = type && rangeOf(b).low < 0 && !result.promised ? index : type;
  const [x, y] = [keep(o, asReal(o, a)), keep(o, asReal(o, b))];
  const withSign = (size: Expression): Expression => k.or(k.abs(size), k.and(x, -0));
  if (width) {
    const whole = k.rem(asInteger(o, a, width), asInteger(o, b, width));
    return isInteger(rangeOf(result)) ? whole : withSign(k.convert(o.real, whole));
  }
  // For integers of this size, the quotient's rounding never reaches the next integer.
  const limit = o.real === f64 ? 2 ** 52 : 2 ** 23;
  const isSmallInteger = (z: Expression): Expression => k.and(k.eq(k.trunc(z), z), k.lt(k.abs(z), limit));
  const value = k.variable(x.type);
  const quick = value.set(withSign(k.sub(x, k.mul(k.trunc(k.div(x, y)), y))));
  const slow: k.Statement[] = [];
  slow.push(value.set(fromC({ ...o, emit: (each) => slow.push(each) }, "fmod", [x, y])));
  o.emit(k.when(k.all(k.and(isSmallInteger(x), isSmallInteger(y))), quick, slow));
  return value;
}

function approximate(o: Operands, op: string, args: readonly Expression[]): Expression {
  if (isElementary(op) && o.real === f64) {
    const result = k.variable(args[0].type);
    o.emit(k.call(elementary(op, o.lanes, o.fuses), args, [result]));
    return result;
  }
  const value = fromC(o, op, args);
  if (op !== "cbrt") return value;
  // The GNU library's may be 4 ulp off. One step of Newton's method mends it.
  const root = keep(o, value);
  const better = k.sub(root, k.div(k.sub(root, k.div(args[0], k.mul(root, root))), 3));
  return k.select(k.eq(better, better), better, root);
}

/** `Math.min` and `Math.max` give NaN if either side is, and take -0 to be less than 0. */
function extreme(op: "min" | "max", a: Expression, b: Expression): Expression {
  const [first, second] = op === "min" ? [k.lt(a, b), k.lt(b, a)] : [k.lt(b, a), k.lt(a, b)];
  const tie = k.select(k.eq(a, b), op === "min" ? k.or(a, b) : k.and(a, b), k.add(a, b));
  return k.select(first, a, k.select(second, b, tie));
}

function fused(o: Operands, op: "add" | "sub", args: readonly Atom[]): Expression {
  const term = (atom: Atom): Expression => {
    const product = isVar(atom) && atom.definition?.op === "mul" ? atom.definition.args : undefined;
    return product ? k.mul(asReal(o, product[0]), asReal(o, product[1])) : asReal(o, atom);
  };
  const [a, b] = args.map(term);
  return op === "add" || b.op === "mul" ? k.fusing[op](a, b) : k.fusing.add(a, k.neg(b));
}

/** The value of an operation on numbers and booleans, in a type that converts exactly to that of its variable. */
export function operate(o: Operands, { op, args, to: [result] }: Statement): Expression {
  const real = (n: number): Expression => asReal(o, args[n]);
  const bits = (n: number): Expression => asInteger(o, args[n], i32);
  const test = (n: number): Expression => asTest(o, args[n]);
  const own = typeFor(result, o.lanes, o.real);
  const isWhole = own.kind === "i32" || own === index;
  const like = (n: number): Expression =>
    result.type === "boolean" ? test(n) : isWhole ? asInteger(o, args[n], own === index ? index : i32) : real(n);
  switch (op) {
    case "copy":
      return like(0);
    case "integer":
    case "check":
      if (isWhole && !isExact(rangeOf(args[0]))) return k.convert(own, real(0));
      return isWhole ? like(0) : k.add(real(0), 0);
    case "counted":
      return rangeOf(result).mayBeMinusZero ? k.select(k.eq(real(0), real(1)), real(1), real(0)) : like(0);
    case "select":
      return choose(test(0), like(1), like(2));
    case "add":
    case "sub":
    case "mul":
      if (isWhole && args.every((arg) => isExact(rangeOf(arg)))) return RING[op](like(0), like(1));
      return o.fast && op !== "mul" ? fused(o, op, args) : RING[op](real(0), real(1));
    case "neg":
      return k.neg(isExact(rangeOf(args[0])) ? like(0) : real(0));
    case "div":
      return k.div(real(0), real(1));
    case "rem":
      return remainder(o, args, result);
    case "lt":
    case "le":
    case "eq":
    case "ne": {
      const type = integerTypeOf(o, args);
      const outcome = type
        ? SAME[op](asInteger(o, args[0], type), asInteger(o, args[1], type))
        : SAME[op](real(0), real(1));
      return k.convert(own, outcome);
    }
    case "truthy": {
      const type = integerTypeOf(o, args);
      return k.convert(own, type ? k.ne(asInteger(o, args[0], type), 0) : k.gt(k.abs(real(0)), 0));
    }
    case "not":
      return isFalse(test(0));
    case "both":
      return k.and(test(0), test(1));
    case "either":
      return k.or(test(0), test(1));
    case "and":
    case "or":
    case "xor":
      return SAME[op](bits(0), bits(1));
    case "imul":
      return k.mul(bits(0), bits(1));
    case "shl":
    case "shr":
      return shift(o, op, args);
    case "shrUnsigned":
      return own.kind === "i32" ? unsignedShift(o, args) : unsigned(o, unsignedShift(o, args));
    case "clz32": {
      const value = keep(o, bits(0));
      return k.vectorOf(
        i32,
        k.times(o.lanes, (n) => k.clz(k.lane(value, n))),
      );
    }
    case "min":
    case "max": {
      const type = isWhole ? integerTypeOf(o, args) : undefined;
      return type
        ? SAME[op](keep(o, asInteger(o, args[0], type)), keep(o, asInteger(o, args[1], type)))
        : extreme(op, real(0), real(1));
    }
    case "abs":
      return k.abs(isWhole && integerTypeOf(o, args) ? keep(o, like(0)) : real(0));
    case "sqrt":
      return k.sqrt(real(0));
    case "floor":
    case "ceil":
    case "trunc":
    case "round": {
      if (rangeOf(args[0]).isWhole) return like(0);
      if (op !== "round") return SAME[op](real(0));
      const above = keep(o, k.ceil(real(0)));
      return k.select(k.gt(k.sub(above, 0.5), real(0)), k.sub(above, 1), above);
    }
    case "sign":
      return k.select(
        k.gt(real(0), 0),
        literal(o, o.real, 1),
        k.select(k.lt(real(0), 0), literal(o, o.real, -1), real(0)),
      );
    case "fround":
      return k.convert(f32, real(0));
    default:
      if (!isApproximate(op)) throw new Error(`apgas cannot lower the operator ${op} (a bug)`);
      return approximate(
        o,
        op,
        args.map((_, n) => real(n)),
      );
  }
}

/** A number as a typed array stores it. */
export function toElement(o: Operands, element: Element, value: Atom): Expression {
  if (element === "f64" || element === "f32") return k.convert(element === "f64" ? f64 : f32, asReal(o, value));
  if (element !== "clamped") return asInteger(o, value, i32);
  const x = asReal(o, value);
  return k.convert(i32, k.nearest(k.select(k.gt(x, 0), k.min(x, 255), literal(o, o.real, 0))));
}

/** Whether an index passes a `check`. */
export function isWithin(o: Operands, [value, low, end]: readonly Atom[]): Expression {
  if (o.lanes === 1 && isExact(rangeOf(value))) {
    const [x, from, to] = [value, low, end].map((atom) => asInteger(o, atom, index));
    return low === 0 ? k.ltUnsigned(x, to) : k.and(k.le(from, x), k.lt(x, to));
  }
  const x = asReal(o, value);
  const isBetween = k.and(k.le(asReal(o, low), x), k.lt(x, asReal(o, end)));
  return rangeOf(value).isWhole ? isBetween : k.and(isBetween, k.eq(k.trunc(x), x));
}
