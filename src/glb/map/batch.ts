/**
 * Runs a batch of a map's items at one place, and stops early if they turn out slower than those before.
 *
 * To notice that, it reads the clock, which costs as much as a tiny item. So it runs items in rounds, with one reading
 * for each. A round takes items from all over the batch: slow items tend to be neighbours, and a round that held
 * several would keep them from the other places.
 */

import { type Context, createContext, Script } from "node:vm";
import { generate } from "../../common/generated.js";
import type { List } from "./protocol.js";

export type MapFunction = (item: unknown, index: number) => unknown;

export class Batch {
  /** A `Float64Array` for as long as all are numbers, since that needs no packing and no object for each. */
  values: Float64Array | unknown[];
  /** By position in the batch, what was thrown. */
  readonly errors = new Map<number, unknown>();
  /** The positions whose values are promises that have yet to be awaited. */
  readonly pending: number[] = [];
  /** Round r has the positions r, r + rounds, r + 2 rounds and so on. */
  readonly rounds: number;
  roundsDone = 0;

  constructor(
    /** The index of the first item in the whole map. */
    readonly from: number,
    readonly items: List,
    itemsPerRound: number,
  ) {
    this.values = new Float64Array(items.length);
    this.rounds = Math.ceil(items.length / itemsPerRound);
  }

  /** Stores a value that is no number, and returns the list that now holds the values. */
  store(position: number, value: unknown): unknown[] {
    if (!Array.isArray(this.values)) this.values = Array.from(this.values);
    this.values[position] = value;
    if (typeof (value as PromiseLike<unknown> | undefined)?.then === "function") this.pending.push(position);
    return this.values;
  }

  /** The stretches of positions that have been run, and those that have not. */
  parts(): Record<"finished" | "left", [start: number, end: number][]> {
    const { rounds, roundsDone, items } = this;
    if (roundsDone === rounds) return { finished: [[0, items.length]], left: [] };
    const finished: [number, number][] = [];
    const left: [number, number][] = [];
    for (let start = 0; start < items.length; start += rounds) {
      const middle = Math.min(items.length, start + roundsDone);
      const end = Math.min(items.length, start + rounds);
      finished.push([start, middle]);
      if (middle < end) left.push([middle, end]);
    }
    return { finished, left };
  }

  async awaitPending(): Promise<void> {
    const values = this.values as unknown[];
    // All get their handlers now, so that none is an unhandled rejection while an earlier one is awaited.
    const settling = this.pending.splice(0).map(async (position) => {
      try {
        values[position] = await values[position];
      } catch (error) {
        values[position] = undefined;
        this.errors.set(position, error);
      }
    });
    for (const promise of settling) await promise;
  }
}

/** Runs rounds, at least one, until the batch ends, a promise is returned, or the deadline has passed. */
export type Loop = (batch: Batch, deadline: number) => void;

const LOOP = `
  return (fn, stopsAtError, batch, deadline) => {
    const { from, items, errors, pending, rounds } = batch;
    const count = items.length;
    let { values } = batch;
    let round = batch.roundsDone;
    do {
      for (let i = round; i < count; i += rounds) {
        try {
          const value = fn(items[i], from + i);
          if (typeof value === "number") values[i] = value;
          else values = batch.store(i, value);
        } catch (error) {
          errors.set(i, error);
        }
      }
      round++;
    } while (round < rounds && pending.length === 0 && !(stopsAtError && errors.size > 0) && clock.now() < deadline);
    batch.roundsDone = round;
  };`;

type SharedLoop = (fn: MapFunction, stopsAtError: boolean, batch: Batch, deadline: number) => void;

const MOST_LOOPS = 256;
/** By the text of the user's function, the oldest first. */
const loops = new Map<string, SharedLoop>();
/** Goes into each copy's text, since the engine would share the compiled code of equal texts. */

/**
 * Each function has its own copy of the loop, so that the engine can inline it there. A later map of the same function
 * finds that copy optimised already.
 */
export function compileLoop(fn: MapFunction, stopsAtError: boolean): Loop {
  const text = Function.prototype.toString.call(fn);
  const loop: SharedLoop = loops.get(text) ?? generate("map", LOOP, { clock: performance });
  loops.set(text, loop);
  if (loops.size > MOST_LOOPS) loops.delete(loops.keys().next().value as string);
  return (batch, deadline) => loop(fn, stopsAtError, batch, deadline);
}

let interruptible: { script: Script; context: Context } | undefined;

/**
 * Runs a batch of one item at a place that cannot be replaced, and returns whether it ended in time. The engine can
 * interrupt the item up to its first `await`. After that, the item is only no longer waited for.
 */
export async function runWithin(timeout: number, loop: Loop, batch: Batch): Promise<boolean> {
  interruptible ??= { script: new Script("run()"), context: createContext() };
  const { script, context } = interruptible;
  const deadline = performance.now() + timeout;
  context.run = (): void => loop(batch, 0);
  try {
    script.runInContext(context, { timeout: Math.ceil(timeout) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return false;
    throw error;
  } finally {
    context.run = undefined;
  }
  if (batch.pending.length === 0) return true;
  return await new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, deadline - performance.now()), false);
    void batch.awaitPending().then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}
