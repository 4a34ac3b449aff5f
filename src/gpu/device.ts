/** A device, and the list of this place's. */

import { types } from "node:util";
import { copy, pack, unpack } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { compiledOf } from "../common/compiled.js";
import { generate } from "../common/generated.js";
import { withProcessLock } from "../common/process-lock.js";
import { here, type Reducer } from "../runtime/index.js";
import { checkFunction, checkReducer, runningSession } from "../runtime/internal.js";
import { classNamed, copyOf, DeviceArray } from "./array.js";
import type { Engine, NumberArray, NumberArrayClass } from "./engine.js";
import { HostEngine } from "./host.js";
import { FOLDED, foldText, foreachText, launchText, type Shape, shapeOf } from "./loops.js";
import { findEngines, OpenCLEngine } from "./opencl/engine.js";
import { underFinish } from "./pending.js";

/** Options of a device's `foreach` and `launch`. */
export interface KernelOptions<Args extends unknown[] = []> {
  /** Given to the body after the index or the block. They are quicker to read than captured variables. */
  readonly args?: readonly [...Args];
  /** With `"single"`, an OpenCL device does all arithmetic in 32-bit floats. The default is `"double"`. */
  readonly precision?: "double" | "single";
}

/** What the body of a `launch` gets: one block of threads. */
export interface Block {
  /** From 0 to `count - 1`. */
  readonly id: number;
  /** The number of blocks, and of threads in each. */
  readonly count: number;
  readonly size: number;
  /** One phase: each thread calls `visit` with its number. All have ended it before anything that follows begins. */
  threads(visit: (thread: number) => unknown): void;
  /** Gives each thread an array of zeros, which it keeps from phase to phase. Inside a phase, call the result to get it. */
  perThread<T extends NumberArray>(Type: NumberArrayClass<T>, length?: number): () => T;
}

/** A count, or the extents of two or three axes. */
export type Extents = number | readonly [number] | readonly [number, number] | readonly [number, number, number];

type Indices<E, Args extends unknown[]> = E extends readonly [number, number, number]
  ? [i: number, j: number, k: number, ...args: Args]
  : E extends readonly [number, number]
    ? [i: number, j: number, ...args: Args]
    : [i: number, ...args: Args];

/** Indices are 32-bit integers, with room to round a grid up to whole blocks. */
const MOST_INDICES = 2 ** 31 - 2 ** 16;
/** The host folds so many values itself. */
const FEW_VALUES = 1024;

function checkCount(what: string, count: unknown, least: number, most: number): number {
  if (Number.isInteger(count) && (count as number) >= least && (count as number) <= most) return (count as number) + 0;
  throw new RangeError(`${what} must be a whole number from ${least} to ${most}, but it is ${summaryOf(count)}`);
}

function settingsOf(what: string, body: unknown, options: KernelOptions<unknown[]>, more: string[] = []) {
  checkFunction(body, `The body of ${what}`);
  checkOptions(what, options, ["args", "precision", ...more]);
  const { args = [], precision = "double" } = options;
  if (!Array.isArray(args)) throw new TypeError(`args must be an array, but it is ${summaryOf(args)}`);
  if (precision !== "double" && precision !== "single")
    throw new RangeError(`precision must be "double" or "single", but it is ${summaryOf(precision)}`);
  return { args, fast: compiledOf(body)?.fast ?? false, isSingle: precision === "single" };
}

/**
 * A GPU, another OpenCL device, or the host. Its methods queue their work and return at once. The work on any one array is
 * done in the order of the calls, and the nearest `finish` waits for all of it. None is collective.
 *
 * A device that travels to another place stands there for that place's own: its first, or the host if this is the host.
 */
export class Device {
  readonly name: string;
  readonly kind: "gpu" | "cpu" | "accelerator" | "host";
  /** In bytes. */
  readonly memory: number;
  /** `"single"` if it has no doubles. */
  readonly precision: "double" | "single";
  /** The most threads in a block, and the bytes of its shared arrays. */
  readonly maxThreads: number;
  readonly sharedMemory: number;
  /** @internal */
  declare readonly engine: Engine;

