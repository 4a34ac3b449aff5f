/**
 * Expressions, checked as they are built. Both sides of an operator have one type, but for three conveniences: a number
 * takes the other side's type, a scalar is repeated to meet a vector, and an `i32` is widened to meet an `index`.
 */
import type { Arithmetic, Comparison, Expression, Operand, Shift, UnaryOperator } from "./tree.js";
import {
  bitsOf,
  type Element,
  f64,
  i32,
  index,
  isFloat,
  isInteger,
  laneBytes,
  loadedAs,
  maskOf,
  pointer,
  scalarOf,
  type Type,
  vector,
} from "./types.js";

type Unary = (a: Expression) => Expression;
type Binary = (a: Operand, b: Operand) => Expression;

function demand(holds: boolean, op: string, ...given: Expression[]): void {
  if (!holds)
    throw new TypeError(`A kernel cannot take \`${op}\` of ${given.map(({ type }) => type.name).join(" and ")}`);
}

/** The value in every lane. An `i32` keeps its low 32 bits. */
export function constant(type: Type, value: number | bigint): Expression {
  if (type.lanes > 1) return { op: "splat", type, a: constant(scalarOf(type), value) };
  if (isFloat(type)) return { op: "constant", type, value: type === f64 ? Number(value) : Math.fround(Number(value)) };
  if (!isInteger(type) || !Number.isInteger(Number(value))) throw new TypeError(`${value} is no ${type.name}`);
  if (type.kind === "i64") return { op: "constant", type, value: BigInt.asIntN(64, BigInt(value)) };
  return { op: "constant", type, value: type === i32 ? Number(value) | 0 : Number(value) };
}

/** The operand as a value of this type, by the conveniences above. */
export function coerce(type: Type, operand: Operand): Expression {
  if (typeof operand === "number") return constant(type, operand);
  if (operand.type === type) return operand;
  if (type.lanes > 1 && operand.type === scalarOf(type)) return { op: "splat", type, a: operand };
  if (type === index && operand.type === i32) return convert(index, operand);
  throw new TypeError(`A kernel has a value of type ${operand.type.name} where it needs ${type.name}`);
}

function commonType(...operands: Operand[]): Type {
  let common: Type | undefined;
  for (const operand of operands) {
    if (typeof operand === "number") continue;
    if (!common || operand.type.lanes > common.lanes || operand.type === index) common = operand.type;
  }
  if (!common) throw new TypeError("A kernel's operator has only numbers, so its type is unknown. Use `constant`");
  return common;
}

function operator(op: Arithmetic, suits: (type: Type) => boolean): Binary {
  return (left, right) => {
    const type = commonType(left, right);
    const a = coerce(type, left);
    const b = coerce(type, right);
    demand(suits(type), op, a, b);
    return { op, type, a, b };
  };
}

const isNumeric = (type: Type): boolean => type.kind !== "pointer";
const isScalarInteger = (type: Type): boolean => isInteger(type) && type.lanes === 1;
const isPointer = (operand: Operand): operand is Expression =>
  typeof operand !== "number" && operand.type.kind === "pointer";

const plus = operator("add", isNumeric);
const minus = operator("sub", isNumeric);

function offset(a: Expression, by: Operand): Expression {
  const b = coerce(index, by);
  if (b.op !== "constant") return { op: "offset", type: a.type, a, b };
  if (a.op === "offset" && a.b.op === "constant") return offset(a.a, Number(a.b.value) + Number(b.value));
  return b.value === 0 ? a : { op: "offset", type: a.type, a, b };
}

/** A sum, from left to right. A pointer moves by elements. Integers wrap round. */
export const add = (first: Operand, ...rest: Operand[]): Expression =>
  rest.reduce((a, b) => (isPointer(a) ? offset(a, b) : plus(a, b)), first) as Expression;

/** Of two pointers, it gives the number of elements between them. */
export const sub: Binary = (a, b) => {
  if (!isPointer(a)) return minus(a, b);
  if (isPointer(b)) return { op: "distance", type: index, a, b: coerce(a.type, b) };
  return offset(a, typeof b === "number" ? -b : neg(b));
};

export const mul: Binary = operator("mul", isNumeric);
/** Integers are divided towards 0, and never by 0. */
export const div: Binary = operator("div", (type) => isFloat(type) || isScalarInteger(type));
export const rem: Binary = operator("rem", isScalarInteger);

/** `a b + c`, with one rounding where the target fuses and two elsewhere. Nothing else is ever fused. */
export function multiplyAdd(a: Operand, b: Operand, c: Operand): Expression {
  const type = commonType(a, b, c);
  const sum: Expression = { op: "multiplyAdd", type, a: coerce(type, a), b: coerce(type, b), c: coerce(type, c) };
  demand(isFloat(type), "multiplyAdd", sum);
  return sum;
}

