/**
 * The JavaScript functions through which kernels are called. Each checks every array's type and size, since native code
 * checks nothing. For WebAssembly it also copies in and out the arrays that are not in the kernel's arena.
 */
import { summaryOf } from "../common/checks.js";
import { generate } from "../common/generated.js";
import { loadKoffi } from "../common/koffi.js";
import { Arena } from "./arena.js";
import { symbolOf } from "./c/print.js";
import type { Kernel } from "./language/tree.js";
import { BYTES, type Element, type Type } from "./language/types.js";
import type { Exports } from "./wasm/engine.js";

export type NumberArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

/** Takes a number for each scalar parameter, and an array and an offset into it for each other. */
export type Entry = (...args: (number | NumberArray)[]) => number;

const CLASSES: Readonly<Record<Element, readonly string[]>> = {
  ...{ i8: ["Int8Array"], u8: ["Uint8Array", "Uint8ClampedArray"], i16: ["Int16Array"], u16: ["Uint16Array"] },
  ...{ i32: ["Int32Array"], u32: ["Uint32Array"], i64: ["BigInt64Array", "BigUint64Array"] },
  ...{ f32: ["Float32Array"], f64: ["Float64Array"] },
};

/** Gives the entry for the compiled code of a kernel, and for WebAssembly its arena. */
type Binder = (call: (...args: never[]) => number, arena?: Arena) => Entry;

/** Makes functions that check their arguments `a0`, `a1`... and offsets `o0`..., and then do `rest`. */
function checked(name: string, kernel: Kernel, rest: string, given: Record<string, unknown> = {}): Binder {
  const { params, arrays } = kernel;
  const extents: Record<string, unknown> = {};
  const sizes = params.flatMap((param, n) => (arrays[n] ? [] : [`${JSON.stringify(param.name)}: a${n}`]));
  const checks = arrays.map((array, n) => {
    if (!array) return params[n].type.kind === "index" ? `if (!isInteger(a${n})) refuse(${n}, a${n});` : "";
    if (array.extent) extents[`extent${n}`] = array.extent;
    const isWrong = CLASSES[array.element].map((type) => `a${n}[className] !== "${type}"`).join(" && ");
    return `const n${n} = ${array.extent ? `extent${n}(sizes)` : `a${n}.length - o${n}`};
      if (${isWrong} || !(isInteger(o${n}) && o${n} >= 0 && n${n} >= 0 && o${n} + n${n} <= a${n}.length))
        refuse(${n}, a${n}, o${n}, n${n});`;
  });
  const refuse = (n: number, value: unknown, offset?: number, count?: number): never => {
    const array = arrays[n];
    const need = array ? `${count} elements of ${CLASSES[array.element][0]} from ${offset} on` : "an integer";
    throw new RangeError(`The kernel ${name} needs ${need} for ${params[n].name}, but got ${summaryOf(value)}`);
  };
  const list = arrays.map((array, n) => (array ? `a${n}, o${n}` : `a${n}`)).join(", ");
  const text = `return (call, arena) => function entry(${list}) { const sizes = { ${sizes.join(", ")} }; ${checks.join("")} ${rest} };`;
  return generate(`call-${name}`, text, {
    ...given,
    ...extents,
    refuse,
    isInteger: Number.isInteger,
    className: Symbol.toStringTag,
  });
}

/** Makes each entry when it is first called, since most runs call only a few. */
function lazily(
  kernels: Readonly<Record<string, Kernel>>,
  make: (name: string, n: number) => Entry,
): Record<string, Entry> {
  const entries: Record<string, Entry> = {};
  for (const [n, name] of Object.keys(kernels).entries()) {
    let made: Entry | undefined;
    // A caller may have kept this function, and call it again.
    entries[name] = (...args) => {
      made ??= make(name, n);
      entries[name] = made;
      return made(...args);
    };
  }
  return entries;
}

interface Library {
  func(name: string, result: string, parameters: string[]): Entry;
}

const C_TYPES: Readonly<Record<string, string>> = { i32: "int32_t", index: "int64_t", f32: "float", f64: "double" };
const cType = (type?: Type): string => (type ? C_TYPES[type.kind] : "void");