  /** @internal Use `devices` or `hostDevice`. */
  constructor(engine: Engine) {
    if (!engine?.info) throw new TypeError("Get a device from devices() or hostDevice(), not with new");
    ({ name: this.name, kind: this.kind, memory: this.memory, precision: this.precision } = engine.info);
    ({ maxThreads: this.maxThreads, sharedMemory: this.sharedMemory } = engine.info);
    Object.defineProperty(this, "engine", { value: engine });
  }

  private allocate(Type: NumberArrayClass, length: number, values?: NumberArray): [DeviceArray, Promise<void>?] {
    if (Type === Float64Array && this.precision === "single")
      throw new TypeError(`The device ${this.name} has no doubles. Use a Float32Array.`);
    const [memory, filled] = this.engine.allocate(Type, length, values);
    return [new DeviceArray(length, Type.name, memory), filled];
  }

  /**
   * A new array with a copy of some values. A plain list gives doubles.
   * @throws {RangeError} If it is larger than the device allows.
   * @throws {DeviceError} If the device has too little memory left.
   */
  array<T extends NumberArray>(values: T): Promise<DeviceArray<T>>;
  array(values: readonly number[]): Promise<DeviceArray>;
  /** A new array of doubles: zeros, or what a function gives for each index. The function runs on the device. */
  array(length: number, init?: (index: number) => number): Promise<DeviceArray>;
  /**
   * A new array of zeros, or of what a function gives for each index. The function runs on the device.
   * @param Type A class such as `Float32Array`.
   */
  array<T extends NumberArray>(
    Type: NumberArrayClass<T>,
    length: number,
    init?: (index: number) => number,
    options?: Pick<KernelOptions, "precision">,
  ): Promise<DeviceArray<T>>;
  array(first: unknown, count?: unknown, init?: unknown, options: KernelOptions = {}): Promise<unknown> {
    if (typeof first === "number") return this.array(Float64Array, first, count as never);
    return underFinish(async () => {
      const isList = typeof first === "object";
      const Type = classNamed(
        types.isTypedArray(first)
          ? first[Symbol.toStringTag]
          : isList
            ? "Float64Array"
            : Reflect.get(Object(first), "name"),
      );
      if (!Type)
        throw new TypeError(
          `device.array takes numbers, a length, or a class such as Float64Array and a length, but got ${summaryOf(first)}`,
        );
      const values = isList ? copyOf(Type, first as number[]) : undefined;
      const length =
        values?.length ?? checkCount("The length of a device array", count, 0, init ? MOST_INDICES : 2 ** 42);
      const settings = init === undefined ? undefined : settingsOf("device.array", init, options);
      const bytes = length * Type.BYTES_PER_ELEMENT;
      if (this.engine instanceof OpenCLEngine && this.engine.used + bytes > this.memory)
        await this.engine.makeRoom(bytes);
      const [array, filled] = this.allocate(Type, length, values);
      const text = foreachText(1, 0, (shapeOf(0) as Shape).store);
      const compute = async (): Promise<unknown> =>
        settings && length > 0 && this.engine.run({ ...settings, text, args: [init, length, array], shape: [length] });
      await Promise.all([filled, compute()]);
      return array;
    });
  }

