/** A seeded network in one thread, on virtual time. It delays, reorders and kills. */

/** Mulberry32: numbers from 0 up to 1. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b9);
  const random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  return Object.assign(random, { below: (count) => Math.floor(random() * count) });
}

const before = (a, b) => a.time < b.time || (a.time === b.time && a.serial < b.serial);

export class Network {
  now = 0;
  steps = 0;
  dead = new Set();
  #heap = [];
  #serial = 0;
  #kills = [];
  #latest = new Map();

  /** By default delays spread over three orders of magnitude. With `ordered`, each pair of places keeps its order. */
  constructor(seed, { latency, ordered = false } = {}) {
    this.random = seeded(seed);
    this.latency = latency ?? (() => 1000 ** this.random());
    this.ordered = ordered;
  }

  /** Something that happens at a place, unless it has died by then. */
  after(delay, place, action) {
    const heap = this.#heap;
    const event = { time: this.now + delay, serial: this.#serial++, place, action };
    let at = heap.length;
    for (; at > 0 && before(event, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = event;
  }

  send(from, to, deliver) {
    if (this.dead.has(from)) return;
    let delay = this.latency();
    if (this.ordered) {
      const pair = from * 2 ** 16 + to;
      const time = Math.max(this.now + delay, (this.#latest.get(pair) ?? 0) + 1e-6);
      this.#latest.set(pair, time);
      delay = time - this.now;
    }
    this.after(delay, to, deliver);
  }

  /**
   * Kills a place just before that step. Each of the `witnesses` hears of it, in its own time. What the place had sent may
   * still arrive, unless the receiver has stopped listening.
   */
  killAt(step, place, witnesses, hear) {
    this.#kills.push(() => {
      if (this.steps !== step || this.dead.has(place)) return;
      this.dead.add(place);
      for (const witness of witnesses) this.after(this.latency(), witness, () => hear(witness, place));
    });
  }

  /** Kills one or two places other than 0, at random steps. Two often die close together. */
  killSome(size, steps, hear) {
    const everyone = [...Array(size).keys()];
    const first = this.random.below(steps);
    this.killAt(first, 1 + this.random.below(size - 1), everyone, hear);
    if (this.random() < 0.5)
      this.killAt(first + this.random.below(40), 1 + this.random.below(size - 1), everyone, hear);
  }

  #next() {
    const heap = this.#heap;
    const [first] = heap;
    const last = heap.pop();
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
      if (!before(heap[child], last)) break;
      heap[at] = heap[child];
      at = child;
    }
    if (heap.length > 0) heap[at] = last;
    return first;
  }

  /** Returns false when nothing more will happen. */
  step() {
    for (const kill of this.#kills) kill();
    if (this.#heap.length === 0) return false;
    const { time, place, action } = this.#next();
    this.now = time;
    this.steps++;
    if (!this.dead.has(place)) action();
    return true;
  }

  run(mostSteps = 1e6) {
    while (this.step()) if (this.steps > mostSteps) throw new Error("The network never falls silent");
  }

  /** For protocols that are async functions: their promises settle between steps. */
  async runAsync() {
    do await new Promise(setImmediate);
    while (this.step());
  }
}
