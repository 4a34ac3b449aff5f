/** Calls of the language's own functions and classes. */

import { Random } from "../../random/index.js";
import { ARRAY_CLASSES, type Atom, bytesOf, type Element, statement, Var } from "../ir/ir.js";
import { APPROXIMATE, EXACT, type Operator } from "../ir/operators.js";
import { type Context, described } from "./context.js";
import { roundToHalf } from "./half.js";
import { hypot, newStream, STREAM_METHODS } from "./library.js";
import { itemsOf, LONGEST_TUPLE, member, setMember, streamOf } from "./members.js";
import { type ArrayValue, type RecordValue, scalar, UNDEFINED, type Value } from "./values.js";

/** Local arrays live on the stack. */
const MOST_LOCAL_BYTES = 2 ** 16;

type Builtin = (t: Context, args: Value[]) => Value;

function lengthFrom(t: Context, given: Value, element: Element): number {
  const length = t.known(t.number(given), "the length of a local array");
  const most = MOST_LOCAL_BYTES / bytesOf(element);
  if (!Number.isInteger(length) || length < 0) t.refuse(`${length} is not the length of an array.`);
  if (length > most)
    t.refuse(
      `a local array holds at most ${most} of these elements, but this has ${length}. Make it outside the function.`,
    );
  return length;
}

export function allocate(t: Context, element: Element, length: number, values: readonly Value[] = []): ArrayValue {
  const atom = new Var(element);
  t.localBytes += length * bytesOf(element);
  if (t.localBytes > 4 * MOST_LOCAL_BYTES)
    t.refuse(`its local arrays take more than ${4 * MOST_LOCAL_BYTES} bytes together. Make them outside the function.`);
  t.code.add(statement("allocate", [atom], [length], { site: atom.id }));
  const array: ArrayValue = { kind: "array", atom, depth: t.loopDepth };
  for (const [n, value] of values.entries()) setMember(t, array, n, value);
  return array;
}

/** An array literal. */
export function listOf(t: Context, values: readonly Value[]): Value {
  const isLong = values.length > LONGEST_TUPLE && values.every(({ kind }) => kind === "number");
  return isLong ? { ...allocate(t, "f64", values.length, values), isPlain: true } : t.tuple(values);
}

const typedArray =
  (element: Element): Builtin =>
  (t, [given = scalar(0), ...rest]) => {
    if (rest.length > 0)
      t.refuse("a local array is made from a length or a list. For a part of another array, use `subarray`.");
    const values = given.kind === "number" ? [] : itemsOf(t, given);
    return allocate(t, element, given.kind === "number" ? lengthFrom(t, given, element) : values.length, values);
  };

/** `Array(n)` has no elements until it is filled. */
const holes: Builtin = (t, args) => {
  if (args.length !== 1) return listOf(t, args);
  const length = lengthFrom(t, args[0], "f64");
  const fill = ([value = UNDEFINED, ...rest]: Value[]): Value => {
    if (rest.length > 0) t.refuse("a new array must be filled whole.");
    if (length <= LONGEST_TUPLE) return t.tuple(Array(length).fill(value));
    if (value.kind !== "number")
      t.refuse(`a list of more than ${LONGEST_TUPLE} holds only numbers. Use a Uint8Array for flags.`);
    return t.call(member(t, { ...allocate(t, "f64", length), isPlain: true }, "fill"), [value]);
  };
  return {
    kind: "intrinsic",
    name: "Array(n) that has not been filled",
    member: (key) => (key === "fill" ? { kind: "intrinsic", name: key, call: fill } : undefined),
  };
};

const operator =
  (op: Operator, arity: number): Builtin =>
  (t, args) =>
    scalar(t.code.op(op, ...Array.from({ length: arity }, (_, n) => t.number(args[n] ?? UNDEFINED))));

const extreme =
  (op: "min" | "max"): Builtin =>
  (t, args) =>
    scalar(args.length === 0 ? Math[op]() : args.map((arg) => t.number(arg)).reduce((a, b) => t.code.op(op, a, b)));

