/** How the positions 0 to `size - 1` of a loop are divided among workers. After Milthorpe's thesis, section 3.1. */
import { STOP } from "./job.js";

export const SCHEDULES = ["bisect", "block", "cyclic"] as const;

/**
 * - `"bisect"`: a worker that runs out steals the upper half of what another has left.
 * - `"block"`: worker `w` has the `w`th of equal, unbroken parts.
 * - `"cyclic"`: worker `w` has every position whose remainder by the number of workers is `w`.
 */
export type Schedule = (typeof SCHEDULES)[number];

/** Runs the positions from `from` up to, but not including, `to`. */
export type Stretch = (from: number, to: number, step: number) => void;

/** Words in a cache line. */
const LINE = 16;
/** Both ends of a worker's pieces fit in one word, so that one compare-and-swap takes from either. */
const BITS = 15;
const MOST_PIECES = 2 ** BITS - 1;
const PIECES_EACH = 512;

const wordOf = (worker: number): number => LINE * (worker + 1);
const pair = (first: number, end: number): number => (first << BITS) | end;

/** Where part `n` of `parts` begins. The larger come first. */
const cut = (size: number, parts: number, n: number): number =>
  n * Math.floor(size / parts) + Math.min(n, size % parts);

const piecesOf = (size: number, count: number): number => Math.min(size, count * PIECES_EACH, MOST_PIECES);

export const controlLength = (count: number): number => wordOf(count);

/** Gives each worker an equal part to begin with. */
export function prepare(control: Int32Array, size: number, count: number): void {
  const pieces = piecesOf(size, count);
  for (let w = 0; w < count; w++) control[wordOf(w)] = pair(cut(pieces, count, w), cut(pieces, count, w + 1));
}

/** Moves half of another worker's pieces to this one. Returns false if nobody has any. */
function steal(control: Int32Array, id: number, count: number): boolean {
  for (let n = 1; n < count; ) {
    const word = wordOf((id + n) % count);
    const seen = Atomics.load(control, word);
    const [first, end] = [seen >> BITS, seen & MOST_PIECES];
    const middle = (first + end) >> 1;
    if (first === end) n++;
    else if (Atomics.compareExchange(control, word, seen, pair(first, middle)) === seen) {
      Atomics.store(control, wordOf(id), pair(middle, end));
      return true;
    }
  }
  return false;
}

function bisect(control: Int32Array, size: number, id: number, count: number, run: Stretch): void {
  const pieces = piecesOf(size, count);
  const word = wordOf(id);
  while (Atomics.load(control, STOP) === 0) {
    const seen = Atomics.load(control, word);
    const [first, end] = [seen >> BITS, seen & MOST_PIECES];
    if (first === end) {
      if (!steal(control, id, count)) return;
    } else if (Atomics.compareExchange(control, word, seen, pair(first + 1, end)) === seen) {
      run(cut(size, pieces, first), cut(size, pieces, first + 1), 1);
    }
  }
}

/** Runs one worker's part of a loop. */
export function follow(
  schedule: Schedule,
  control: Int32Array,
  size: number,
  id: number,
  count: number,
  run: Stretch,
): void {
  if (schedule === "cyclic") run(id, size, count);
  else if (schedule === "block" || count === 1) run(cut(size, count, id), cut(size, count, id + 1), 1);
  else bisect(control, size, id, count, run);
}
