/** Element types, and the flat storage of each. */

import { summaryOf } from "../../common/checks.js";
import { adviseHugePages } from "../../common/huge-pages.js";

const STORAGE = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int8: Int8Array,
  uint8: Uint8Array,
  uint8_clamped: Uint8ClampedArray,
  bigint64: BigInt64Array,
  biguint64: BigUint64Array,
  object: Array,
} as const;

/** What an array stores: the elements of one kind of typed array, or with `"object"` any values. */
export type ElementType = keyof typeof STORAGE;

type BigType = "bigint64" | "biguint64";

/** The values that an element type accepts. */
export type Accepted<K extends ElementType> = K extends "object" ? unknown : K extends BigType ? bigint : number;

/** The values that an array of element type `K` gives back, when it is filled with `T`. */
export type Element<K extends ElementType, T> = K extends "object" ? T : K extends BigType ? bigint : number;

export type NumberData =
  | Float64Array
  | Float32Array
  | Int32Array
  | Uint32Array
  | Int16Array
  | Uint16Array
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray;

/** The flat storage of elements `T`: a typed array, or a plain one for objects. */
export type Data<T> = [T] extends [number] ? NumberData : [T] extends [bigint] ? BigInt64Array | BigUint64Array : T[];

/** Flat storage, whatever its type. */
export interface Cells {
  readonly length: number;
  [offset: number]: unknown;
  slice(start?: number, end?: number): Cells;
  fill(value: never, start?: number, end?: number): unknown;
}

const TYPES = Object.keys(STORAGE) as ElementType[];

/** The most elements in one local array. Past the second figure the engine keeps a plain array as a hash table. */
const MOST = { typed: 2 ** 32, object: 2 ** 25 };

export function checkType(type: unknown): ElementType {
  if (TYPES.includes(type as ElementType)) return type as ElementType;
  throw new TypeError(`Expected an element type, but got ${summaryOf(type)}. The types are "${TYPES.join('", "')}"`);
}

export function checkLength(type: ElementType, length: number): void {
  const most = type === "object" ? MOST.object : MOST.typed;
  if (length <= most) return;
  const limit = `a place holds at most ${most} in one array`;
  throw new RangeError(`Cannot store ${length} ${type} elements: ${limit}. Distribute it over more places`);
}

export function allocate(type: ElementType, length: number): Cells {
  checkLength(type, length);
  return type === "object"
    ? new Array(length).fill(undefined)
    : adviseHugePages(new STORAGE[type](length) as Float64Array);
}

/** Storage that the workers of a place use with no copy. */
export function allocateShared(type: ElementType, length: number): Cells {
  if (type === "object") throw new TypeError('Only numbers can be shared, but the element type is "object"');
  checkLength(type, length);
  const Type = STORAGE[type] as Float64ArrayConstructor;
  return adviseHugePages(new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT)));
}

export function typeOfData(data: unknown): ElementType {
  const name = Array.isArray(data) ? "Array" : ArrayBuffer.isView(data) && Reflect.get(data, Symbol.toStringTag);
  const type = TYPES.find((each) => STORAGE[each].name === name);
  if (type) return type;
  throw new TypeError(`Expected a typed array or an array, but got ${summaryOf(data)}`);
}

/** What `typeof` says of an element, or nothing where any value will do. */
export const primitiveOf = (type: ElementType): "number" | "bigint" | undefined =>
  type === "object" ? undefined : type.startsWith("big") ? "bigint" : "number";

/** The type in which running totals are kept, so that those of small integers do not wrap round. */
export const widened = (type: ElementType): ElementType => (primitiveOf(type) === "number" ? "float64" : type);

export function refuseValue(value: unknown, type: ElementType): never {
  const remedy = `Give a ${primitiveOf(type)}, or choose another element type, such as { type: "object" }`;
  throw new TypeError(`Cannot store ${summaryOf(value)} in an array of ${type}. ${remedy}`);
}

export function checkValue(value: unknown, type: ElementType): void {
  const primitive = primitiveOf(type);
  if (primitive && typeof value !== primitive) refuseValue(value, type);
}

/** Copies `count` elements. The two ranges may overlap. */
export function copyCells(source: Cells, from: number, target: Cells, to: number, count: number): void {
  if (ArrayBuffer.isView(source) && ArrayBuffer.isView(target)) {
    (target as Float64Array).set((source as Float64Array).subarray(from, from + count), to);
    return;
  }
  const type = typeOfData(target);
  const values = source.slice(from, from + count);
  for (let i = 0; i < count; i++) checkValue(values[i], type);
  for (let i = 0; i < count; i++) target[to + i] = values[i];
}