const isProduct = (x: Operand): x is Expression & { a: Expression; b: Expression } =>
  typeof x !== "number" && x.op === "mul" && isFloat(x.type);

/** `add` and `sub` that make a `multiplyAdd` wherever one side is a product. */
export const fusing: { readonly add: typeof add; readonly sub: Binary } = {
  add: (first, ...rest) =>
    rest.reduce(
      (a, b) => (isProduct(b) ? multiplyAdd(b.a, b.b, a) : isProduct(a) ? multiplyAdd(a.a, a.b, b) : add(a, b)),
      first,
    ) as Expression,
  sub: (a, b) => (isProduct(b) ? multiplyAdd(neg(b.a), b.b, a) : sub(a, b)),
};

function unary(op: UnaryOperator, suits: (type: Type) => boolean): Unary {
  return (a) => {
    demand(suits(a.type), op, a);
    return { op, type: a.type, a };
  };
}

const isSizedInteger = (type: Type): boolean => isScalarInteger(type) && type !== index;

export const neg: Unary = (a) => (isFloat(a.type) ? { op: "neg", type: a.type, a } : minus(0, a));
export const abs: Unary = (a) => (isFloat(a.type) ? { op: "abs", type: a.type, a } : max(a, neg(a)));
export const sqrt: Unary = unary("sqrt", isFloat);
export const floor: Unary = unary("floor", isFloat);
export const ceil: Unary = unary("ceil", isFloat);
export const trunc: Unary = unary("trunc", isFloat);
/** Halves go to the even neighbour. */
export const nearest: Unary = unary("nearest", isFloat);
/** The numbers of leading zeros, of trailing zeros and of ones. The first two give the width for 0. */
export const clz: Unary = unary("clz", isSizedInteger);
export const ctz: Unary = unary("ctz", isSizedInteger);
export const popcnt: Unary = unary("popcnt", isSizedInteger);

/** If one side holds floats, the operator works on their bits, and the result holds floats too. */
function bitwise(op: "and" | "or" | "xor"): Binary {
  const onIntegers = operator(op, isInteger);
  const floats = (x: Operand): x is Expression => typeof x !== "number" && isFloat(x.type);
  return (a, b) => {
    const type = [a, b].find(floats)?.type;
    if (!type) return onIntegers(a, b);
    const bits = (x: Operand): Expression => {
      const value = typeof x === "number" ? constant(type, x) : x;
      return reinterpret(bitsOf(value.type), value);
    };
    return reinterpret(type, onIntegers(bits(a), bits(b)));
  };
}

export const and: Binary = bitwise("and");
export const or: Binary = bitwise("or");
export const xor: Binary = bitwise("xor");
/** Flips every bit, as for a mask. The opposite of a scalar test is `eq(test, 0)`. */
export const not: Unary = (a) => xor(a, -1);

/** The count is one `i32` for all lanes, and is taken modulo the width. */
function shift(op: Shift): (a: Expression, count: Operand) => Expression {
  return (a, count) => {
    demand(isInteger(a.type), op, a);
    return { op, type: a.type, a, b: coerce(i32, count) };
  };
}

export const shl = shift("shl");
export const shr = shift("shr");
export const shrUnsigned = shift("shrUnsigned");
export const rotateLeft = (a: Expression, count: number): Expression =>
  or(shl(a, count), shrUnsigned(a, 8 * laneBytes(a.type) - count));

function comparison(op: Comparison): Binary {
  return (left, right) => {
    const type = commonType(left, right);
    const a = coerce(type, left);
    demand(op !== "ltUnsigned" || isScalarInteger(type) || type.kind === "i32", op, a);
    return { op, type: maskOf(type), a, b: coerce(type, right) };
  };
}

export const eq: Binary = comparison("eq");
export const ne: Binary = comparison("ne");
export const lt: Binary = comparison("lt");
export const le: Binary = comparison("le");
export const gt: Binary = (a, b) => lt(b, a);
export const ge: Binary = (a, b) => le(b, a);
/** With `b` at least 0, this is `0 <= a && a < b` in one test. */
export const ltUnsigned: Binary = comparison("ltUnsigned");

