/** Chooses how many tasks to run between looks at the thieves, from how long the last batch took. */

/** Long enough that a look costs under 1%, and short enough that a thief hardly waits. */
export const SLICE_MS = 0.05;
/** Caps the harm when cheap tasks are followed by dear ones. */
const LARGEST_BATCH = 8192;

/** A batch may shrink at once, but at most doubles. */
export const nextBatch = (n: number, milliseconds: number): number =>
  Math.max(1, Math.min(2 * n, LARGEST_BATCH, Math.floor((n * SLICE_MS) / milliseconds)));
