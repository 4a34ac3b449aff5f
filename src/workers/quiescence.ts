/**
 * Finds the end of a phase, after Cong and others, "Solving large, irregular graph problems using adaptive
 * work-stealing". A worker is busy while its deque holds a task or it runs one, and a thief becomes busy before it
 * steals. So when the count of busy workers falls to zero no task of the phase is left, and none can appear: nobody
 * may raise the count from zero. The worker that brought it there opens the next phase, in which those who hold
 * deferred tasks are busy from the start. Nobody waits for a worker that holds nothing, so one may come late or never.
 */

/** `STATE` holds the busy count and the low bits of the phase, so that one compare-and-swap checks both. */
const [STATE, HOLDERS, PHASE, DONE] = [16, 17, 18, 19];
const BITS = 11;
const BUSY = 2 ** BITS - 1;

/** The control words that it needs. */
export const QUIESCENCE_WORDS = 32;

/** One worker's view. */
export class Quiescence {
  /** The phase in which this worker is busy, or last was. */
  phase = 0;
  /** Whether it is counted among the busy of the next phase. */
  private holds = false;

  constructor(private readonly words: Int32Array) {}

  /** Worker 0 is busy at first. */
  static prepare(words: Int32Array): void {
    words[STATE] = 1;
  }

  get isDone(): boolean {
    return Atomics.load(this.words, DONE) !== 0;
  }

  /** This worker's deque is empty. `holds` says whether it has tasks for the next phase. */
  rest(holds: boolean): void {
    const { words } = this;
    if (holds && !this.holds) Atomics.add(words, HOLDERS, 1);
    this.holds = holds;
    if ((Atomics.sub(words, STATE, 1) & BUSY) > 1) return;
    const holders = Atomics.exchange(words, HOLDERS, 0);
    if (holders === 0) Atomics.store(words, DONE, 1);
    else {
      Atomics.store(words, PHASE, this.phase + 1);
      Atomics.store(words, STATE, ((this.phase + 1) << BITS) | holders);
    }
    // A lone holder needs nobody, and sleepers look for loot by themselves.
    if (holders !== 1 || !holds) Atomics.notify(words, STATE);
  }

  /** Whether the phase for which this worker holds tasks has begun. It is then busy. */
  advance(): boolean {
    if (!this.holds || this.isCurrent(Atomics.load(this.words, STATE))) return false;
    this.holds = false;
    this.phase++;
    return true;
  }

  private isCurrent(state: number): boolean {
    return (state & ~BUSY) === this.phase << BITS;
  }

  /** Tries to become busy in order to steal. */
  join(): boolean {
    const { words } = this;
    const state = Atomics.load(words, STATE);
    if ((state & BUSY) === 0 || (this.holds && !this.isCurrent(state))) return false;
    if (Atomics.compareExchange(words, STATE, state, state + 1) !== state) return false;
    this.phase = Atomics.load(words, PHASE);
    return true;
  }

  /** Sleeps until a phase ends, or for so many milliseconds. */
  nap(milliseconds: number): void {
    const state = Atomics.load(this.words, STATE);
    if (!this.isDone && (!this.holds || this.isCurrent(state))) Atomics.wait(this.words, STATE, state, milliseconds);
  }
}