type Test = (t: Context, x: Atom) => Atom;
const isNotANumber: Test = ({ code }, x) => code.op("ne", x, x);
const isBelow = ({ code }: Context, x: Atom, limit: number): Atom => code.op("lt", code.op("abs", x), limit);
const isWholeBelow = (t: Context, x: Atom, limit: number): Atom =>
  t.code.op("both", isBelow(t, x, limit), t.code.op("eq", t.code.op("trunc", x), x));
const ofNumbers =
  (test: Test): Builtin =>
  (t, [x]) =>
    scalar(x?.kind === "number" && test(t, x.atom));

/** What `Math.random` draws from in this thread's compiled code. */
let unseeded: Random | undefined;

const random: Builtin = (t) => {
  unseeded ??= new Random(Math.floor(Math.random() * 2 ** 53), Math.floor(Math.random() * 2 ** 53));
  return t.callLibrary(STREAM_METHODS.uniform, streamOf(t, t.inputs.add("", unseeded, t.inputs.constant(unseeded))));
};

const BUILTINS = new Map<unknown, Builtin>([
  ...[...APPROXIMATE, ...EXACT].map((name) => [Math[name], operator(name, Math[name].length)] as const),
  ...Object.entries(ARRAY_CLASSES).map(([element, type]) => [type, typedArray(element as Element)] as const),
  [Math.min, extreme("min")],
  [Math.max, extreme("max")],
  [Math.hypot, (t, args) => t.callLibrary(hypot, ...args.map((arg) => scalar(t.number(arg))))],
  [Math.random, random],
  [Number.isNaN, ofNumbers(isNotANumber)],
  [Number.isFinite, ofNumbers((t, x) => isBelow(t, x, Infinity))],
  [Number.isInteger, ofNumbers((t, x) => isWholeBelow(t, x, Infinity))],
  [Number.isSafeInteger, ofNumbers((t, x) => isWholeBelow(t, x, 2 ** 53))],
  [Reflect.get(globalThis, "isNaN"), (t, [x = UNDEFINED]) => scalar(isNotANumber(t, t.number(x)))],
  [Reflect.get(globalThis, "isFinite"), (t, [x = UNDEFINED]) => scalar(isBelow(t, t.number(x), Infinity))],
  [Number, (t, [x = scalar(0)]) => scalar(t.number(x))],
  [Boolean, (t, [x = UNDEFINED]) => scalar(t.truth(x))],
  [Array, holes],
  [Random, (t, args) => ({ ...(t.callLibrary(newStream, ...args) as RecordValue), methods: STREAM_METHODS })],
]);

const HALVES: unknown = Reflect.get(globalThis, "Float16Array");
if (HALVES) {
  BUILTINS.set(Reflect.get(Math, "f16round"), (t, args) => t.callLibrary(roundToHalf, ...args));
  BUILTINS.set(HALVES, (t, args) => {
    const values = args[0] && args[0].kind !== "number" ? itemsOf(t, args[0]) : [];
    const array = { ...(typedArray("u16")(t, args) as ArrayValue), isHalf: true };
    for (const [n, value] of values.entries()) setMember(t, array, n, value);
    return array;
  });
}

/** Whether `new` makes one of these in compiled code. */
export const isConstructible = (type: unknown): boolean =>
  type === Array ||
  type === Random ||
  (type !== undefined && type === HALVES) ||
  Object.values(ARRAY_CLASSES).includes(type as never);

export function callBuiltin(t: Context, callee: Value, args: Value[]): Value {
  const builtin = callee.kind === "constant" ? BUILTINS.get(callee.value) : undefined;
  if (builtin) return builtin(t, args);
  const isFunction = callee.kind === "constant" && typeof callee.value === "function";
  return t.refuse(
    isFunction
      ? `\`${described(callee) || "this function"}\` is not among the functions that it knows. Call it outside.`
      : `it cannot call ${described(callee)}.`,
  );
}
