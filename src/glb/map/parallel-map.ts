/** `parallelMap`: a function over a list, on all places. */
import { classesOf } from "../../codec/index.js";
import { settledOutcomes } from "./failures.js";
import { checkMapArguments, type MapOptions } from "./options.js";
import { type List, partOf } from "./protocol.js";
import { MapRun, mapCall, type Results } from "./run.js";
import { hasMethod, readAll, refuseSource } from "./source.js";

/** The engine would make `new Array(length)` for small integers, and copy it whole when the first double comes. */
function arrayForDoubles(length: number): number[] {
  const array = [0.5];
  array.length = length;
  return array;
}

/**
 * Calls `fn(item, index)` for each item, spread over the places, and resolves to the results in the items' order.
 * Not collective: one caller starts it.
 *
 * The function and its captures are read at the call, and each place gets one copy of them. Items and results are
 * copied too, so a change to an item or a capture does not come back: return what you need.
 *
 * @param items An array, a typed array or any other iterable, which is read to its end at the call.
 * @param fn It may be async. A place runs one item at a time.
 * @param options The places, a time limit for each item, whether to go on past errors, checkpoints on disk, and how to watch or abort the
 * map.
 * @throws The first error that an item meets, with its own class and with `itemIndex` and `item`, unless `settled` is
 * set. Also the reason of an aborted `signal`, a `TravelError`, a `CheckpointError`, or in a program that is not resilient a `DeadPlaceError`.
 * @example
 * await parallelMap([1, 2, 3], (x) => x * x); // [1, 4, 9]
 */
export function parallelMap<Item, Result>(
  items: Iterable<Item>,
  fn: (item: Item, index: number) => Result,
  options: MapOptions & { readonly settled: true },
): Promise<PromiseSettledResult<Awaited<Result>>[]>;
export function parallelMap<Item, Result>(
  items: Iterable<Item>,
  fn: (item: Item, index: number) => Result,
  options?: MapOptions & { readonly settled?: false },
): Promise<Awaited<Result>[]>;
export function parallelMap<Item, Result>(
  items: Iterable<Item>,
  fn: (item: Item, index: number) => Result,
  options?: MapOptions,
): Promise<Awaited<Result>[] | PromiseSettledResult<Awaited<Result>>[]>;
export async function parallelMap(items: Iterable<unknown>, fn: object, options: MapOptions = {}): Promise<unknown[]> {
  if (!hasMethod(items, Symbol.iterator)) refuseSource("parallelMap", "an array, a typed array or an iterable", items);
  checkMapArguments("parallelMap", fn, options);
  const list = readAll(items);
  const call = mapCall("parallelMap", fn, options, Array.isArray(list) ? classesOf(list) : []);
  const disk =
    options.directory === undefined ? undefined : await (await import("./disk.js")).MapDisk.open(list, fn, options);
  let results: unknown[] | undefined;

  function keep(from: number, values: List, errors: Results["errors"]): void {
    const outcomes = options.settled ? settledOutcomes(from, values, errors) : values;
    results ??= outcomes instanceof Float64Array ? arrayForDoubles(list.length) : new Array(list.length);
    // Two loops, so that the engine does not turn an array of doubles into one of objects to suit both.
    if (outcomes instanceof Float64Array) for (let i = 0; i < outcomes.length; i++) results[from + i] = outcomes[i];
    else for (let i = 0; i < outcomes.length; i++) results[from + i] = outcomes[i];
  }

  try {
    const saved = disk?.read() ?? [];
    const run = new MapRun(call, {
      total: list.length,
      stopsAtError: !options.settled,
      isDetached: false,
      onResults(arrived) {
        keep(arrived.from, arrived.values, arrived.errors);
        disk?.add(arrived);
      },
    });
    // A failed save is thrown by `close`.
    if (disk) disk.folder.onDue = () => void disk.save().catch(() => run.cancel());
    let next = 0;
    for (const { from, values } of saved) {
      if (from > next) run.add(partOf(list, next, from));
      run.skip(values.length);
      keep(from, values, new Map());
      next = from + values.length;
    }
    run.add(next === 0 ? list : partOf(list, next, list.length));
    run.close();
    run.advance();
    await run.finished;
  } finally {
    await disk?.close();
  }
  return results ?? [];
}
