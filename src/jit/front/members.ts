/** Fields, elements and methods. */

import { types } from "node:util";
import { isNamespace } from "../../codec/functions/captures.js";
import { isLibraryObject, propertyOf } from "../../codec/writes/values.js";
import { addressing } from "../../common/compiled.js";
import { Random } from "../../random/index.js";
import { excerptOf } from "../errors.js";
import { type Atom, integers, isVar, LONGEST, statement } from "../ir/ir.js";
import { accessor } from "./accessors.js";
import { type Context, described } from "./context.js";
import { halfFromBits, halfToBits } from "./half.js";
import type { Input } from "./inputs.js";
import { ARRAY_METHODS, positionIn, STREAM_METHODS } from "./library.js";
import { sourceOf } from "./source.js";
import {
  type ArrayValue,
  constant,
  isScalar,
  isUndefined,
  type ObjectValue,
  type RecordValue,
  scalar,
  UNDEFINED,
  type Value,
} from "./values.js";

/** A name, or an index. */
export type Key = string | Atom;

/** A longer list is kept in memory, and not in a variable for each element. */
export const LONGEST_TUPLE = 16;

const SIZES = integers(0, LONGEST);

function checked(t: Context, index: Atom, length: Atom): Atom {
  const excerpt = excerptOf(t.spot);
  const raise = ([given, , size]: number[]): never => {
    const problem = Number.isInteger(given) ? `is out of range for a length of ${size}` : "is not an integer";
    throw new RangeError(`Index ${given} of \`${excerpt}\` ${problem}`);
  };
  return t.code.check(index, 0, length, () => t.failure(raise));
}

export function lengthOf(t: Context, { atom, width }: ArrayValue): Atom {
  const length = t.code.op("length", atom);
  return width ? t.code.promising(SIZES, "integer", t.code.op("div", length, width)) : length;
}

/** The index is known to be in range. */
export function elementAt(t: Context, array: ArrayValue, index: Atom): Value {
  const { atom, width } = array;
  if (array.isHalf) return t.callLibrary(halfFromBits, scalar(t.code.load(atom, index)));
  if (!width) return scalar(t.code.load(atom, index));
  const row = t.code.promising(undefined, "view", atom, t.code.promising(SIZES, "mul", index, width), width);
  return { kind: "array", atom: row, depth: 0, isList: true };
}

const method = (t: Context, name: string, fn: unknown, self: Value): Value => ({
  kind: "intrinsic",
  name,
  call: (args) => t.callLibrary(fn, self, ...args),
});

function subarray(t: Context, array: ArrayValue, [start = UNDEFINED, end = UNDEFINED]: Value[]): Value {
  const length = lengthOf(t, array);
  const position = (given: Value, usual: Atom): Atom =>
    isUndefined(given)
      ? usual
      : t.code.promising(SIZES, "integer", t.number(t.callLibrary(positionIn, scalar(length), given)));
  const from = position(start, 0);
  const count = t.code.op("max", t.code.op("sub", position(end, length), from), 0);
  return {
    kind: "array",
    atom: t.code.promising(undefined, "view", array.atom, from, count),
    depth: array.depth,
    isHalf: array.isHalf,
  };
}

function listMethod(t: Context, list: ArrayValue | RecordValue, key: string): Value {
  if (Object.hasOwn(ARRAY_METHODS, key)) return method(t, key, Reflect.get(ARRAY_METHODS, key), list);
  if (key === "subarray" && list.kind === "array" && !list.isList)
    return { kind: "intrinsic", name: key, call: (args) => subarray(t, list, args) };
  return t.refuse(
    `of an array's members it knows length, fill, subarray, forEach and reduce, but not \`${key}\`. Write a loop.`,
  );
}

/** The elements of a tuple that an index known only at run time chooses among. */
function choices(t: Context, tuple: RecordValue, index: Atom): [at: Atom, cells: Value[]] {
  const cells = [...tuple.fields.values()];
  if (!tuple.isTuple) t.refuse("an object's fields must be named, as in `point.x`.");
  return [checked(t, index, cells.length), cells];
}

