/** Gives the values of a stream's lists one by one. */
import type { List } from "./protocol.js";

/**
 * An async generator could do this with `yield*`, but it makes three promises for each value where this makes one, and
 * for tiny items they are most of the cost. An abort is noticed between any two values.
 */
export function flatten(
  lists: AsyncGenerator<List, void>,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<unknown> {
  let list: List = [];
  let position = 0;
  /** While the next list is awaited. Calls of `next` that overlap wait for it in turn. */
  let fetching: Promise<boolean> | undefined;

  async function fetch(): Promise<boolean> {
    try {
      const { done, value } = await (position < list.length ? lists.throw(signal?.reason) : lists.next());
      list = value ?? [];
      return !done;
    } catch (error) {
      list = [];
      throw error;
    } finally {
      position = 0;
      fetching = undefined;
    }
  }

  function next(): Promise<IteratorResult<unknown>> {
    if (fetching) return fetching.then(next, next);
    if (position < list.length && !signal?.aborted) return Promise.resolve({ done: false, value: list[position++] });
    fetching = fetch();
    return fetching.then((hasMore) => (hasMore ? next() : { done: true, value: undefined }));
  }

  return {
    next,
    async return(value) {
      await lists.return();
      list = [];
      return { done: true, value };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
