/** What all arrays at one place have in common: Rail, dense arrays, region arrays and the parts of distributed ones. */

import { inspect } from "node:util";
import { isLending, pack, TravelError, unpack } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { type Addressing, addressing } from "../common/compiled.js";
import { checkAxis, checkFunction, checkIndex, IndexError, showIndex } from "./checks.js";
import { type Ndarray, ndarrayOf, type StridedView } from "./ndarray.js";
import type { Index, Lower } from "./rank.js";
import { boxOf } from "./space/iteration-space.js";
import { type AnySpace, checkSpace, type Space } from "./space/space.js";
import { StencilRun, shrink } from "./stencil/apply.js";
import { checkStencil, type Stencil } from "./stencil/stencil.js";
import { accessorsFor } from "./storage/accessors.js";
import type { Callback } from "./storage/compile.js";
import { addressingOf } from "./storage/compiled.js";
import {
  type Accepted,
  allocateShared,
  type Cells,
  checkType,
  checkValue,
  type Data,
  type Element,
  type ElementType,
  typeOfData,
  widened,
} from "./storage/elements.js";
import { type Layout, type Stored, StridedLayout } from "./storage/layout.js";
import * as bulk from "./storage/operations.js";

/** The value of every element, or a function from an index to its element. */
export type Init<T, R extends number> = ((...index: Index<R>) => T) | (T & (number | bigint));

/** Options of a new array. */
export interface ArrayOptions<K extends ElementType = ElementType> {
  /** The element type. For a new array the default is `"float64"`. */
  readonly type?: K;
  /** For a local array of numbers: keep it in shared memory, which the workers of its place use with no copy. */
  readonly shared?: boolean;
}

/** The space that is left when an axis of `S` goes. */
export type Reduced<R extends number, S extends Space<R>> = Extract<ReturnType<S["eliminate"]>, Space<Lower<R>>>;

/** What an array says about an index that it lacks, if it is the part of a larger one. */
export type Explain = (index: number[]) => IndexError;

// biome-ignore lint/suspicious/noExplicitAny: stands for an array of any element and rank, whose methods take both in
export type AnyArray = LocalArray<any, any, any>;

/** A class of local arrays. */
export type Family = new (region: never, stored: Stored, explain?: Explain) => unknown;

export const storedOf = (array: AnyArray): Stored => array as unknown as Stored;

/** An array at one place, with an element for each point of `region`. `R` is its rank. */
export abstract class LocalArray<T = number, R extends number = number, S extends Space<R> = Space<R>> {
  readonly type: ElementType;
  /** The storage itself. That of a new array is in row-major order; a view shares it, and may use only some of it. */
  readonly data: Data<T>;
  private readonly layout: Layout;
  /** The element at an index. Throws an `IndexError` if there is none. */
  declare readonly get: { method(...index: Index<R>): T }["method"];
  /** Stores the last argument at the index before it. Throws an `IndexError` if there is no such element. */
  declare readonly set: { method(...indexAndValue: [...Index<R>, T]): void }["method"];

  /** @internal Use a static method, such as `make`. */
  constructor(
    /** The indices of the elements. */
    readonly region: S,
    stored: Stored,
    private readonly explain?: Explain,
  ) {
    if (!stored?.layout) throw new TypeError(`Make an array with ${new.target.name}.make(), not with new`);
    this.type = stored.type;
    this.data = stored.data as Data<T>;
    this.layout = stored.layout;
    Object.assign(this, accessorsFor(stored, region.rank, this.read.bind(this), this.write.bind(this)));
  }

  private read(index: IArguments): unknown {
    return (this.data as Cells)[this.offsetOf(...([...index] as Index<R>))];
  }

  private write(indexAndValue: IArguments): void {
    const index = [...indexAndValue];
    if (index.length !== this.rank + 1) {
      throw new TypeError(`Expected an index of rank ${this.rank} and then a value, but got ${showIndex(index)}`);
    }
    const value = index.pop();
    const offset = this.offsetOf(...(index as Index<R>));
    checkValue(value, this.type);
    (this.data as Cells)[offset] = value;
  }

  /** The class of the arrays that this one makes. */
  protected get family(): Family {
    return this.constructor as Family;
  }

