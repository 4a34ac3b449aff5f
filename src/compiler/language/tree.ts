/** The trees that generators build and back ends read. Expressions have no effects, so a back end may repeat them. */
import type { Element, Type } from "./types.js";

export type UnaryOperator = "neg" | "abs" | "sqrt" | "floor" | "ceil" | "trunc" | "nearest" | "clz" | "ctz" | "popcnt";
export type Arithmetic = "add" | "sub" | "mul" | "div" | "rem" | "min" | "max" | "and" | "or" | "xor";
export type Shift = "shl" | "shr" | "shrUnsigned";
export type Comparison = "eq" | "ne" | "lt" | "le" | "ltUnsigned";

export interface Variable {
  readonly op: "variable";
  readonly type: Type;
  /** Shown in generated code, reduced to letters and digits. */
  readonly name: string;
  set(value: Operand): Statement;
}

/** Uninitialised memory that lasts as long as its function's call. As an expression, it points to the first element. */
export interface LocalArray {
  readonly op: "array";
  readonly type: Type;
  readonly name: string;
  readonly length: number;
}

export type Expression =
  | Variable
  | LocalArray
  | { readonly op: "constant"; readonly type: Type; readonly value: number | bigint }
  | { readonly op: UnaryOperator; readonly type: Type; readonly a: Expression }
  | {
      readonly op: Arithmetic | Shift | Comparison;
      readonly type: Type;
      readonly a: Expression;
      readonly b: Expression;
    }
  /** The pointer `a`, moved on by `b` elements; and the number of elements from `b` up to `a`. */
  | { readonly op: "offset" | "distance"; readonly type: Type; readonly a: Expression; readonly b: Expression }
  /** `a b + c`; and `b` where `a` holds, or else `c`. */
  | {
      readonly op: "multiplyAdd" | "select";
      readonly type: Type;
      readonly a: Expression;
      readonly b: Expression;
      readonly c: Expression;
    }
  | {
      readonly op: "load" | "splat" | "convert" | "convertUnsigned" | "reinterpret" | "any";
      readonly type: Type;
      readonly a: Expression;
    }
  | { readonly op: "lane"; readonly type: Type; readonly a: Expression; readonly lane: number }
  | { readonly op: "lanes"; readonly type: Type; readonly values: readonly Expression[] }
  | {
      readonly op: "shuffle";
      readonly type: Type;
      readonly a: Expression;
      readonly b: Expression;
      readonly picks: readonly number[];
    };

/** A number takes the type of what it meets. */
export type Operand = Expression | number;

/** Names a loop or a block, for jumps from inside it. */
export type Label = symbol;

export interface LoopHints {
  /** Asks the C compiler to unroll the loop so many times. WebAssembly ignores it. */
  readonly unroll?: number;
  /** Promises that no pass reads or writes what another writes, so that the C compiler may run passes side by side. */
  readonly independent?: boolean;
}

export type Step =
  | { readonly op: "assign"; readonly to: Variable; readonly value: Expression }
  | { readonly op: "store"; readonly at: Expression; readonly value: Expression }
  | { readonly op: "prefetch"; readonly at: Expression }
  | { readonly op: "if"; readonly test: Expression; readonly ifTrue: Statement; readonly ifFalse?: Statement }
  | {
      readonly op: "loop";
      readonly label: Label;
      readonly test: Expression;
      readonly body: Statement;
      /** Runs after each pass, also after one that `continueLoop` has cut short. */
      readonly next: Statement;
      readonly hints: LoopHints;
    }
  | { readonly op: "block"; readonly label: Label; readonly body: Statement }
  | { readonly op: "break" | "continue"; readonly label: Label }
  | { readonly op: "return"; readonly values: readonly Operand[] }
  | {
      readonly op: "call";
      readonly callee: Func;
      readonly args: readonly Expression[];
      readonly to: readonly Variable[];
    };

/** Steps, in any nesting of arrays. */
export type Statement = Step | readonly Statement[];

export interface Func {
  readonly name: string;
  readonly params: readonly Variable[];
  readonly results: readonly Type[];
  /** Built when it is first read, so that functions can call themselves and each other. */
  readonly body: Statement;
  /** Left out, the C compiler decides. */
  readonly inline?: boolean;
  /** The C compiler has it, under this name, so it has no body. */
  readonly isBuiltin?: boolean;
}

/** A kernel's numeric arguments, by name. */
export type Sizes = Readonly<Record<string, number>>;

/** An array that JavaScript gives to a kernel. */
export interface ArrayParameter {
  readonly element: Element;
  readonly access: "reads" | "writes" | "updates";
  /** How many elements the kernel may touch, from the offset on. Left out, it is all the rest of the array. */
  readonly extent?: (sizes: Sizes) => number;
}

/** A function that JavaScript can call. */
export interface Kernel extends Func {
  /** For each parameter that is a pointer, the array behind it. */
  readonly arrays: readonly (ArrayParameter | undefined)[];
}

export function eachStep(statement: Statement, visit: (step: Step) => void): void {
  if ("op" in statement) visit(statement);
  else for (const part of statement) eachStep(part, visit);
}
