/** X10's Rail: indexed storage with one axis. */
import { checkOptions, summaryOf } from "../common/checks.js";
import { checkFunction, checkInteger, IndexError } from "./checks.js";
import { DenseArray } from "./dense-array.js";
import {
  type AnyArray,
  type ArrayOptions,
  type Family,
  type Init,
  LocalArray,
  makeArray,
  storedOf,
  wrapArray,
} from "./local-array.js";
import { IterationSpace } from "./space/iteration-space.js";
import type { Callback } from "./storage/compile.js";
import {
  type Accepted,
  type Cells,
  copyCells,
  type Element,
  type ElementType,
  typeOfData,
} from "./storage/elements.js";

/** Negative if `a` comes first, positive if `b` does, and otherwise zero. */
export type Comparison<T> = (a: T, b: T) => number;

/** The order of a typed array's `sort`, with NaN last, for all values that `<` compares. */
function ascending(a: unknown, b: unknown): number {
  if (Object(a) === a && !(a instanceof Date)) {
    throw new TypeError(
      `Objects such as ${summaryOf(a)} have no order of their own. Give a comparison: (a, b) => a.x - b.x`,
    );
  }
  if ((a as number) < (b as number)) return -1;
  return (a as number) > (b as number) ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

function typeFor(values: readonly unknown[]): ElementType {
  return values.every((value) => typeof value === "number") ? "float64" : "object";
}

const asRail = (array: AnyArray): never => Rail.wrap(storedOf(array).data) as never;

/** A fixed number of elements, indexed from zero. `data` is always exactly those elements. */
export class Rail<T = number> extends LocalArray<T, 1, IterationSpace<1>> {
  /**
   * `Rail.make(10, (i) => i * i, { type: "int32" })`. With no initialiser, numbers are zero.
   * @param init A number or a function of the index. It may be left out.
   * @param options The element type, and whether workers share the storage.
   * @throws {RangeError} If there are more elements than one array holds.
   */
  static make<K extends ElementType = "float64", T extends Accepted<K> = Accepted<K>>(
    size: number,
    init?: Init<T, 1> | ArrayOptions<K>,
    options?: ArrayOptions<K>,
  ): Rail<Element<K, T>> {
    return makeArray(Rail, IterationSpace.ofShape([checkInteger(size, "the size", 0)]), init, options);
  }

  /**
   * A copy of some values. Unless `type` is given, it is that of the typed array, or else suits the values.
   * @param options The element type, and whether workers share the storage.
   * @throws {TypeError} If `values` is not a list, or a value does not fit the element type.
   */
  static from<T>(values: Iterable<T> | ArrayLike<T>, options: ArrayOptions = {}): Rail<T> {
    if (typeof values !== "object" || values === null || !(Symbol.iterator in values || "length" in values)) {
      throw new TypeError(`Expected a list of values, but got ${summaryOf(values)}`);
    }
    const list = (ArrayBuffer.isView(values) ? values : Array.from(values)) as ArrayLike<T>;
    const own = values instanceof LocalArray ? values.type : ArrayBuffer.isView(list) ? typeOfData(list) : undefined;
    checkOptions("Rail.from", options, ["type", "shared"]);
    return Rail.make(list.length, (i) => list[i], {
      ...options,
      type: options.type ?? own ?? typeFor(list as T[]),
    }) as Rail<T>;
  }

  /** A view of a typed array or a plain one, with no copy. */
  static wrap<T>(data: ArrayLike<T>): Rail<T> {
    typeOfData(data);
    return wrapArray(Rail, IterationSpace.ofShape([data.length]), data);
  }

  /**
   * Copies `count` elements from index `from` of one rail to index `to` of another. The two ranges may overlap.
   * @throws {IndexError} If either range passes the end of its rail.
   */
  static copy<T>(source: Rail<T>, from: number, target: Rail<T>, to: number, count: number): void {
    checkRange(checkRail(source).size, from, count);
    checkRange(checkRail(target).size, to, count);
    copyCells(source.data as Cells, from, target.data as Cells, to, count);
  }

  protected override get family(): Family {
    return DenseArray;
  }

  /** The same as `size`, under the name that lists and vectors have for it. */
  get length(): number {
    return this.size;
  }

  override clone(): Rail<T> {
    return asRail(super.clone());
  }

  override map(fn: (value: T) => T): Rail<T>;
  override map<K extends ElementType, U extends Accepted<K>>(
    fn: (value: T) => U,
    options: { type: K },
  ): Rail<Element<K, U>>;
  override map<U, A extends LocalArray<U, 1>>(fn: (value: T) => U, options: { out: A & LocalArray<U, 1> }): A;
  override map(fn: Callback, options: { type?: ElementType; out?: unknown } = {}): unknown {
    const result = super.map(fn, options as never);
    return options.out ?? asRail(result);
  }

  override zip<V>(other: LocalArray<V, 1>, fn: (value: T, other: V) => T): Rail<T>;
  override zip<V, K extends ElementType, U extends Accepted<K>>(
    other: LocalArray<V, 1>,
    fn: (value: T, other: V) => U,
    options: { type: K },
  ): Rail<Element<K, U>>;
  override zip<V, U, A extends LocalArray<U, 1>>(
    other: LocalArray<V, 1>,
    fn: (value: T, other: V) => U,
    options: { out: A & LocalArray<U, 1> },
  ): A;
  override zip(other: AnyArray, fn: Callback, options: { type?: ElementType; out?: unknown } = {}): unknown {
    const result = super.zip(other, fn, options as never);
    return options.out ?? asRail(result);
  }

  override scan(op: (a: T, b: T) => T, initial: T): Rail<T> {
    return asRail(super.scan(op, initial));
  }

  /**
   * Sorts in place: ascending with NaN last, or by `compare`. Equal elements keep their order.
   * @throws {TypeError} If the elements are objects other than dates, and there is no `compare`.
   */
  sort(compare?: Comparison<T>): this {
    if (compare !== undefined) checkFunction(compare, "the comparison");
    (this.data as T[]).sort(compare ?? (this.type === "object" ? ascending : undefined));
    return this;
  }

  /**
   * The first index of a value from `from` on, or -1.
   * @throws {RangeError} If `from` is not an integer from 0 up.
   */
  indexOf(value: T, from = 0): number {
    return (this.data as T[]).indexOf(value, checkInteger(from, "the start", 0));
  }

  /**
   * In a sorted rail, the first index of a value. If it is absent: -1 minus the index at which it would go.
   * @param compare The order in which the rail is sorted. By default ascending.
   */
  binarySearch(value: T, compare: Comparison<T> = ascending): number {
    const data = this.data as T[];
    let low = 0;
    for (let high = data.length; low < high; ) {
      const middle = Math.floor((low + high) / 2);
      if (compare(data[middle], value) < 0) low = middle + 1;
      else high = middle;
    }
    return low < data.length && compare(data[low], value) === 0 ? low : -1 - low;
  }
}

export function checkRail(value: unknown): Rail<unknown> {
  if (value instanceof Rail) return value;
  throw new TypeError(`Expected a Rail, but got ${summaryOf(value)}. Rail.wrap(data) makes one with no copy`);
}

export function checkRange(size: number, start: number, count: number): void {
  checkInteger(start, "the index");
  if (checkInteger(count, "the count", 0) + start <= size && start >= 0) return;
  const what = count === 1 ? `Index (${start}) is` : `Indices ${start} to ${start + count - 1} reach`;
  throw new IndexError(`${what} outside [0..${size - 1}]`, [start < 0 ? start : start + count - 1], [[0, size - 1]]);
}
