/**
 * What an expression stands for while a function is translated. Numbers, booleans and arrays are in the IR. All else is
 * known at compile time, and leaves no trace there.
 */
import type { AnyNode, Function as FunctionNode } from "acorn";
import type { Binding } from "../../codec/functions/syntax.js";
import { summaryOf } from "../../common/checks.js";
import { ARRAY_CLASSES, type Atom, type Element, type Statement, typeOf, type Var } from "../ir/ir.js";
import type { Input } from "./inputs.js";
import type { Source } from "./source.js";

export interface Scalar {
  readonly kind: "number" | "boolean";
  readonly atom: Atom;
}

export interface ArrayValue {
  readonly kind: "array";
  readonly atom: Var;
  /** How many loops lie round the place where it may have been made. Each pass of those makes it anew. */
  readonly depth: number;
  /** A plain array from outside, of which compiled code has only a copy. */
  readonly isList?: boolean;
  /** If it is a list of lists of one length: that length. */
  readonly width?: number;
  /** A long plain array that the function has made. */
  readonly isPlain?: boolean;
  /** A `Float16Array`, whose bits `atom` holds. */
  readonly isHalf?: boolean;
  readonly input?: Input;
}

/** `undefined`, `null`, a string, or one of the language's or the library's own objects. */
export interface Constant {
  readonly kind: "constant";
  readonly value: unknown;
}

/** A short list or an object that the function itself makes. Each number in it is a variable. */
export interface RecordValue {
  readonly kind: "record";
  readonly fields: Map<string, Value>;
  readonly isTuple: boolean;
  /** Functions that take the record first. */
  readonly methods?: Readonly<Record<string, unknown>>;
  /** When it was made, by the translation's clock, and whether that was in a routine other than the entry. */
  readonly born: number;
  readonly isInRoutine: boolean;
  /** A record cannot be both changed and copied, since JavaScript would have shared it. */
  readonly state: { isNamed?: boolean; isChanged?: boolean; isCopied?: boolean };
}

/** An object from outside. */
export interface ObjectValue {
  readonly kind: "object";
  readonly input: Input;
}

export interface FunctionValue {
  readonly kind: "function";
  readonly source: Source;
  readonly node: FunctionNode & AnyNode;
  /** The function from outside that it is, or lies in. */
  readonly input: Input;
  /** The call in which it was made, if it lies in another function. */
  readonly outer?: Frame;
  /** When that was. A loop that is written out makes it several times in one call, over other variables. */
  readonly born?: number;
}

/** Something that the translator has its own code for. */
export interface Intrinsic {
  readonly kind: "intrinsic";
  readonly name: string;
  readonly call?: (args: Value[]) => Value;
  readonly member?: (key: string) => Value | undefined;
}

export type Value = Scalar | ArrayValue | Constant | RecordValue | ObjectValue | FunctionValue | Intrinsic;

/** A variable of the source, or the place where the values of several branches meet. */
export interface Slot {
  readonly name: string;
  /** If it can be assigned, this is its storage, which has the shape of the first value that it was given. */
  value?: Value;
  /** Present if it can be assigned. */
  readonly declaration?: Statement;
  readonly depth: number;
  readonly born: number;
}

/** The end of a block, and what is known on the ways that lead there. */
export interface Exit {
  readonly label: number;
  readonly ways: ReadonlySet<Slot>[];
}

/** Where `break` and `continue` lead in a statement. */
export interface Target {
  readonly names: readonly string[];
  readonly isDefault: boolean;
  readonly exit: Exit;
  readonly next?: Exit;
}

/** One call of a function. */
export interface Frame {
  readonly fn: FunctionValue;
  readonly self: Value | undefined;
  readonly slots: Map<Binding, Slot>;
  readonly targets: Target[];
  /** None if the caller has no use for a result. */
  readonly result: Slot | undefined;
  /** Where a `return` leads, with a value and with none. */
  returned?: Exit;
  ended?: Exit;
}

export const UNDEFINED: Constant = { kind: "constant", value: undefined };
export const constant = (value: unknown): Constant => ({ kind: "constant", value });
export const scalar = (atom: Atom): Scalar => ({ kind: typeOf(atom) as Scalar["kind"], atom });
export const isScalar = (value: Value): value is Scalar => value.kind === "number" || value.kind === "boolean";
export const isUndefined = (value: Value): boolean => value.kind === "constant" && value.value === undefined;

/** Whether one storage can hold both. */
export function haveSameShape(a: Value, b: Value): boolean {
  if (isScalar(a)) return a.kind === b.kind;
  if (a.kind === "array")
    return (
      b.kind === "array" &&
      a.atom.type === b.atom.type &&
      a.isList === b.isList &&
      a.width === b.width &&
      a.isHalf === b.isHalf
    );
  if (a.kind === "constant") return b.kind === "constant" && a.value === b.value;
  if (a.kind === "object") return b.kind === "object" && a.input === b.input;
  if (a.kind === "function")
    return b.kind === "function" && a.node === b.node && a.input === b.input && a.born === b.born;
  if (a.kind !== "record" || b.kind !== "record") return a === b;
  const isAlike = ([key, field]: [string, Value]): boolean =>
    b.fields.has(key) && haveSameShape(field, b.fields.get(key) as Value);
  return (
    a.isTuple === b.isTuple &&
    a.methods === b.methods &&
    a.fields.size === b.fields.size &&
    [...a.fields].every(isAlike)
  );
}

/** The IR's part of a value, in the order of the fields of `like`. */
export function atomsOf(value: Value, like: Value = value): Atom[] {
  if (value.kind !== "record" || like.kind !== "record") return "atom" in value ? [value.atom] : [];
  return [...like.fields].flatMap(([key, field]) => atomsOf(value.fields.get(key) as Value, field));
}

/** As TypeScript would write its type. */
export function typeName(value: Value): string {
  switch (value.kind) {
    case "array":
      if (value.isHalf) return "Float16Array";
      return value.isList ? `number[]${value.width ? "[]" : ""}` : ARRAY_CLASSES[value.atom.type as Element].name;
    case "constant":
      return typeof value.value === "function" ? value.value.name : summaryOf(value.value);
    case "record": {
      const fields = [...value.fields].map(([key, field]) => `${value.isTuple ? "" : `${key}: `}${typeName(field)}`);
      return value.methods ? "Random" : value.isTuple ? `[${fields.join(", ")}]` : `{ ${fields.join(", ")} }`;
    }
    case "intrinsic":
      return value.name;
    default:
      return value.kind;
  }
}