/** koffi unloads a library that is no longer reachable. */
const libraries = new Map<string, Library>();

export function bindNative(kernels: Readonly<Record<string, Kernel>>, file: string): Record<string, Entry> {
  const library = libraries.get(file) ?? loadKoffi<{ load(file: string): Library }>().load(file);
  libraries.set(file, library);
  const calls = Object.entries(kernels).map(([name, { params, arrays, results }], n) => {
    const types = params.flatMap(({ type }, p) => (arrays[p] ? ["void *", "int64_t"] : [cType(type)]));
    return library.func(symbolOf(name, n), cType(results[0]), types);
  });
  return lazily(kernels, (name, n) => {
    const args = kernels[name].arrays.map((array, p) => (array ? `a${p}, o${p}` : `a${p}`));
    return checked(name, kernels[name], `return call(${args.join(", ")});`)(calls[n]);
  });
}

/** The whole arena as an array of the same class. */
function counterpart(arena: Arena, array: NumberArray, element: Element): Float64Array {
  const same = element === "f64" ? arena.f64 : element === "i32" ? arena.i32 : undefined;
  return (same ?? Reflect.construct(array.constructor, [arena.buffer])) as Float64Array;
}

/** The address of `count` elements in the arena: where they lie, or else in new room, with a copy if it is `needed`. */
function place(
  arena: Arena,
  array: NumberArray,
  element: Element,
  offset: number,
  count: number,
  needed: boolean,
): number {
  const bytes = BYTES[element];
  // Asking an array for its buffer is slow. A view of an arena is all of it, or starts past its reserved part.
  const mayBeInside = array.byteOffset >= 8 * Arena.first || array.byteLength === arena.f64.byteLength;
  if (mayBeInside && array.buffer === arena.buffer) return array.byteOffset + bytes * offset;
  const size = Math.ceil((bytes * count) / 8);
  // Growing would empty the views among the other arguments.
  if (size + 8 > arena.room)
    throw new Error(`apgas has no kernel memory left to copy ${count} numbers through (a bug)`);
  const address = 8 * arena.allocate(size);
  const part = count === array.length ? array : array.subarray(offset, offset + count);
  if (needed) counterpart(arena, array, element).set(part as Float64Array, address / bytes);
  return address;
}

function copyOut(
  arena: Arena,
  array: NumberArray,
  element: Element,
  offset: number,
  count: number,
  address: number,
): void {
  const first = address / BYTES[element];
  (array as Float64Array).set(counterpart(arena, array, element).subarray(first, first + count), offset);
}

function wasmBinder(name: string, kernel: Kernel): Binder {
  const { arrays } = kernel;
  const before: string[] = [];
  const after: string[] = [];
  for (const [n, array] of arrays.entries()) {
    if (!array) continue;
    const { element, access } = array;
    const span = `arena, a${n}, "${element}", o${n}, n${n}`;
    const shortcut =
      element === "f64" || element === "i32" ? `a${n} === arena.${element} ? ${BYTES[element]} * o${n} : ` : "";
    before.push(`const t${n} = arena.top, p${n} = ${shortcut}place(${span}, ${access !== "writes"});`);
    if (access === "reads") continue;
    before.push(`const isCopy${n} = arena.top !== t${n};`);
    after.push(`if (isCopy${n}) copyOut(${span}, p${n});`);
  }
  const args = arrays.map((array, n) => (array ? `p${n}` : `a${n}`));
  const rest = `const mark = arena.top;
      try { ${before.join(" ")} const result = call(${args.join(", ")}); ${after.join(" ")} return result; }
      finally { arena.top = mark; }`;
  return checked(name, kernel, rest, { place, copyOut });
}

/** A kernel's entries for all arenas share their code, and what the engine has learnt about it. */
const wasmBinders = new WeakMap<Kernel, Binder>();

export function bindWasm(
  kernels: Readonly<Record<string, Kernel>>,
  exports: Exports,
  arena: Arena,
): Record<string, Entry> {
  return lazily(kernels, (name) => {
    const binder = wasmBinders.get(kernels[name]) ?? wasmBinder(name, kernels[name]);
    wasmBinders.set(kernels[name], binder);
    return binder(exports[name], arena);
  });
}
