/** What stands behind a `Device`: the host, or OpenCL. Arguments have been checked. */
import type { NumberArray as AnyNumberArray } from "../compiler/index.js";
import { blockOf, extent, grid, perThread, phase } from "../jit/front/device.js";
import { type Program, translate } from "../jit/front/translate.js";
import { type Bound, loopFrom, MISMATCH, readAnew } from "../jit/variant.js";

/** A typed array of numbers. */
export type NumberArray = Exclude<AnyNumberArray, BigInt64Array | BigUint64Array>;

/** The class of one. */
export interface NumberArrayClass<T extends NumberArray = NumberArray> {
  new (length: number): T;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

/** The elements of one device array. */
export interface Memory {
  readonly engine: Engine;
  readonly Type: NumberArrayClass;
  readonly length: number;
  isFreed: boolean;
}

export interface DeviceInfo {
  readonly name: string;
  readonly kind: "gpu" | "cpu" | "accelerator" | "host";
  readonly memory: number;
  readonly precision: "double" | "single";
  readonly maxThreads: number;
  readonly sharedMemory: number;
  readonly computeUnits: number;
}

/** One of the library's loops round a user's function. */
export interface Job {
  /** An arrow function, which takes the functions of `front/device.ts` and then `args`. */
  readonly text: string;
  readonly args: readonly unknown[];
  /** The extents of the grid: a `foreach`'s axes, or the number of blocks. */
  readonly shape: readonly number[];
  readonly threads?: number;
  readonly fast: boolean;
  readonly isSingle: boolean;
}

export interface Engine {
  readonly info: DeviceInfo;
  /** Zeros, or a copy of the values. */
  allocate(Type: NumberArrayClass, length: number, values?: NumberArray): [Memory, Promise<void>?];
  free(memory: Memory): void;
  read(memory: Memory, from: number, count: number): Promise<NumberArray>;
  /** It may keep the values. */
  write(memory: Memory, to: number, values: NumberArray): Promise<void>;
  copy(source: Memory, from: number, target: Memory, to: number, count: number): Promise<void>;
  run(job: Job): Promise<void>;
}

/** Gives the memory of a device array, and nothing for any other value. `array.ts` fills it. */
export const memories = new WeakMap<object, () => Memory>();

const INTRINSICS = [grid, phase, perThread, extent, blockOf];
const MOST_VARIANTS = 256;

/** The compiled forms of an engine's jobs. */
export class Variants {
  /** By text, and then by the two settings. */
  private readonly known = new Map<string, Bound[][]>();

  /** @param unwrap Gives what compiled code takes in place of one of the engine's arrays. */
  constructor(
    private readonly engine: Engine,
    private readonly unwrap: (memory: Memory) => unknown,
    private readonly compile: (program: Program, job: Job) => Bound,
  ) {}

  private readonly storageOf = (value: unknown): unknown => {
    const memory = memories.get(value as object)?.();
    if (!memory) return value;
    if (memory.engine === this.engine) return this.unwrap(memory);
    throw new TypeError(
      `A kernel on ${this.engine.info.name} uses an array of ${memory.engine.info.name}. Copy it with asyncCopy.`,
    );
  };

  run(job: Job): unknown {
    const { text, fast, isSingle } = job;
    if (!this.known.has(text)) this.known.set(text, [[], [], [], []]);
    const list = (this.known.get(text) as Bound[][])[2 * Number(fast) + Number(isSingle)];
    const args = [...INTRINSICS, ...job.args];
    for (const [n, bound] of list.entries()) {
      const result = bound(undefined, args, readAnew);
      if (result === MISMATCH) continue;
      if (n > 0) list.unshift(...list.splice(n, 1));
      return result;
    }
    const device = this.engine.info.kind === "host" ? "host" : "opencl";
    const bound = this.compile(translate(loopFrom(text), args, true, { device, storageOf: this.storageOf }), job);
    list.length = Math.min(list.unshift(bound), MOST_VARIANTS);
    const result = bound(undefined, args, readAnew);
    if (result !== MISMATCH) return result;
    throw new TypeError(
      "A value that a kernel uses has another type each time that it is read. Copy it into a variable first.",
    );
  }
}

/** The arrays of a program that are the host's, and those of them that are plain lists. */
export function tablesOf({
  inputs,
}: Program): Record<"tables" | "lists", Set<NonNullable<Program["inputs"][0]["variable"]>>> {
  const where = (holds: (input: Program["inputs"][0]) => unknown) =>
    new Set(inputs.flatMap((input) => (input.variable?.isArray && holds(input) ? input.variable : [])));
  return { tables: where(({ origin }) => origin !== "device"), lists: where(({ origin }) => origin === "list") };
}