  get rank(): R {
    return this.region.rank;
  }

  /** The number of elements. */
  get size(): number {
    return this.region.size;
  }

  /** The extent along each axis. */
  get shape(): Index<R> {
    return this.region.shape;
  }

  /**
   * For an array over a rectangle: the distance in `data` between neighbours along each axis.
   * @throws {TypeError} If the array is not over a rectangle, and so has no fixed strides.
   */
  get strides(): Index<R> {
    return [...this.strided().strides] as Index<R>;
  }

  private strided(): StridedLayout {
    if (this.layout instanceof StridedLayout && this.region.axes) return this.layout.window(this.region.axes);
    throw new TypeError(`An array over ${this.region} has no fixed strides. Copy it into one over a rectangle`);
  }

  /**
   * Where an element is in `data`, for loops that do their own indexing.
   * @throws {IndexError} If the array has no such index.
   */
  offsetOf(...index: Index<R>): number {
    const point: number[] = index;
    checkIndex(point, this.rank);
    if (this.layout.locate(point, 1, 1) > 0) return this.layout.offset;
    throw this.explain?.(point) ?? outside(point, this.region);
  }

  /**
   * Sets every element to a value, or to what a function gives for its index.
   * @param init A value, or a function of the index.
   * @throws {TypeError} If a value does not fit the element type.
   */
  fill(init: T | ((...index: Index<R>) => T)): this {
    bulk.fill(this.region, storedOf(this), init);
    return this;
  }

  /** A new array with the same elements. Objects are not cloned. */
  clone(): LocalArray<T, R, S> {
    const flat = bulk.flatten(this.region, storedOf(this));
    return this.sibling(this.region, this.type, flat === this.data ? bulk.duplicate(flat) : flat);
  }

  /**
   * Copies the elements at the indices that both arrays have.
   * @param source A local array of the same rank.
   * @throws {TypeError} If a value does not fit the element type.
   */
  copyFrom(source: LocalArray<T, R>): this {
    const common = this.region.intersection(checkArray(source).region);
    bulk.combine(common, storedOf(this), [bulk.apartFrom(storedOf(this), common, storedOf(source))]);
    return this;
  }

  /**
   * `fn` of each element, in a new array of the same element type or of `type`, or in `out`, which may be this one.
   * @param fn Gives the new element.
   * @param options The new array's `type`, or `out`, an array over the same region.
   * @throws {TypeError} If a value does not fit the element type.
   */
  map(fn: (value: T) => T): LocalArray<T, R, S>;
  map<K extends ElementType, U extends Accepted<K>>(
    fn: (value: T) => U,
    options: { type: K },
  ): LocalArray<Element<K, U>, R, S>;
  map<U, A extends LocalArray<U, R>>(fn: (value: T) => U, options: { out: A & LocalArray<U, R> }): A;
  map(fn: Callback, options = {}): AnyArray {
    return this.combine([this], fn, options);
  }

  /**
   * `fn` of each element and that of `other` at the same index. The options are those of `map`.
   * @param other An array over the same region.
   * @param fn Gives the new element.
   * @throws {RangeError} If the regions differ.
   */
  zip<V>(other: LocalArray<V, R>, fn: (value: T, other: V) => T): LocalArray<T, R, S>;
  zip<V, K extends ElementType, U extends Accepted<K>>(
    other: LocalArray<V, R>,
    fn: (value: T, other: V) => U,
    options: { type: K },
  ): LocalArray<Element<K, U>, R, S>;
  zip<V, U, A extends LocalArray<U, R>>(
    other: LocalArray<V, R>,
    fn: (value: T, other: V) => U,
    options: { out: A & LocalArray<U, R> },
  ): A;
  zip(other: AnyArray, fn: Callback, options = {}): AnyArray {
    return this.combine([this, this.matching(other)], fn, options);
  }

  private combine(inputs: AnyArray[], fn: Callback, options: ArrayOptions & { out?: AnyArray }): AnyArray {
    checkFunction(fn, "the operation");
    checkOptions("An operation on arrays", options, ["type", "out"]);
    const out = options.out ? this.matching(options.out) : this.sibling(this.region, options.type ?? this.type);
    const safe = inputs.map((input) => bulk.apartFrom(storedOf(out), this.region, storedOf(input)));
    bulk.combine(this.region, storedOf(out), safe, fn);
    return out;
  }