/** What is in a list, if its length is fixed or can be taken to be. */
export function itemsOf(t: Context, list: Value): Value[] {
  if (list.kind === "record" && list.isTuple) return [...list.fields.values()].map((field) => t.read(field));
  const isList = list.kind === "array" || (list.kind === "object" && Array.isArray(list.input.sample));
  if (!isList) t.refuse(`a list is needed here, but this is ${described(list)}.`);
  const length = t.known(t.number(member(t, list, "length")), "the length of this list");
  if (length > 16 * LONGEST_TUPLE)
    t.refuse(`a list of ${length} is too long to be written out. Keep numbers in a typed array.`);
  return Array.from({ length }, (_, n) => member(t, list, n));
}

/** A short list or a plain object from outside as a record, so that a variable can hold it and others like it. */
export function asRecord(t: Context, value: Value): Value {
  const sample = value.kind === "array" || value.kind === "object" ? value.input?.sample : undefined;
  const isPlain = Array.isArray(sample) || (sample && Object.getPrototypeOf(sample) === Object.prototype);
  const keys = isPlain ? Object.keys(sample) : [];
  if (keys.length === 0 || keys.length > LONGEST_TUPLE) return value;
  if (!Array.isArray(sample)) t.inputs.pin(t.inputs.derived((value as ObjectValue).input, keysOf));
  const record = Array.isArray(sample)
    ? t.tuple(itemsOf(t, value))
    : t.record(
        keys.map((key) => [key, member(t, value, key)]),
        false,
      );
  t.mark(record, "isCopied");
  return record;
}

const keysOf = (object: object): string => JSON.stringify(Object.keys(object));
const getterOf = new Map<string, (object: object) => unknown>();
const positions = new WeakMap<Random, Float64Array>();

function positionOf(random: Random): Float64Array {
  if (!positions.has(random)) positions.set(random, new Float64Array(1));
  return (positions.get(random) as Float64Array).fill(random.position);
}

const keepPosition = (random: Random, drawn: Float64Array): unknown => Reflect.set(random, "drawn", drawn[0]);

/** A `Random` from outside. Its position is copied in before the call, and back after it. */
export function streamOf(t: Context, random: Input): Value {
  const { inputs } = t;
  if (t.device) t.refuse("threads cannot share a stream of random numbers. Give each its own: `new Random(seed, i)`.");
  inputs.pin(inputs.field(random, "constructor"));
  const drawn = inputs.derived(random, positionOf);
  drawn.after = `${inputs.constant(keepPosition)}(x${random.id}, x${drawn.id});`;
  const fields = ["seed", "stream", "key0", "key1"].map(
    (key) => [key, inputs.valueOf(inputs.field(random, key))] as const,
  );
  const stream = t.record([], false);
  return { ...stream, fields: new Map([...fields, ["drawn", inputs.valueOf(drawn)]]), methods: STREAM_METHODS };
}

function fieldOf(t: Context, object: ObjectValue, key: Key): Value {
  const { input } = object;
  const { inputs } = t;
  const sample = input.sample as object;
  if (types.isTypedArray(sample))
    t.refuse(
      `\`${input.name}\` is a ${sample[Symbol.toStringTag]}, and its elements are not compiled. Use a Float64Array or an Int32Array.`,
    );
  if (types.isPromise(sample)) t.refuse(`\`${input.name}\` is a promise. Await it outside the function.`);
  if (typeof key !== "string" && Reflect.get(sample, Symbol.toStringTag) === "DeviceArray")
    t.refuse(
      `\`${input.name}\` is on a device. Index it inside that device's \`foreach\` or \`launch\`, or \`read\` it.`,
    );
  if (isVar(key as Atom))
    t.refuse(
      `\`${input.name}\` is not an array of numbers, so it cannot have a computed index. Keep the numbers in one typed array, and compute the offset.`,
    );
  if (sample.constructor === Random) return member(t, streamOf(t, input), key);
  if ((key === "get" || key === "set") && addressing in sample && isLibraryObject(sample))
    return accessor(t, object, key);
  const name = `${key}`;
  const isOwnCode = !isLibraryObject(sample) && !isNamespace(input.name, sample);
  if (isOwnCode && sourceOf(propertyOf(sample, name)?.get)) {
    if (!getterOf.has(name)) getterOf.set(name, (holder) => propertyOf(holder, name)?.get);
    return t.call(inputs.valueOf(inputs.derived(input, getterOf.get(name) as () => unknown)), [], object);
  }
  const field = inputs.field(input, name);
  if (typeof field.sample === "function" && (isLibraryObject(sample) || types.isMap(sample) || types.isSet(sample))) {
    const remedy =
      "local" in sample ? " Take this place's part outside the function, as in `const part = array.local()`." : "";
    t.refuse(`the method \`${name}\` of a ${sample.constructor.name} is not compiled.${remedy}`);
  }
  return inputs.valueOf(field);
}

