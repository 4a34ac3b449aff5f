/** `parallelStream`: a function over a source of any length, on all places, in bounded memory. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Box } from "../job.js";
import { settledOutcomes } from "./failures.js";
import { flatten } from "./flatten.js";
import { checkMapArguments, type StreamOptions } from "./options.js";
import { type List, packed, partOf } from "./protocol.js";
import { type MapCall, MapRun, mapCall, type Results } from "./run.js";
import { hasMethod, refuseSource, sizeOf, snapshotter } from "./source.js";

type Source<Item> = Iterable<Item> | AsyncIterable<Item>;

/** The window is the items that have been read and whose results the loop has not had. These bound it. */
const MOST_ITEMS = 2 ** 15;
const MOST_BYTES = 2 ** 24;
/** Below those bounds, it holds work for each place for this long, or these many items if that is more. */
const WINDOW_MS = 100;
const ITEMS_PER_PLACE = 16;
/** The source is read in blocks. A slow one's are cut short by the clock, and one of objects is measured more often. */
const BLOCK_NUMBERS = 8000;
const BLOCK_OBJECTS = 256;
const BLOCK_MS = 2;

/** One waiter, and the call that wakes it. */
class Signal {
  private resolve: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  wake(): void {
    this.resolve?.();
  }
}

class Stream {
  /** The run's own failure, such as an abort. It ends the loop at once. */
  private failure: Box | undefined;
  private readonly run: MapRun;
  private readonly isAsync: boolean;
  private readonly isOrdered: boolean;
  /** Results that wait for the loop, by the index of their first item, in the order of their arrival. */
  private readonly ready = new Map<number, Results>();
  private readonly hasResults = new Signal();
  private readonly hasRoom = new Signal();
  private readonly snapshot = snapshotter();
  private iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  /** Items that have been read, and not yet given to the run. */
  private block: unknown[] = [];
  private read = 0;
  private consumed = 0;
  private msPerItem = Infinity;
  private bytesPerResult = 0;
  /** What the source threw. The loop gets it after the results of the items before. */
  private sourceError: Box | undefined;
  private awaitsSource = false;
  private isFinished = false;
  private isClosed = false;

  constructor(
    private readonly source: Source<unknown>,
    call: MapCall,
    options: StreamOptions,
  ) {
    this.isAsync = hasMethod(source, Symbol.asyncIterator);
    this.isOrdered = options.ordered ?? true;
    this.run = new MapRun(call, {
      total: sizeOf(source),
      stopsAtError: false,
      isDetached: true,
      onResults: (results) => {
        this.ready.set(results.from, results);
        this.msPerItem = results.msPerItem;
        // Sizes that vary are taken at their recent largest.
        this.bytesPerResult = Math.max(results.bytes / results.values.length, 0.9 * this.bytesPerResult);
        this.hasResults.wake();
      },
    });
    this.run.finished
      .catch((error) => {
        this.failure = { value: error };
      })
      .then(() => {
        this.isFinished = true;
        this.hasResults.wake();
      });
    void this.readSource();
  }

  /** It starts small and at most doubles, so that it is never large before the items' cost and size are known. */
  private windowSize(): number {
    const { places, bytesPerItem } = this.run.scheduler;
    const count = Math.max(1, places.length);
    const byTime = count * Math.max(ITEMS_PER_PLACE, WINDOW_MS / this.msPerItem);
    const byBytes = MOST_BYTES / (bytesPerItem + this.bytesPerResult);
    return Math.floor(Math.max(2 * count, Math.min(MOST_ITEMS, byTime, byBytes, 8 * count + this.consumed)));
  }

  private async readSource(): Promise<void> {
    try {
      const source = this.source as Iterable<unknown> & AsyncIterable<unknown>;
      this.iterator = this.isAsync ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
      while (this.iterator && !this.isClosed && !this.failure) {
        const size = this.windowSize();
        const room = size - (this.read - this.consumed);
        // Waiting for a good part of the window keeps the blocks large.
        if (room < Math.max(1, size / 8)) await this.hasRoom.wait();
        else {
          // The first block is one item for each place, since nothing is known yet of their size.
          await this.readBlock(
            this.iterator,
            this.read === 0 ? Math.min(room, this.run.scheduler.places.length) : room,
          );
          if (!this.iterator) this.endSource();
          this.flush();
          await nextTurn();
        }
      }
    } catch (error) {
      this.sourceError = { value: error };
      this.iterator = undefined;
      this.endSource();
      this.flush();
    }
  }