  /**
   * Folds the elements in row-major order, starting from `initial`.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If there is no initial value.
   */
  reduce<U = T>(op: (total: U, value: T) => U, initial: U): U {
    checkFold(op, initial);
    return bulk.fold(this.region, storedOf(this), op, initial) as U;
  }

  /**
   * `map` and then `reduce`, with no array in between.
   * @param fn Applied to each element first.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If there is no initial value.
   */
  mapReduce<U>(fn: (value: T) => U, op: (a: U, b: U) => U, initial: U): U {
    checkFunction(fn, "the mapping");
    checkFold(op, initial);
    return bulk.fold(this.region, storedOf(this), op, initial, fn) as U;
  }

  /**
   * Folds along one axis, which the result lacks. Numbers of any element type give float64.
   * @param axis From 0.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If there is no initial value.
   * @throws {RangeError} If there is no such axis, or it is the only one.
   */
  reduceAxis(axis: number, op: (a: T, b: T) => T, initial: T): LocalArray<T, Lower<R>, Reduced<R, S>> {
    checkFold(op, initial);
    const out = this.sibling(this.region.eliminate(checkAxis(axis, this.rank)), widened(this.type)).fill(() => initial);
    bulk.foldAxis(this.region, storedOf(out), storedOf(this), axis, op);
    return out;
  }

  /**
   * The running values of `reduce`, each including its own element. Numbers of any element type give float64.
   * @param op Combines two values.
   * @param initial It enters the result once.
   * @throws {TypeError} If there is no initial value.
   */
  scan(op: (a: T, b: T) => T, initial: T): LocalArray<T, R, S> {
    checkFold(op, initial);
    const out = this.sibling(this.region, widened(this.type));
    bulk.scan(this.region, storedOf(out), storedOf(this), op, initial);
    return out;
  }

  /**
   * A view of the elements whose indices are also in `region`. It shares their storage and keeps their indices.
   * @param region A region of the same rank.
   * @throws {RangeError} If the ranks differ.
   */
  restriction(region: S): LocalArray<T, R, S> {
    const common = this.region.intersection(region);
    return new this.family(common as never, bulk.windowOn(storedOf(this), common)) as this;
  }

  /**
   * Applies a stencil to a rectangular array, and returns `out`: another array over the same indices.
   * @param out Receives the result. It is another array over the same region.
   * @param stencil The offsets, and the weights or the function.
   * @throws {RangeError} If the array is not rectangular, or `out` shares its storage.
   */
  stencil<A extends LocalArray<T, R>>(out: A, stencil: Stencil<T, LocalArray<T, R>>): A {
    const [rule, inputs] = checkStencil(stencil as Stencil<unknown, AnyArray>, this.rank);
    if (!this.region.isRect) throw new RangeError(`A stencil needs a rectangular array, but got ${this.region}`);
    const block = boxOf(this.region.bounds);
    const [target, ...more] = [out, ...inputs].map((array) => storedOf(this.matching(array)));
    const run = new StencilRun(rule, block, bulk.asStrided(block, storedOf(this)), target, more);
    const inner = shrink(block.bounds, rule);
    run.compute(boxOf(inner));
    run.edges(inner);
    return out;
  }

  /** The elements in row-major order. */
  toArray(): T[] {
    return Array.from(bulk.flatten(this.region, storedOf(this))) as T[];
  }

  [Symbol.iterator](): Iterator<T> {
    return (bulk.flatten(this.region, storedOf(this)) as T[])[Symbol.iterator]();
  }

  /**
   * An ndarray that shares the elements of a rectangular or strided array. Its indices start at zero.
   * @throws {TypeError} If the array is not over a rectangle, and so has no fixed strides.
   */
  toNdarray(): Ndarray<T>;
  /** The same, as another type of ndarray, such as that of `@types/ndarray`. */
  toNdarray<View extends StridedView<unknown>>(): View;
  toNdarray(): unknown {
    return ndarrayOf(this.data, this.strided());
  }