  /**
   * Calls `body` on the device, once for each index below a count or each point of a box, in any order or at once. With
   * `reduce` and `initial`, it resolves to the reduction of what the body returns: numbers, or lists or objects of them.
   *
   * @param extents A count, or a list of up to three.
   * @param body A function in `jit`'s language, with no recursion. It gets an index for each axis, and then `options.args`.
   * @throws {CompileError} If the body cannot be compiled for a device.
   * @throws {RangeError} If it uses an index out of range, or passes one of the device's limits.
   * @throws {DeviceError} If the device or its driver fails.
   * @example
   * await device.foreach(a.length, jit((i) => { a[i] *= 2; }));
   */
  foreach<const E extends Extents, T, Args extends unknown[] = []>(
    extents: E,
    body: (...index: Indices<E, Args>) => T,
    options: KernelOptions<Args> & Reducer<T>,
  ): Promise<T>;
  foreach<const E extends Extents, Args extends unknown[] = []>(
    extents: E,
    body: (...index: Indices<E, Args>) => unknown,
    options?: KernelOptions<Args>,
  ): Promise<void>;
  foreach(
    extents: Extents,
    body: unknown,
    options: KernelOptions<unknown[]> & Partial<Reducer<unknown>> = {},
  ): Promise<unknown> {
    return underFinish(() => {
      const given: readonly unknown[] = Array.isArray(extents) ? extents : [extents];
      checkCount("The number of axes", given.length, 1, 3);
      const shape = given.map((each) => checkCount("An extent of device.foreach", each, 0, MOST_INDICES));
      const settings = settingsOf("device.foreach", body, options, ["reduce", "initial"]);
      const run = (store: string, out?: unknown): Promise<void> =>
        this.engine.run({
          ...settings,
          text: foreachText(shape.length, settings.args.length, store),
          args: [body, ...shape, out, ...settings.args],
          shape,
        });
      const size = shape.reduce((a, b) => a * b);
      if ("reduce" in options || "initial" in options)
        return this.reduced(size, run, options as Reducer<unknown>, settings);
      return size > 0 ? run("") : Promise.resolve();
    });
  }

  /** The values are stored, and then folded in passes. Their order is kept, and the grouping is the same on every device. */
  private async reduced(
    size: number,
    run: (store: string, out: unknown) => Promise<void>,
    reducer: Reducer<unknown>,
    settings: { fast: boolean; isSingle: boolean },
  ): Promise<unknown> {
    checkReducer(reducer, "a foreach that reduces");
    const { reduce, initial } = reducer;
    const shape = shapeOf(initial);
    if (!shape)
      throw new TypeError(
        `A device reduces numbers, or lists or objects of numbers, but initial is ${summaryOf(initial)}`,
      );
    if (checkCount("The number of values to reduce", size, 0, MOST_INDICES) === 0) return initial;
    const arrays: DeviceArray[] = [];
    const steps: unknown[] = [];
    const roomFor = (count: number): DeviceArray => {
      const [array, cleared] = this.allocate(settings.isSingle ? Float32Array : Float64Array, count * shape.width);
      steps.push(cleared);
      return arrays[arrays.push(array) - 1];
    };
    const queueAll = async (): Promise<ArrayLike<number>> => {
      let values = roomFor(size);
      steps.push(run(shape.store, values));
      for (let count = size; count > FEW_VALUES; count = Math.ceil(count / FOLDED)) {
        const parts = Math.ceil(count / FOLDED);
        const args = [reduce, parts, count, values, roomFor(parts)];
        steps.push(this.engine.run({ ...settings, text: foldText(shape.load, shape.store), args, shape: [parts] }));
        values = args[4] as DeviceArray;
      }
      return values.read();
    };
    const last = queueAll();
    for (const array of arrays) array.dispose();
    const [values] = await Promise.all([last, ...steps]);
    const item = generate<(at: number) => unknown>("reduce", `return (at) => ${shape.load};`, { values });
    return Array.from({ length: values.length / shape.width }, (_, at) => item(at)).reduce(
      (a, b) => reduce(a, b),
      copy(initial, "initial"),
    );
  }

