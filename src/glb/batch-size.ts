/** Chooses how many tasks to run between looks at the thieves, from how long the last batch took. */

/** A batch should take this long: enough that a look costs under 1%, and so little that a thief hardly waits. */
export const BATCH_MS = 0.05;
/** Caps the harm when cheap tasks are followed by costly ones. */
const LARGEST_BATCH = 8192;

/** The size of the batch after one of `n` tasks that took so long. It may shrink at once, but at most doubles. */
export const nextBatchSize = (n: number, milliseconds: number): number =>
  Math.max(1, Math.min(2 * n, LARGEST_BATCH, Math.floor((n * BATCH_MS) / milliseconds)));