  private sibling(region: AnySpace, type: ElementType, data?: Cells): AnyArray {
    return new this.family(region as never, bulk.storageFor(region, checkType(type), data)) as AnyArray;
  }

  private matching(other: AnyArray): AnyArray {
    if (this.region.equals(checkArray(other).region)) return other;
    throw new RangeError(`Expected an array over ${this.region}, but got one over ${other.region}`);
  }

  /** @internal */
  [addressing](): Addressing {
    return addressingOf(storedOf(this));
  }

  /** An array travels as a copy of its own elements: a view leaves the rest behind, and a part its ghosts. */
  [pack](): unknown {
    const { region, layout } = this;
    if (!isLending() || layout.fills === region) return [region, bulk.flatten(region, storedOf(this))];
    // Workers must reach the storage itself, ghosts included.
    if (layout instanceof StridedLayout) return [region, this.data, [layout.axes, layout.strides, layout.start]];
    throw new TravelError(
      `a view over ${region}`,
      "workers take only rectangular views. Use the whole array, or a copy.",
    );
  }

  static [unpack]([region, data, strided]: [Space, Cells, ConstructorParameters<typeof StridedLayout>?]): unknown {
    const type = typeOfData(data);
    const stored = strided
      ? { type, data, layout: new StridedLayout(...strided) }
      : bulk.storageFor(region, type, data);
    // biome-ignore lint/complexity/noThisInStatic: the array arrives as the subclass that it left as
    return new (this as unknown as Family)(region as never, stored);
  }

  [inspect.custom](): string {
    const values: string[] = [];
    for (const index of this.region) if (values.push(summaryOf(this.get(...index))) === 12) break;
    const rest = this.size > values.length ? `, ... ${this.size - values.length} more` : "";
    return `${this.constructor.name}<${this.type}> over ${this.region}: [${values.join(", ")}${rest}]`;
  }
}

export const outside = (index: number[], region: AnySpace): IndexError =>
  new IndexError(`Index ${showIndex(index)} is outside ${region}`, index, region.limits);

export function checkArray(value: unknown): AnyArray {
  if (value instanceof LocalArray) return value;
  throw new TypeError(`Expected a local array, but got ${summaryOf(value)}`);
}

export function checkFold(op: unknown, initial: unknown): void {
  checkFunction(op, "the operation");
  if (initial === undefined) throw new TypeError("Expected an initial value after the operation, such as 0 for a sum");
}

/** Sorts out the arguments of `make`, in which the initialiser may be left out before the options. */
export function initAndOptions<O extends ArrayOptions>(
  init: unknown,
  options: O | undefined,
  known: string[],
): [unknown, O] {
  const skipped = typeof init === "object" && options === undefined;
  const given = (skipped ? init : (options ?? {})) as O;
  checkOptions("A new array", given, known);
  const type = checkType(given.type ?? "float64");
  if (skipped || init === undefined) return [undefined, { ...given, type }];
  if (typeof init === "object") {
    throw new TypeError(`Expected a function that makes each element, such as () => [], but got ${summaryOf(init)}`);
  }
  if (typeof init !== "function") checkValue(init, type);
  return [init, { ...given, type }];
}

export function makeArray(family: Family, region: AnySpace, first: unknown, second?: ArrayOptions): never {
  checkSpace(region);
  const [init, { type, shared = false }] = initAndOptions(first, second, ["type", "shared"]);
  if (typeof shared !== "boolean")
    throw new TypeError(`Expected true or false for shared, but got ${summaryOf(shared)}`);
  const data = shared ? allocateShared(type as ElementType, region.size) : undefined;
  const array = new family(region as never, bulk.storageFor(region, type as ElementType, data)) as AnyArray;
  return (init === undefined ? array : array.fill(init)) as never;
}

export function wrapArray(family: Family, region: AnySpace, data: unknown): never {
  const type = typeOfData(data);
  const { length } = data as Cells;
  if (length !== region.size) throw new RangeError(`Expected ${region.size} elements for ${region}, but got ${length}`);
  return new family(region as never, bulk.storageFor(region, type, data as Cells)) as never;
}
