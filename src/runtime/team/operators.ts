/** The operators of reductions, on single values and element by element on typed arrays. */

import { types } from "node:util";
import { summaryOf } from "../../common/checks.js";
import { generate } from "../../common/generated.js";

/** `and`, `or` and `xor` are logical on booleans, and bitwise on whole numbers of any size and on bigints. */
export type OperatorName = "sum" | "product" | "min" | "max" | "and" | "or" | "xor";

/** What an operator combines: a typed array's elements, or any other value whole. */
export type ElementOf<T> = T extends BigInt64Array | BigUint64Array ? bigint : T extends ArrayBufferView ? number : T;

/** A name, or an associative function. Members are combined in order of rank, so it need not be commutative. */
export type Operator<T> = OperatorName | ((a: ElementOf<T>, b: ElementOf<T>) => ElementOf<T>);

/** `a` and `b` are two values, or two elements. NaN wins in `min` and `max`. */
const EXPRESSIONS: Record<OperatorName, string> = {
  sum: "a + b",
  product: "a * b",
  min: "b < a || b !== b ? b : a",
  max: "b > a || b !== b ? b : a",
  and: "a & b",
  or: "a | b",
  xor: "a ^ b",
};
const BITWISE = ["and", "or", "xor"];

type Combine = (a: never, b: never) => unknown;

/** One function for each operator and type, so that each loop sees a single kind of array. */
const compiled = new Map<string, Combine>();

function compile(name: OperatorName, kind: string): Combine {
  const expression = EXPRESSIONS[name];
  const loop = `for (let i = 0; i < x.length; i++) { const a = x[i], b = y[i]; x[i] = ${expression}; } return x;`;
  const scalar = `let a = x, b = y; ${kind === "number" && BITWISE.includes(name) ? "a = BigInt(a); b = BigInt(b);" : ""}
    return ${kind === "boolean" ? "Boolean" : kind === "number" ? "Number" : ""}(${expression});`;
  return generate(`${name}-${kind}`, `return (x, y) => { ${kind.endsWith("Array") ? loop : scalar} };`);
}

const kindOf = (value: unknown): string => (types.isTypedArray(value) ? value[Symbol.toStringTag] : typeof value);

/** What all members must agree on. */
export function describeReduction(value: unknown, operator: unknown): string {
  const name = typeof operator === "string" ? `"${operator}"` : "a function";
  if (types.isTypedArray(value)) return `${kindOf(value)}(${value.length}), ${name}`;
  return `${typeof operator === "string" ? kindOf(value) : "a value"}, ${name}`;
}

function checkNamed(value: unknown, name: OperatorName): void {
  if (!Object.hasOwn(EXPRESSIONS, name)) {
    const names = Object.keys(EXPRESSIONS).join(", ");
    throw new TypeError(`An operator is a function or one of ${names}, but got ${summaryOf(name)}`);
  }
  const kind = kindOf(value);
  const isArray = kind.endsWith("Array");
  const fits = BITWISE.includes(name)
    ? kind === "boolean" || Number.isSafeInteger(value) || (isArray && !kind.startsWith("Float"))
    : kind === "number" || isArray;
  if (fits || kind === "bigint") return;
  const takes = BITWISE.includes(name) ? "booleans, whole numbers" : "numbers";
  throw new TypeError(
    `"${name}" takes ${takes}, bigints or typed arrays of them, but got ${summaryOf(value)}. Give a function for other values.`,
  );
}

/** The function that combines two such values. It may change its first argument, and return it. */
export function combinerFor<T>(value: T, operator: Operator<T>): (a: T, b: T) => T {
  if (typeof operator !== "function") {
    checkNamed(value, operator);
    const key = `${operator} ${kindOf(value)}`;
    if (!compiled.has(key)) compiled.set(key, compile(operator, kindOf(value)));
    return compiled.get(key) as (a: T, b: T) => T;
  }
  const combine = operator as (a: unknown, b: unknown) => never;
  if (!types.isTypedArray(value)) return combine;
  return (a, b) => {
    const [x, y] = [a, b] as Float64Array[];
    for (let i = 0; i < x.length; i++) x[i] = combine(x[i], y[i]);
    return a;
  };
}