/** `holder[key]`. A record that it gives is the field itself. */
export function member(t: Context, holder: Value, key: Key): Value {
  switch (holder.kind) {
    case "array":
      if (typeof key !== "string") return elementAt(t, holder, checked(t, key, lengthOf(t, holder)));
      return key === "length" ? scalar(lengthOf(t, holder)) : listMethod(t, holder, key);
    case "record": {
      const { fields, methods, isTuple } = holder;
      const field = isVar(key as Atom) ? undefined : fields.get(`${key}`);
      if (field) return t.read(field);
      if (typeof key !== "string") {
        const [at, cells] = choices(t, holder, key);
        const pick = (n: number): Value =>
          n >= cells.length - 1
            ? t.read(cells[n] ?? scalar(0))
            : t.choose(
                t.code.op("eq", at, n),
                () => t.read(cells[n]),
                () => pick(n + 1),
              );
        return pick(0);
      }
      if (isTuple) return key === "length" ? scalar(fields.size) : listMethod(t, holder, key);
      if (!methods) return UNDEFINED;
      if (key === "position") return member(t, fields.get("drawn") as Value, 0);
      return Object.hasOwn(methods, key)
        ? method(t, key, methods[key], holder)
        : t.refuse(`the method \`${key}\` of Random is not compiled. Write a loop.`);
    }
    case "object":
      return fieldOf(t, holder, key);
    case "constant": {
      if (Object(holder.value) !== holder.value || typeof key !== "string") break;
      const value = Reflect.get(holder.value as object, key);
      if (key !== "of" || !Reflect.get(holder.value as object, "BYTES_PER_ELEMENT"))
        return typeof value === "number" ? scalar(value) : constant(value);
      return { kind: "intrinsic", name: key, call: (args) => t.call(holder, [t.tuple(args)]) };
    }
    case "intrinsic": {
      const found = typeof key === "string" ? holder.member?.(key) : undefined;
      if (found) return found;
    }
  }
  return t.refuse(`it cannot read ${typeof key === "string" ? `\`${key}\`` : "an element"} of ${described(holder)}.`);
}

/** `holder[key] = value` */
export function setMember(t: Context, holder: Value, key: Key, value: Value): void {
  if (holder.kind === "array" && typeof key !== "string") {
    if (holder.isList)
      t.refuse(
        "a plain array from outside can only be read. To write to it, make it a typed array, such as a Float64Array.",
      );
    if (holder.isPlain && value.kind === "boolean")
      t.refuse("a long list holds only numbers. Use a Uint8Array for flags.");
    const number = t.number(holder.isHalf ? t.callLibrary(halfToBits, value) : value);
    t.code.add(statement("store", [], [holder.atom, checked(t, key, lengthOf(t, holder)), number]));
  } else if (holder.kind === "record" && !holder.methods) {
    t.mark(holder, "isChanged");
    const field = isVar(key as Atom) ? undefined : holder.fields.get(`${key}`);
    const set = (cell: Value): void => {
      if (!isScalar(cell)) t.refuse("only a number or a boolean can be replaced in a list or an object.");
      t.overwrite(cell, value, "this element");
    };
    if (field) set(field);
    else if (typeof key === "string")
      t.refuse(`an object cannot gain the field \`${key}\`. Give it a value where the object is made.`);
    else {
      const [at, cells] = choices(t, holder, key);
      for (const [n, cell] of cells.entries()) t.branch(t.code.op("eq", at, n), () => set(cell));
    }
  } else if (holder.kind === "object") {
    if (typeof key !== "string") fieldOf(t, holder, key);
    t.refuse(`the fields of ${described(holder)} can only be read. Return the value, or store it in a typed array.`);
  } else t.refuse(`it cannot assign to a member of ${described(holder)}.`);
}
