/**
 * The intermediate representation (IR): structured code in which every operation names its result. A number in it is a
 * JavaScript number. Whether it can be held as an integer is found later, from its range.
 */
import type { Spot } from "../errors.js";
import type { Operator } from "./operators.js";

/** The elements of a typed array. */
export type Element = "f64" | "f32" | "i32" | "u32" | "i16" | "u16" | "i8" | "u8" | "clamped";

export const ARRAY_CLASSES = {
  ...{ f64: Float64Array, f32: Float32Array, i32: Int32Array, u32: Uint32Array, i16: Int16Array },
  ...{ u16: Uint16Array, i8: Int8Array, u8: Uint8Array, clamped: Uint8ClampedArray },
} as const;

export const bytesOf = (element: Element): number => ARRAY_CLASSES[element].BYTES_PER_ELEMENT;

/** An element stands for an array of it. */
export type VarType = "number" | "boolean" | Element;

/** What is known of all the values of a number. With finite bounds it is an integer, and so never NaN. */
export interface Range {
  readonly low: number;
  readonly high: number;
  /** It has no fraction, though it may be infinite or NaN. */
  readonly isWhole: boolean;
  readonly mayBeMinusZero: boolean;
}

/** No array is longer. */
export const LONGEST = 2 ** 42;

export const integers = (low: number, high: number): Range => ({ low, high, isWhole: true, mayBeMinusZero: false });

let serial = 0;

export class Var {
  readonly id: number = serial++;
  /** The one statement that sets it, unless it is mutable. */
  definition: Statement | undefined;
  /** A range that holds for a reason that the code does not show. */
  promised: Range | undefined;
  range: Range | undefined;

  constructor(
    readonly type: VarType,
    public name: string = "",
    /** A mutable variable is declared, and is then set and read only by `copy` and `call`. */
    public isMutable: boolean = false,
  ) {}

  get isArray(): boolean {
    return this.type !== "number" && this.type !== "boolean";
  }
}

export type Atom = Var | number | boolean;

/**
 * | Action     | `args`                   | Meaning                                                                        |
 * | ---------- | ------------------------ | ------------------------------------------------------------------------------ |
 * | `declare`  |                          | The mutable variables in `to` begin here                                       |
 * | `allocate` | length                   | A local array of zeros. Copies of the statement share its `site` and its memory |
 * | `load`     | array, index             | The index has been checked                                                     |
 * | `store`    | array, index, value      | Likewise                                                                       |
 * | `check`    | index, low, end, ...more | Gives the index if it is an integer from `low` up to `end`. If not, it `fail`s |
 * | `fail`     | ...values                | Ends the whole call. The failure numbered `site` makes an error of the values  |
 * | `if`       | test                     | Runs `body` or `otherwise`                                                     |
 * | `block`    |                          | A `break` with its label goes on after it                                      |
 * | `loop`     |                          | Repeats `body` until a `break` leaves it                                       |
 * | `for`      | first, last              | Counts by `step` as far as `last`, which is left out if `isExclusive`          |
 */
export type Action =
  "declare" | "allocate" | "load" | "store" | "check" | "fail" | "if" | "block" | "break" | "loop" | "for" | "call";

export interface Statement {
  op: Operator | Action;
  to: Var[];
  args: Atom[];
  body?: Statement[];
  otherwise?: Statement[];
  label?: number;
  site?: number;
  callee?: Routine;
  step?: number;
  isExclusive?: boolean;
  /** On a device: a loop over the grid or a block's threads, an array that each thread keeps, or a store that adds. */
  role?: "grid" | "threads" | "atomic";
  /** Of a loop: what `explain` says of it. Copies of a loop share it. */
  report?: LoopReport;
  /** Of a `for`: the same loop for several passes at a time. */
  vector?: VectorLoop;
}

export interface LoopReport {
  readonly spot: Spot;
  isVectorised: boolean;
  /** Why it is not. */
  reason: string;
  hoistedChecks: number;
}

/** How a value differs between the lanes of a vector: by a fixed stride, which is 0 if it does not, or in any way. */
export type Stride = number | "varying";

export interface VectorLoop {
  readonly counter: Var;
  /** Functions of the counter alone, and their checks. They come first in each pass. */
  readonly head: readonly Statement[];
  readonly body: readonly Statement[];
  /** What depends on the pass before. It follows the body, once for each lane. */
  readonly serial: readonly Statement[];
  /** Sums that may be reordered, each with the variable that holds its lanes. */
  readonly sums: ReadonlyMap<Var, Var>;
  /** A variable that is not listed is the same in all lanes. */
  readonly strides: ReadonlyMap<Var, Stride>;
  /** The labels that lanes may leave at different times. */
  readonly divergent: ReadonlySet<number>;
  /** Pairs of a store and another access, which must not meet in different lanes. */
  readonly hazards: readonly (readonly [Statement, Statement])[];
}

/** A function that is really called. All others are inlined. */
export interface Routine {
  readonly name: string;
  params: Var[];
  results: Atom[];
  body: Statement[];
}

export const isVar = (atom: Atom | undefined): atom is Var => typeof atom === "object";

export const typeOf = (atom: Atom): VarType => (isVar(atom) ? atom.type : (typeof atom as VarType));

/** A statement that defines its immutable results. */
export function statement(op: Statement["op"], to: Var[], args: Atom[], more?: Partial<Statement>): Statement {
  const made: Statement = { ...more, op, to, args };
  for (const result of to) if (!result.isMutable) result.definition = made;
  return made;
}

/** Every statement, each before those inside it. */
export function flatten(body: readonly Statement[], into: Statement[] = []): Statement[] {
  for (const each of body) {
    into.push(each);
    if (each.body) flatten(each.body, into);
    if (each.otherwise) flatten(each.otherwise, into);
  }
  return into;
}

export const isLoop = ({ op }: Statement): boolean => op === "for" || op === "loop";

/** The variables that some statements set or declare. */
export const writtenIn = (body: readonly Statement[]): Set<Var> => new Set(flatten(body).flatMap(({ to }) => to));

export const readIn = (body: readonly Statement[]): Set<Var> =>
  new Set(flatten(body).flatMap(({ args }) => args.filter(isVar)));

/** The variables that begin in some statements. */
export const ownedBy = (body: readonly Statement[]): Set<Var> =>
  new Set(flatten(body).flatMap(({ op, to }) => to.filter((result) => op === "declare" || !result.isMutable)));

/** The labels outside some statements that they may break to. */
export function exitsOf(body: readonly Statement[]): number[] {
  const all = flatten(body);
  const inner = new Set(all.filter(({ op }) => op === "block").map(({ label }) => label));
  return all.flatMap(({ op, label }) => (op === "break" && !inner.has(label) ? (label as number) : []));
}

/** A copy of a statement, with variables of its own. `renamed` may hold further replacements. */
export function copyOf(original: Statement, renamed: Map<Var, Var> = new Map()): Statement {
  for (const old of ownedBy([original])) {
    const { promised, range } = old;
    renamed.set(old, Object.assign(new Var(old.type, old.name, old.isMutable), { promised, range }));
  }
  const rename = <T extends Atom>(atom: T): T => (renamed.get(atom as Var) as T) ?? atom;
  const copy = (each: Statement): Statement =>
    statement(each.op, each.to.map(rename), each.args.map(rename), {
      ...each,
      body: each.body?.map(copy),
      otherwise: each.otherwise?.map(copy),
    });
  return copy(original);
}
