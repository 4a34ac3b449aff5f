/**
 * The values that come from outside: arguments, captured variables, and their fields. Each is recorded with the JavaScript
 * that reads it, and a test of all that the translation has assumed of it. A later call that passes every test can use the
 * same code.
 */

import { isNative } from "../../codec/functions/texts.js";
import { uncompiled } from "../../common/compiled.js";
import { Random } from "../../random/index.js";
import { ARRAY_CLASSES, type Element, Var } from "../ir/ir.js";
import { bitsOfHalves } from "./half.js";
import { sourceOf } from "./source.js";
import { type ArrayValue, constant, scalar, type Value } from "./values.js";

export interface Input {
  /** Generated code calls it `x` and this number. */
  readonly id: number;
  readonly name: string;
  /** Its value in the call that is being compiled. */
  readonly sample: unknown;
  /** It belongs to the library, and so is the same in every call. Nothing reads or tests it. */
  readonly isFixed: boolean;
  read: string;
  readonly tests: string[];
  /** The entry's parameter that it is passed as. */
  variable?: Var;
  /** Of an array that is not simply a typed array. */
  origin?: "list" | "device";
  /** JavaScript to run when the call has ended. */
  after?: string;
}

const TAGS = new Map(Object.entries(ARRAY_CLASSES).map(([element, { name }]) => [name, element as Element]));
const typedArrayTag = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Int8Array.prototype), Symbol.toStringTag);

/** The name of a typed array's class. No other object can pretend to have one. */
export const tagOf = Function.prototype.call.bind(typedArrayTag?.get as () => string) as (
  value: unknown,
) => string | undefined;

/** A copy of a list of numbers, or of a list of such lists of the given length. Nothing if it is something else. */
export function numbersOf(list: unknown, width: number): Float64Array | undefined {
  if (!Array.isArray(list)) return undefined;
  const rows: unknown[][] = width > 0 ? list : [list];
  const numbers = new Float64Array(width > 0 ? width * list.length : list.length);
  let count = 0;
  for (const row of rows) {
    if (width > 0 && !(Array.isArray(row) && row.length === width)) return undefined;
    for (const value of row) {
      if (typeof value !== "number") return undefined;
      numbers[count++] = value;
    }
  }
  return numbers;
}

/** The language's own objects, and the one class that compiled code can make. */
const isWellKnown = (value: unknown): boolean =>
  value === Math || value === Atomics || value === Random || isNative(value);

/** Says that a function is translated for a device. */
export interface DeviceTarget {
  readonly device: "host" | "opencl";
  /** For one of the device's arrays, a typed array or an object with its `Type` and `length`. Other values stay as they are. */
  readonly storageOf: (value: unknown) => unknown;
}

export class Inputs {
  readonly list: Input[] = [];
  /** What generated code knows as `k`. */
  readonly constants: unknown[] = [];
  private readonly children = new Map<string, Input>();
  private readonly values = new Map<Input, Value>();
  private readonly functions = new Map<unknown, Input>();

  constructor(readonly target?: DeviceTarget) {}

  constant(value: unknown): string {
    const known = this.constants.findIndex((each) => Object.is(each, value));
    return `k[${known >= 0 ? known : this.constants.push(value) - 1}]`;
  }

  add(name: string, sample: unknown, read: string, isFixed = false): Input {
    const known = isFixed ? undefined : this.children.get(read);
    if (known) return known;
    const input: Input = { id: this.list.length, name, sample, isFixed, read, tests: [] };
    this.list.push(input);
    if (!isFixed) this.children.set(read, input);
    return input;
  }

  /** One of the library's own values. */
  fixed(value: unknown): Input {
    return this.list.find(({ isFixed, sample }) => isFixed && sample === value) ?? this.add("", value, "", true);
  }

