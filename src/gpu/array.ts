/** An array in a device's memory. */
import { inspect, types } from "node:util";
import { pack, unpack } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { ARRAY_CLASSES } from "../jit/ir/ir.js";
import { GlobalRef, here, type Place } from "../runtime/index.js";
import { type Memory, memories, type NumberArray, type NumberArrayClass } from "./engine.js";
import { underFinish } from "./pending.js";

export const classNamed = (name: unknown): NumberArrayClass | undefined =>
  Object.values(ARRAY_CLASSES).find((Type) => Type.name === name);

/** A typed array of its own with these values. */
export function copyOf(Type: NumberArrayClass, values: ArrayLike<number>): NumberArray {
  const isNumbers = types.isTypedArray(values)
    ? classNamed(values[Symbol.toStringTag])
    : Array.isArray(values) && !values.includes(undefined) && values.every((x) => typeof x === "number");
  if (!isNumbers) throw new TypeError(`Expected a typed array or a list of numbers, but got ${summaryOf(values)}`);
  const copy = new Type(values.length);
  copy.set(values);
  return copy;
}

function checkSpan(length: number, from: number, count: number): void {
  if (Number.isInteger(from) && Number.isInteger(count) && from >= 0 && count >= 0 && from + count <= length) return;
  throw new RangeError(
    `A device array of length ${length} has no ${summaryOf(count)} elements from index ${summaryOf(from)} on`,
  );
}

function refuseIndex(key: string | symbol): void {
  if (typeof key !== "string" || !/^(-?\d|NaN$)/.test(key)) return;
  throw new TypeError(
    `A device array cannot be indexed on the host, as by [${key}]. Use \`await array.read()\` or \`array.write(values)\`, or index it inside device.foreach.`,
  );
}

/** Every key that an array lacks comes here, at the end of its prototypes. */
const INDEX_GUARD = new Proxy(
  {},
  {
    get: (target, key, receiver) => refuseIndex(key) ?? Reflect.get(target, key, receiver),
    set: (target, key, value, receiver) => refuseIndex(key) ?? Reflect.set(target, key, value, receiver),
  },
);

/**
 * Numbers in the memory of a device. Kernels on that device index it, and the host reads and writes it. It can travel, and
 * then still refers to the same memory, which `asyncCopy` reaches from any place. It is freed when no place can reach it.
 */
export class DeviceArray<T extends NumberArray = Float64Array> {
  /** Only inside a kernel. */
  [index: number]: number;

  /** @internal Use `device.array`. */
  constructor(
    readonly length: number,
    /** The name of the class that `read` gives, such as `"Float64Array"`. */
    readonly type: string,
    private readonly own: Memory | undefined,
    private ref?: GlobalRef<Memory>,
  ) {
    memories.set(this, () => this.memory());
  }

  /** The place whose device holds it. */
  get home(): Place {
    return this.ref?.home ?? here();
  }

  get [Symbol.toStringTag](): string {
    return "DeviceArray";
  }

  private memory(): Memory {
    if (!this.own && this.home.id !== here().id)
      throw new TypeError(
        `This array is on a device of place ${this.home.id}, and this is place ${here().id}. Use it there, or copy it with asyncCopy.`,
      );
    const memory = this.own ?? (this.ref as GlobalRef<Memory>).get();
    if (memory.isFreed) throw new TypeError("This device array has been disposed of");
    return memory;
  }

  /**
   * Copies elements to the host, after all that has been queued for this array.
   * @param from The first index. By default 0.
   * @param count By default, all the rest.
   * @throws {RangeError} If the array has no such elements.
   */
  read(from = 0, count: number = this.length - from): Promise<T> {
    return underFinish(() => {
      checkSpan(this.length, from, count);
      const memory = this.memory();
      return memory.engine.read(memory, from, count) as Promise<T>;
    });
  }

  /**
   * Queues a copy of some values into the array. They are taken at the call, so they may then be changed.
   * @param values They are converted as a typed array of this type would.
   * @param to The index of the first. By default 0.
   * @throws {RangeError} If they do not fit.
   */
  write(values: ArrayLike<number>, to = 0): Promise<void> {
    return underFinish(() => {
      const memory = this.memory();
      const copy = copyOf(memory.Type, values);
      checkSpan(this.length, to, copy.length);
      return memory.engine.write(memory, to, copy);
    });
  }

  /** @internal For `asyncCopy`, at this array's home. Gives nothing unless the copy can stay on the device. */
  copyWithinDevice(from: number, target: unknown, to: number, count: number): Promise<void> | undefined {
    if (!(target instanceof DeviceArray) || target.type !== this.type || target.home.id !== this.home.id)
      return undefined;
    const [a, b] = [this.memory(), target.memory()];
    return a.engine === b.engine ? underFinish(() => a.engine.copy(a, from, b, to, count)) : undefined;
  }

  /** Frees the memory, once the work that has been queued for it is done. Call it at the array's home. */
  dispose(): void {
    if (this.own?.isFreed) return;
    const memory = this.memory();
    memory.isFreed = true;
    memory.engine.free(memory);
  }

  /** @internal */
  [pack](): unknown {
    this.ref ??= new GlobalRef(this.memory());
    return [this.length, this.type, this.ref];
  }

  /** @internal */
  static [unpack]([length, type, ref]: [number, string, GlobalRef<Memory>]): unknown {
    return new DeviceArray(length, type, undefined, ref);
  }

  [inspect.custom](): string {
    return `DeviceArray<${this.type}>(${this.length})${this.own ? ` on ${this.own.engine.info.name}` : ` at place ${this.home.id}`}`;
  }
}
Object.setPrototypeOf(DeviceArray.prototype, INDEX_GUARD);
