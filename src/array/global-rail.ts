/** A rail that other places can copy to and from, and update. */

import { inspect } from "node:util";
import { shareModule, transient } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { asyncAt, asyncHere, GlobalRef, here, type Place } from "../runtime/index.js";
import { currentActivity } from "../runtime/internal.js";
import { type AnyDeviceArray, isDeviceArray, writeToDevice } from "./device-copy.js";
import { checkRail, checkRange, Rail } from "./rail.js";
import { compile } from "./storage/compile.js";
import { type Cells, copyCells, type ElementType, primitiveOf, refuseValue } from "./storage/elements.js";

const OPERATORS = ["+", "&", "|", "^"] as const;
const FIRST_BATCH = 32;
const FULL_BATCH = 8192;

/** Updates that have yet to leave. A key is four times the index, plus the operator's number. */
interface Batch {
  /** The finish that waits for them. */
  readonly scope: unknown;
  keys: Float64Array;
  values: Float64Array | BigInt64Array;
  count: number;
}

function applyBatch(ref: GlobalRef<Rail<unknown>>, keys: Float64Array, values: Cells): void {
  const { data, type } = ref.get();
  const cases = OPERATORS.map((operator, n) => `case ${n}: data[(key - ${n}) / 4] ${operator}= values[i]; break;`);
  const source = (): string => `return (data, keys, values) => {
    for (let i = 0; i < keys.length; i++) { const key = keys[i]; switch (key & 3) { ${cases.join(" ")} } }
  }`;
  compile<(...lists: unknown[]) => void>(`update ${type}`, source)(data, keys, values);
}

function receive(target: GlobalRail<unknown>, to: number, values: Cells): void {
  copyCells(values, 0, target.local().data as Cells, to, values.length);
}

function forward(source: GlobalRail<unknown>, from: number, target: GlobalRail<unknown>, to: number, count: number) {
  asyncCopy(source.local(), from, target, to, count);
}

/** At the source's home. */
function copyFromDevice(source: AnyDeviceArray, from: number, target: End<number>, to: number, count: number): void {
  if (source.copyWithinDevice(from, target, to, count)) return;
  const read = source.read(from, count);
  // The activity below takes its error.
  read.catch(() => {});
  asyncHere(async () => asyncCopy(Rail.wrap<number>(await read), 0, target, to, count));
}
shareModule(import.meta.url, { applyBatch, receive, forward, copyFromDevice, writeToDevice });

/** Either end of a copy. */
type End<T> = Rail<T> | GlobalRail<T> | AnyDeviceArray;

function copyWithDevice(source: End<number>, from: number, target: End<number>, to: number, count: number): void {
  checkRange(source.length, from, count);
  checkRange(target.length, to, count);
  const rail = [source, target].find((end) => !isDeviceArray(end)) as Rail | undefined;
  if (rail && primitiveOf(rail.type) !== "number")
    throw new TypeError(`Cannot copy between a device array and a rail of ${rail.type}. Convert it with map first`);
  // At an array's own place the work is queued at once, so that it keeps its order among the launches.
  const at = <Args extends unknown[]>({ home }: { home: Place }, act: (...args: Args) => void, ...args: Args): void =>
    home.id === here().id ? act(...args) : asyncAt(home, act, ...args);
  if (source instanceof Rail)
    at(target as AnyDeviceArray, writeToDevice, target as AnyDeviceArray, to, source.data.subarray(from, from + count));
  else if (!isDeviceArray(source)) asyncAt(source.home, forward, source as never, from, target as never, to, count);
  else at(source, copyFromDevice, source, from, target instanceof Rail ? new GlobalRail(target) : target, to, count);
}

/**
 * A reference to a rail that stays at the place where the reference was made. It can travel anywhere.
 *
 * The remote updates return at once and leave in batches. Those of one caller under one `finish` are applied in
 * order, and all have been applied when that `finish` ends.
 */
export class GlobalRail<T = number> {
  static readonly [transient] = ["batch"];

  readonly size: number;
  readonly type: ElementType;
  private readonly ref: GlobalRef<Rail<T>>;
  private readonly primitive: string | undefined;
  private batch: Batch | undefined;

  /**
   * Makes a reference whose home is this place. Not collective.
   * @param rail It is not copied.
   * @throws {TypeError} If it is not a `Rail`.
   */
  constructor(rail: Rail<T>) {
    this.size = checkRail(rail).size;
    this.type = rail.type;
    this.primitive = primitiveOf(rail.type);
    this.ref = new GlobalRef(rail);
  }

  /** The place at which the rail is. */
  get home(): Place {
    return this.ref.home;
  }

  /**
   * The rail itself, not a copy. Not collective.
   * @throws {BadPlaceError} At any place but the rail's home.
   */
  local(): Rail<T> {
    return this.ref.get();
  }

  /**
   * Adds to an element. Integer types wrap round, as in a typed array.
   * It returns at once, and the nearest `finish` waits for it. Not collective.
   * @throws {IndexError} If the rail has no such index.
   * @throws {TypeError} If the rail does not hold numbers or bigints, or the value is not of its kind.
   */
  remoteAdd(index: number, value: T): void {
    this.update(0, index, value);
  }