  field(parent: Input, key: string | number, name = `${parent.name}.${key}`): Input {
    const read = `x${parent.id}[${JSON.stringify(key)}]`;
    if (!parent.isFixed && this.children.has(read)) return this.children.get(read) as Input;
    const sample = Reflect.get(parent.sample as object, key);
    const shown = name.replace(/^(__vite_ssr_import\w+|exports)\./, "");
    return parent.isFixed ? this.fixed(sample) : this.add(shown, sample, read);
  }

  /** What one of the library's functions gives for an input. */
  derived(parent: Input, derive: (value: never) => unknown, name = parent.name): Input {
    if (parent.isFixed) return this.fixed(derive(parent.sample as never));
    const read = `${this.constant(derive)}(x${parent.id})`;
    return this.children.get(read) ?? this.add(name, derive(parent.sample as never), read);
  }

  /** Ties the code to this very value. */
  pin(input: Input): unknown {
    if (!input.isFixed) input.tests.push(`Object.is(x${input.id}, ${this.constant(input.sample)})`);
    return input.sample;
  }

  valueOf(input: Input): Value {
    if (!this.values.has(input)) this.values.set(input, this.classify(input));
    return this.values.get(input) as Value;
  }

  private classify(input: Input): Value {
    const { sample, name, tests } = input;
    const x = `x${input.id}`;
    if (typeof sample === "number" || typeof sample === "boolean") {
      if (input.isFixed) return scalar(sample);
      tests.push(`typeof ${x} === "${typeof sample}"`);
      input.variable = new Var(typeof sample as "number", name);
      return scalar(input.variable);
    }
    if (Object(sample) !== sample || isWellKnown(sample)) return constant(this.pin(input));
    const stored = this.target?.storageOf(sample) ?? sample;
    if (stored !== sample) {
      const storage = this.derived(input, (this.target as DeviceTarget).storageOf);
      const tag = tagOf(stored) ?? (stored as { Type: { name: string } }).Type.name;
      const found = `(${this.constant(tagOf)}(x${storage.id}) ?? x${storage.id}.Type?.name)`;
      storage.tests.push(`x${storage.id} !== ${x} && ${found} === "${tag}"`);
      const variable = new Var(TAGS.get(tag) as Element, name);
      Object.assign(storage, { origin: "device", variable });
      return { kind: "array", atom: variable, depth: 0 };
    }
    const element = TAGS.get(tagOf(sample) ?? "");
    if (element) {
      tests.push(`${this.constant(tagOf)}(${x}) === "${tagOf(sample)}"`);
      input.variable = new Var(element, name);
      return { kind: "array", atom: input.variable, depth: 0, input };
    }
    if (tagOf(sample) === "Float16Array") {
      tests.push(`${this.constant(tagOf)}(${x}) === "Float16Array"`);
      return { ...(this.valueOf(this.derived(input, bitsOfHalves)) as ArrayValue), isHalf: true, input };
    }
    const fn = uncompiled(sample);
    const source = sourceOf(fn);
    if (source) {
      input.read = `${this.constant(uncompiled)}(${input.read})`;
      Object.assign(input, { sample: fn });
      const first = input.isFixed ? undefined : this.functions.get(fn);
      tests.push(first ? `${x} === x${first.id}` : `${this.constant(sourceOf)}(${x}) === ${this.constant(source)}`);
      if (!first && !input.isFixed) this.functions.set(fn, input);
      return { kind: "function", source, node: source.root, input: first ?? input };
    }
    const width = Array.isArray(sample) && Array.isArray(sample[0]) ? sample[0].length : 0;
    const numbers = numbersOf(sample, width);
    if (numbers) {
      const copy = this.add(name, numbers, `kept(${this.constant(numbersOf)}, ${x}, ${width})`);
      copy.tests.push(`x${copy.id} !== undefined`);
      copy.origin = "list";
      copy.variable = new Var("f64", name);
      return { kind: "array", atom: copy.variable, depth: 0, isList: true, width: width || undefined, input };
    }
    tests.push(`typeof ${x} === "${typeof sample}" && ${x} !== null`);
    return { kind: "object", input };
  }
}