  /**
   * Runs blocks of threads. The body is called once for each block, and works in phases with `block.threads`. A typed array
   * that it makes outside a phase is shared by the block's threads.
   *
   * @param grid The number of blocks, and of threads in each. What is left out is chosen to keep the device busy.
   * @param body A function in `jit`'s language, with no recursion. It gets the block, and then `options.args`.
   * @throws As `foreach` does.
   * @example
   * await device.launch({ blocks: 4, threads: 64 }, jit((block) => block.threads((t) => { a[64 * block.id + t] = t; })));
   */
  launch<Args extends unknown[] = []>(
    grid: { readonly blocks?: number; readonly threads?: number },
    body: (block: Block, ...args: Args) => unknown,
    options: KernelOptions<Args> = {},
  ): Promise<void> {
    return underFinish(() => {
      checkOptions("The grid of device.launch", grid, ["blocks", "threads"]);
      const settings = settingsOf("device.launch", body, options as KernelOptions<unknown[]>);
      const usual = 2 ** Math.floor(Math.log2(Math.min(this.maxThreads, this.kind === "gpu" ? 256 : 64)));
      const threads = checkCount(
        `The number of threads in a block on ${this.name}`,
        grid.threads ?? usual,
        1,
        this.maxThreads,
      );
      const blocks = checkCount(
        "The number of blocks",
        grid.blocks ?? 8 * this.engine.info.computeUnits,
        0,
        MOST_INDICES,
      );
      const text = launchText(threads, settings.args.length);
      return blocks > 0
        ? this.engine.run({ ...settings, text, args: [body, blocks, ...settings.args], shape: [blocks], threads })
        : Promise.resolve();
    });
  }

  /** @internal */
  [pack](): unknown {
    return [here().id, this.kind === "host" ? -1 : listDevices().indexOf(this)];
  }

  /** @internal */
  static [unpack]([place, number]: number[]): Device {
    const device = number < 0 ? hostDevice() : listDevices()[place === here().id ? number : 0];
    if (!device) throw new Error(`Place ${here().id} has no OpenCL device, since ${problem}`);
    return device;
  }
}

let host: Device | undefined;
let found: Device[] | undefined;
let problem = "no OpenCL driver offers one";

/** Why `devices` gives none. */
export const whyNoDevices = (): string => problem;

/** This place's number among those of its host. Without a launcher, all places are on one host. */
function localRank(): number {
  const stated = ["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"]
    .map((name) => process.env[name])
    .find(Boolean);
  const session = runningSession();
  return (
    Number((session && !/mpi/i.test(session.transport.name) ? undefined : stated) ?? (session ? here().id : 0)) || 0
  );
}

/** Best first. Among the best kind, each place of a host begins at another one. */
export function inOrderOfUse<D extends Pick<Device, "kind">>(all: readonly D[], rank: number): D[] {
  const sorted = ["gpu", "accelerator", "cpu"].flatMap((kind) => all.filter((device) => device.kind === kind));
  const best = sorted.filter(({ kind }) => kind === sorted[0].kind).length;
  return [...sorted.slice(rank % best, best), ...sorted.slice(0, rank % best), ...sorted.slice(best)];
}

function listDevices(): Device[] {
  try {
    // While one thread is still setting PoCL up, it shows another a device that is half made.
    found ??= withProcessLock(findEngines).map((engine) => new Device(engine));
  } catch (error) {
    // A library that was asked for by name must load.
    if (process.env.APGAS_OPENCL?.trim()) throw new Error(`APGAS_OPENCL is set, but ${(error as Error).message}`);
    problem = (error as Error).message;
    found = [];
  }
  return inOrderOfUse(found, localRank());
}

/**
 * This place's OpenCL devices, GPUs first. Places that share a host get different first ones, while there are enough. The
 * list is empty where there is no driver. Not collective.
 *
 * @example
 * const [device = hostDevice()] = await devices();
 */
export const devices = async (): Promise<Device[]> => listDevices();

/** The device that needs no driver. It runs the same programs in doubles, on the calling thread, at the call. */
export function hostDevice(): Device {
  host ??= new Device(new HostEngine());
  return host;
}