/** The test is an `i32`, or a mask that chooses lane by lane. Both choices may be computed, so both must be safe. */
export function select(test: Expression, ifTrue: Operand, ifFalse: Operand): Expression {
  const common = commonType(ifTrue, ifFalse);
  const type = test.type.lanes > 1 ? vector(common, test.type.lanes) : common;
  const b = coerce(type, ifTrue);
  demand(test.type === i32 || test.type === maskOf(type), "select", test, b);
  return { op: "select", type, a: test, b, c: coerce(type, ifFalse) };
}

function extreme(op: "min" | "max"): Binary {
  return (left, right) => {
    const type = commonType(left, right);
    const a = coerce(type, left);
    const b = coerce(type, right);
    if (type.lanes > 1 && type.kind !== "i64") return { op, type, a, b };
    return select(op === "min" ? lt(b, a) : lt(a, b), b, a);
  };
}

/** `b < a ? b : a`, so a NaN on either side gives `a`. */
export const min: Binary = extreme("min");
/** `a < b ? b : a` */
export const max: Binary = extreme("max");

/** The same number in another kind, lane by lane. A float is cut towards 0, and must fit. An integer keeps its low bits. */
export function convert(kind: Type, a: Expression): Expression {
  const type = vector(kind, a.type.lanes);
  demand(isNumeric(type) && isNumeric(a.type), "convert", a);
  if (type === a.type) return a;
  return a.op === "constant" && a.type === i32 ? constant(type, a.value) : { op: "convert", type, a };
}

/** `convert` of an `i32` that counts from 0 to 2³² - 1. */
export function convertUnsigned(kind: Type, a: Expression): Expression {
  demand(a.type === i32 && kind !== i32 && isNumeric(kind), "convertUnsigned", a);
  return { op: "convertUnsigned", type: kind, a };
}

/** The same bits as another type of the same size. */
export function reinterpret(type: Type, a: Expression): Expression {
  if (type === a.type) return a;
  const size = (t: Type): number => (isNumeric(t) && t !== index ? laneBytes(t) * t.lanes : Number.NaN);
  demand(size(type) === size(a.type) && type.lanes > 1 === a.type.lanes > 1, `reinterpret as ${type.name}`, a);
  return a.op === "reinterpret" ? reinterpret(type, a.a) : { op: "reinterpret", type, a };
}

/** The same address, as a pointer to other elements. */
export function pointerTo(element: Element, a: Expression): Expression {
  demand(a.type.kind === "pointer", "pointerTo", a);
  return { op: "reinterpret", type: pointer(element, a.type.space), a };
}

/** The type in which so many adjacent elements are loaded and stored. */
export function accessType(base: Expression, lanes: number): Type {
  const { element } = base.type;
  demand(element !== undefined && (lanes === 1 || !/8|16/.test(element)), `access to ${lanes} lanes`, base);
  return vector(loadedAs(element as Element), lanes);
}

/** `base[at]`, or the vector that starts there. It needs no alignment. */
export const load = (base: Expression, at: Operand = 0, lanes = 1): Expression => ({
  op: "load",
  type: accessType(base, lanes),
  a: offset(base, at),
});

export const splat = (a: Expression, lanes: number): Expression => coerce(vector(a.type, lanes), a);

export function lane(a: Expression, which: number): Expression {
  demand(which >= 0 && which < a.type.lanes, `lane ${which}`, a);
  if (a.op === "splat") return a.a;
  if (a.op === "lanes") return a.values[which];
  return a.type.lanes === 1 ? a : { op: "lane", type: scalarOf(a.type), a, lane: which };
}

/** A vector of these scalars. */
export function vectorOf(kind: Type, values: readonly Operand[]): Expression {
  const scalars = values.map((value) => coerce(scalarOf(kind), value));
  return values.length === 1 ? scalars[0] : { op: "lanes", type: vector(kind, values.length), values: scalars };
}

/** A vector of lanes of `a` and `b`, which are numbered through. It may be shorter or longer than they are. */
export function shuffle(a: Expression, b: Expression, picks: readonly number[]): Expression {
  const { lanes } = a.type;
  demand(a.type === b.type && picks.every((pick) => pick >= 0 && pick < 2 * lanes), `shuffle [${picks}]`, a, b);
  if (lanes > 1 && picks.length > 1) return { op: "shuffle", type: vector(a.type, picks.length), a, b, picks };
  return vectorOf(
    a.type,
    picks.map((pick) => lane(pick < lanes ? a : b, pick % lanes)),
  );
}

/** Whether a mask holds in some lane, and in every lane. */
export function any(mask: Expression): Expression {
  demand(isInteger(mask.type), "any", mask);
  return mask.type.lanes === 1 ? mask : { op: "any", type: i32, a: mask };
}
export const all: Unary = (mask) => (mask.type.lanes === 1 ? mask : eq(any(not(mask)), 0));