  private async readBlock(iterator: Iterator<unknown> | AsyncIterator<unknown>, room: number): Promise<void> {
    const deadline = performance.now() + BLOCK_MS;
    const copies = sizeOf(this.source) === undefined;
    let most = Math.min(room, BLOCK_NUMBERS);
    for (let count = 0; count < most; count++) {
      let step = iterator.next();
      if (this.isAsync) {
        // If the source makes this wait, the items that it has given so far leave meanwhile.
        if (this.block.length === 1) setImmediate(() => this.flush());
        this.awaitsSource = true;
        step = await step;
        this.awaitsSource = false;
        if (this.isClosed) return;
      }
      const { done, value } = step as IteratorResult<unknown>;
      if (done) {
        this.iterator = undefined;
        return;
      }
      this.read++;
      this.block.push(copies ? this.snapshot(value) : value);
      if (typeof value !== "number") most = Math.min(most, BLOCK_OBJECTS);
      if ((count < 16 || count % 16 === 0) && performance.now() > deadline) return;
    }
  }

  private addBlock(): void {
    if (this.block.length > 0) this.run.add(packed(this.block));
    this.block = [];
  }

  private flush(): void {
    this.addBlock();
    this.run.advance();
  }

  private endSource(): void {
    this.addBlock();
    this.run.close();
  }

  /** The next results for the loop, or nothing at the end. `previous` are those that it has just finished with. */
  async next(previous: Results | undefined): Promise<Results | undefined> {
    const { ready, run } = this;
    this.consumed += previous?.values.length ?? 0;
    this.hasRoom.wake();
    for (;;) {
      if (this.failure) throw this.failure.value;
      const results = ready.get(this.isOrdered ? this.consumed : (ready.keys().next().value as number));
      if (results) {
        ready.delete(results.from);
        return results;
      }
      if (this.isFinished && this.sourceError) throw this.sourceError.value;
      if (this.isFinished) return undefined;
      // The process stays alive while the loop waits, and not for a stream that nobody reads.
      run.session.hold();
      await this.hasResults.wait();
      run.session.release();
    }
  }

  async close(): Promise<void> {
    const { iterator, run } = this;
    this.isClosed = true;
    this.ready.clear();
    this.hasRoom.wake();
    if (!this.isFinished) run.cancel();
    const closing = Promise.resolve(iterator?.return?.());
    // An async generator ends only after the item that it is producing, which may never come.
    if (this.awaitsSource) closing.catch(() => {});
    else await closing;
    await run.replaced();
  }
}

/** The stream's values, a list at a time. */
async function* listsOf(source: Source<unknown>, call: MapCall, options: StreamOptions): AsyncGenerator<List, void> {
  const stream = new Stream(source, call, options);
  try {
    for (let results = await stream.next(undefined); results; results = await stream.next(results)) {
      const { from, values, errors } = results;
      const [failed] = errors;
      if (options.settled) yield settledOutcomes(from, values, errors);
      else if (!failed) yield values;
      else {
        const [index, error] = failed;
        yield partOf(values, 0, index - from);
        throw error;
      }
    }
  } finally {
    await stream.close();
  }
}

/**
 * Like `parallelMap`, for a source of any length. It reads ahead of the loop by a bounded number of items and bytes.
 * Leaving the loop stops the work and closes the source. Not collective: one caller starts it.
 *
 * The function's captures are read at the call, and the work begins with the loop.
 *
 * @param source An iterable or an async iterable, such as a generator or the lines of a file.
 * @param fn It may be async. A place runs one item at a time.
 * @param options Those of `parallelMap`, and `ordered`.
 * @returns The results, in the source's order unless `ordered` is false.
 * @throws From the loop, as `parallelMap` does. In order, an item's or the source's error comes after all earlier results.
 * @example
 * for await (const square of parallelStream(numbers(), (x) => x * x)) if (square > 1e6) break;
 */
export function parallelStream<Item, Result>(
  source: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, index: number) => Result,
  options: StreamOptions & { readonly settled: true },
): AsyncIterableIterator<PromiseSettledResult<Awaited<Result>>>;
export function parallelStream<Item, Result>(
  source: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, index: number) => Result,
  options?: StreamOptions & { readonly settled?: false },
): AsyncIterableIterator<Awaited<Result>>;
export function parallelStream<Item, Result>(
  source: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, index: number) => Result,
  options?: StreamOptions,
): AsyncIterableIterator<Awaited<Result> | PromiseSettledResult<Awaited<Result>>>;
export function parallelStream(
  source: Source<unknown>,
  fn: object,
  options: StreamOptions = {},
): AsyncIterableIterator<unknown> {
  if (!hasMethod(source, Symbol.iterator) && !hasMethod(source, Symbol.asyncIterator))
    refuseSource("parallelStream", "an iterable or an async iterable", source);
  checkMapArguments("parallelStream", fn, options);
  return flatten(listsOf(source, mapCall("parallelStream", fn, options), options), options.signal);
}
