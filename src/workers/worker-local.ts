/** A value for each worker. */
import { copy, isLending, pack, shareModule, TravelError, unpack } from "../codec/index.js";
import { checkFunction } from "../runtime/internal.js";
import { borrowers, checkOutsideJob, controlWords, jobsDone, runJob } from "./dispatch.js";
import type { Pool } from "./pool.js";

/** This thread's values, by key. A box stands for a value that has been made. */
const boxes = new Map<number, unknown[]>();
let serial = 0;
let unpacking = false;

/** What outlives a WorkerLocal until its values have been dropped. */
interface Registration {
  readonly key: number;
  /** The threads that may hold values. */
  pool?: Pool;
}

// biome-ignore lint/correctness/useYield: it never waits for another worker
function* visit(_control: Int32Array, key: number, drops: boolean): Generator<void, unknown[]> {
  if (drops) boxes.get(key)?.splice(0);
  if (drops) boxes.delete(key);
  return boxes.get(key) ?? [];
}
shareModule(import.meta.url, { visit });

async function visitAll({ key, pool }: Registration, drops: boolean): Promise<unknown[]> {
  const count = pool && !pool.loss ? pool.size + 1 : 1;
  return (await runJob({ part: visit, args: [key, drops], names: [], count, control: controlWords(1) })).flat();
}

const collected = new FinalizationRegistry<Registration>(
  (registration) => void visitAll(registration, true).catch(() => {}),
);

/**
 * One value for each worker of this place, made on its first `get` and kept from loop to loop: scratch space, or a
 * partial result. The values are dropped by `reset`, or with the WorkerLocal itself.
 *
 * @example
 * const counts = new WorkerLocal(() => new Int32Array(10));
 * await foreach(n, (i) => { counts.get()[i % 10]++; });
 * await counts.reduce((a, b) => a.map((x, k) => x + b[k]), new Int32Array(10));
 */
export class WorkerLocal<T> {
  #registration: Registration = { key: ++serial };
  #box: unknown[] = [];
  readonly #init: () => T;

  /**
   * Makes no value yet: each worker makes its own when it first calls `get`.
   * @param init Gives a worker's first value. It runs on that worker.
   * @throws {Error} In the body of a `foreach` or `runTasks`.
   */
  constructor(init: () => T) {
    checkFunction(init, "The argument of WorkerLocal");
    this.#init = init;
    if (unpacking) return;
    checkOutsideJob("new WorkerLocal");
    collected.register(this, this.#registration);
  }

  /** The value of the worker that calls. */
  get(): T {
    if (this.#box.length === 0) {
      const { key } = this.#registration;
      this.#box = boxes.get(key) ?? [this.#init()];
      boxes.set(key, this.#box);
    }
    return this.#box[0] as T;
  }

  /**
   * Copies of the values that have been made, in order of worker.
   * @throws {Error} In the body of a `foreach` or `runTasks`, or if a worker has died with its value.
   */
  async values(): Promise<T[]> {
    checkOutsideJob("WorkerLocal's values");
    await jobsDone();
    const values = await visitAll(this.#registration, false);
    this.#checkWhole();
    return values.map((value) => copy(value, "a worker's value") as T);
  }

  /**
   * Combines `initial` and the values that have been made. It changes none of them.
   * @param op Combines the total so far with one worker's value.
   * @param initial The first total. It is copied.
   * @throws {Error} In the body of a `foreach` or `runTasks`, or if a worker has died with its value.
   * @throws {TypeError} If `op` is not a function, or `initial` is left out.
   */
  async reduce<Result = T>(op: (total: Result, value: T) => Result, initial: Result): Promise<Result> {
    checkFunction(op, "The first argument of reduce");
    if (initial === undefined) throw new TypeError("reduce needs an initial value after the operation, such as 0");
    return (await this.values()).reduce<Result>((total, value) => op(total, value), copy(initial, "initial"));
  }

  /**
   * Drops every value. The next `get` makes a new one.
   * @throws {Error} In the body of a `foreach` or `runTasks`.
   */
  async reset(): Promise<void> {
    checkOutsideJob("WorkerLocal's reset");
    await jobsDone();
    await visitAll(this.#registration, true);
    if (this.#registration.pool?.loss) this.#registration.pool = undefined;
  }

  #checkWhole(): void {
    const cause = this.#registration.pool?.loss;
    if (cause)
      throw new Error(`A WorkerLocal has lost values. ${cause.message}. Call reset to begin again.`, { cause });
  }

  [pack](): unknown {
    if (!isLending()) throw new TravelError("a WorkerLocal", "its values belong to this place. Make one there.");
    borrowers.push((pool) => {
      this.#checkWhole();
      this.#registration.pool = pool;
    });
    return [this.#registration.key, this.#init];
  }

  static [unpack]([key, init]: [number, () => unknown]): unknown {
    unpacking = true;
    const local = new WorkerLocal(init);
    unpacking = false;
    local.#registration = { key };
    return local;
  }
}
