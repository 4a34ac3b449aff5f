/** Ties a device's work to the nearest `finish`. */
import { asyncHere } from "../runtime/index.js";
import { currentActivity } from "../runtime/internal.js";

/** A promise that knows whether anyone has asked for its outcome. */
class Pending<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  isWatched = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    ...handlers: [((value: T) => A | PromiseLike<A>) | null, (((reason: unknown) => B | PromiseLike<B>) | null)?]
  ): Promise<A | B> {
    this.isWatched = true;
    return super.then(...handlers);
  }
}

/** Starts some work at once. The nearest `finish` waits for it, and gets its error unless the caller takes that itself. */
export function underFinish<T>(start: () => Promise<T>): Promise<T> {
  let work: Promise<T>;
  try {
    work = start();
  } catch (error) {
    work = Promise.reject(error);
  }
  if (!currentActivity()) return work;
  const pending = new Pending<T>((resolve, reject) => work.then(resolve, reject));
  const ended = Promise.prototype.then.call(pending, undefined, (error) => ({ error, isFailure: true }));
  asyncHere(async () => {
    const outcome = (await ended) as { error: unknown; isFailure?: boolean } | undefined;
    if (outcome?.isFailure && !pending.isWatched) throw outcome.error;
  });
  return pending;
}