  /**
   * Replaces an element by its bitwise AND with `value`. The nearest `finish` waits for it. Not collective.
   * @throws {IndexError} If the rail has no such index.
   * @throws {TypeError} If the rail is not of an integer type, or the value is not of its kind.
   */
  remoteAnd(index: number, value: T): void {
    this.update(1, index, value);
  }

  /**
   * Replaces an element by its bitwise OR with `value`. The nearest `finish` waits for it. Not collective.
   * @throws {IndexError} If the rail has no such index.
   * @throws {TypeError} If the rail is not of an integer type, or the value is not of its kind.
   */
  remoteOr(index: number, value: T): void {
    this.update(2, index, value);
  }

  /**
   * Replaces an element by its bitwise XOR with `value`. The nearest `finish` waits for it. Not collective.
   * @throws {IndexError} If the rail has no such index.
   * @throws {TypeError} If the rail is not of an integer type, or the value is not of its kind.
   */
  remoteXor(index: number, value: T): void {
    this.update(3, index, value);
  }

  /** The same as `size`. */
  get length(): number {
    return this.size;
  }

  private update(operator: number, index: number, value: T): void {
    if (!(index >>> 0 === index && index < this.size)) checkRange(this.size, index, 1);
    if (typeof value !== this.primitive || (operator > 0 && (this.type === "float64" || this.type === "float32"))) {
      if (this.primitive && typeof value !== this.primitive) refuseValue(value, this.type);
      const needed = operator > 0 ? "integers" : "numbers";
      throw new TypeError(`A remote ${OPERATORS[operator]} needs a rail of ${needed}, but this one is of ${this.type}`);
    }
    const scope = currentActivity()?.scope;
    const batch = this.batch && this.batch.scope === scope ? this.batch : this.open(scope);
    if (batch.count === batch.keys.length) this.makeRoom(batch);
    batch.keys[batch.count] = 4 * index + operator;
    (batch.values as Cells)[batch.count++] = value;
  }

  /** An activity under the caller's finish sends what is left, so the finish waits for it. */
  private open(scope: unknown): Batch {
    const batch = { scope, keys: new Float64Array(FIRST_BATCH), values: this.valuesFor(FIRST_BATCH), count: 0 };
    asyncHere(() => {
      if (this.batch === batch) this.batch = undefined;
      this.send(batch);
    });
    this.batch = batch;
    return batch;
  }

  private valuesFor(length: number): Float64Array | BigInt64Array {
    return this.primitive === "bigint" ? new BigInt64Array(length) : new Float64Array(length);
  }

  private makeRoom(batch: Batch): void {
    const { keys, values, count } = batch;
    if (count >= FULL_BATCH) this.send(batch);
    else {
      batch.keys = new Float64Array(4 * count);
      batch.values = this.valuesFor(4 * count);
      copyCells(keys, 0, batch.keys, 0, count);
      copyCells(values, 0, batch.values, 0, count);
    }
  }

  private send(batch: Batch): void {
    const { keys, values, count } = batch;
    batch.count = 0;
    asyncAt(this.home, applyBatch, this.ref as never, keys.subarray(0, count), values.subarray(0, count));
  }

  /** Lets go of the rail at once. Otherwise that happens when no place can reach this reference. Not collective. */
  dispose(): Promise<void> {
    return this.ref.dispose();
  }

  [inspect.custom](): string {
    return `GlobalRail<${this.type}>(size: ${this.size}, home: ${this.home.id})`;
  }
}

/**
 * Starts a copy of `count` elements from index `from` of one rail to index `to` of another, and returns at once.
 * Either may be remote. The nearest `finish` waits for it. A local source is read at the call, and may be reused.
 * Not collective.
 * @param source A `Rail` here, or a `GlobalRail` or a `DeviceArray` anywhere. So is `target`.
 * @param from The first index in the source.
 * @param to The first index in the target.
 * @param count How many elements.
 * @throws {IndexError} If either range passes the end of its rail.
 * @throws {TypeError} If either is not a rail, or their elements are of different kinds, such as numbers and bigints.
 */
export function asyncCopy<T>(
  source: Rail<T> | GlobalRail<T> | AnyDeviceArray,
  from: number,
  target: Rail<T> | GlobalRail<T> | AnyDeviceArray,
  to: number,
  count: number,
): void {
  for (const rail of [source, target]) {
    if (rail instanceof Rail || rail instanceof GlobalRail || isDeviceArray(rail)) continue;
    throw new TypeError(`Expected a Rail or a GlobalRail, but got ${summaryOf(rail)}`);
  }
  if (isDeviceArray(source) || isDeviceArray(target)) {
    copyWithDevice(source as End<number>, from, target as End<number>, to, count);
    return;
  }
  checkRange(source.size, from, count);
  checkRange(target.size, to, count);
  if (primitiveOf(source.type) !== primitiveOf(target.type)) {
    throw new TypeError(
      `Cannot copy from a rail of ${source.type} to one of ${target.type}. Convert it with map first`,
    );
  }
  const remote = (target instanceof GlobalRail ? target : new GlobalRail(target)) as GlobalRail<unknown>;
  if (source instanceof GlobalRail) asyncAt(source.home, forward, source as never, from, remote, to, count);
  else {
    const data = source.data as Float64Array | unknown[];
    const values = Array.isArray(data) ? data.slice(from, from + count) : data.subarray(from, from + count);
    asyncAt(remote.home, receive, remote, to, values);
  }
}
