/** The IR's operators, each defined by the JavaScript that it means. They have no effects, and never fail. */

/** The functions of `Math` that run in vectors. */
const ELEMENTARY = ["exp", "log", "pow", "sin", "cos", "sinh", "cosh", "tanh"] as const;
export type Elementary = (typeof ELEMENTARY)[number];
export const isElementary = (op: string): op is Elementary => (ELEMENTARY as readonly string[]).includes(op);

/** Those that are rounded in a way of the implementation's choosing. */
export const APPROXIMATE = [
  ...ELEMENTARY,
  ...([
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "asinh",
    "acosh",
    "atanh",
    "expm1",
    "log1p",
    "log2",
    "log10",
    "cbrt",
  ] as const),
] as const;

export const EXACT = ["abs", "sqrt", "floor", "ceil", "trunc", "round", "sign", "fround", "clz32", "imul"] as const;

const MATH = [...APPROXIMATE, ...EXACT, "min", "max"] as const;

/** The operands are `a`, `b` and `c`. */
const TESTS = {
  ...{ lt: "a < b", le: "a <= b", eq: "a === b", ne: "a !== b" },
  ...{ not: "!a", both: "a && b", either: "a || b", truthy: "!!a" },
} as const;

const OTHERS = {
  ...{ add: "a + b", sub: "a - b", mul: "a * b", div: "a / b", rem: "a % b", neg: "-a" },
  ...{ and: "a & b", or: "a | b", xor: "a ^ b", shl: "a << b", shr: "a >> b", shrUnsigned: "a >>> b" },
  ...{ copy: "a", select: "a ? b : c", length: "a.length" },
  /** `c` elements of `a`, from `b` on. They are all there. */
  view: "a.subarray(b, b + c)",
  /** A number that is known to be an integer in the range that its result promises. */
  integer: "a + 0",
  /** The value of a counter `a` that began at `b`, which may have been -0. */
  counted: "a === b ? b : a",
} as const;

export type MathOperator = (typeof MATH)[number];
export type Operator = MathOperator | keyof typeof TESTS | keyof typeof OTHERS;

const TEMPLATES: Readonly<Record<string, string>> = { ...TESTS, ...OTHERS };
const NAMES = new Set<string>([...MATH, ...Object.keys(TEMPLATES)]);

export const isOperator = (op: string): op is Operator => NAMES.has(op);
export const isTest = (op: string): boolean => Object.hasOwn(TESTS, op);
export const isApproximate = (op: string): boolean => (APPROXIMATE as readonly string[]).includes(op);

/** The operation as JavaScript. The operands are names, or are in brackets. */
export const javaScriptOf = (op: Operator, operands: readonly string[]): string =>
  TEMPLATES[op]?.replace(/\b[abc]\b/g, (letter) => operands["abc".indexOf(letter)]) ?? `Math.${op}(${operands})`;

const evaluators = new Map<Operator, (...operands: unknown[]) => number | boolean>();

export function evaluate(op: Operator, operands: readonly unknown[]): number | boolean {
  let evaluator = evaluators.get(op);
  if (!evaluator) {
    const names = ["a", "b", "c"].slice(0, operands.length);
    evaluator = new Function(...names, `return ${javaScriptOf(op, names)}`) as () => number;
    evaluators.set(op, evaluator);
  }
  return evaluator(...operands);
}
