/**
 * A work-stealing deque of 32-bit integers, in two parts. The new end is a private stack, which grows as it must and
 * costs no atomic operation. The old end is a ring in shared memory, which the owner fills whenever it is empty, and
 * from which anyone takes a batch.
 *
 * Only the owner writes cells and `tail`, and only when `head` has reached `tail`. A taker copies cells and then moves
 * `head` by compare-and-swap. If that succeeds, `head` has not moved since it looked, so nobody else has those cells
 * and the owner has not reused them. If not, it throws the copy away.
 */

const RING = 2048;
const [HEAD, TAIL, CELLS] = [0, 1, 16];

/** The shared words of one deque. */
export const DEQUE_WORDS = CELLS + RING;

/** Integers from `bottom` up to `top`. */
export class Stack {
  items = new Int32Array(256);
  bottom = 0;
  top = 0;

  get size(): number {
    return this.top - this.bottom;
  }

  push(item: number): void {
    if (this.top === this.items.length) this.reserve(1);
    this.items[this.top++] = item;
  }

  /** Makes room for so many more. */
  reserve(count: number): void {
    const { items, bottom, top, size } = this;
    if (top + count <= items.length) return;
    if (2 * (size + count) > items.length) this.items = new Int32Array(2 * (size + count));
    this.items.set(items.subarray(bottom, top));
    this.bottom = 0;
    this.top = size;
  }
}

/** The shared end of one worker's deque. */
export class Ring {
  constructor(private readonly words: Int32Array) {}

  /** Only a hint, which is cheap enough to ask after every task. */
  get looksEmpty(): boolean {
    return this.words[HEAD] === this.words[TAIL];
  }

  get isEmpty(): boolean {
    return Atomics.load(this.words, HEAD) === Atomics.load(this.words, TAIL);
  }

  /** For the owner: if the ring is empty, moves the older half of the stack into it. */
  fillFrom(stack: Stack): void {
    if (!this.isEmpty) return;
    const { words } = this;
    const { items, bottom } = stack;
    const tail = words[TAIL];
    const count = Math.min(stack.size >> 1, RING);
    for (let n = 0; n < count; n++) words[CELLS + ((tail + n) & (RING - 1))] = items[bottom + n];
    stack.bottom += count;
    Atomics.store(words, TAIL, (tail + count) | 0);
  }

  /** Moves half of the ring onto a stack. Returns false only if it was empty. */
  takeInto(stack: Stack): boolean {
    const { words } = this;
    for (;;) {
      const head = Atomics.load(words, HEAD);
      const held = (Atomics.load(words, TAIL) - head) | 0;
      if (held === 0) return false;
      const count = Math.min((held + 1) >>> 1, RING);
      stack.reserve(count);
      const { items, top } = stack;
      for (let n = 0; n < count; n++) items[top + n] = words[CELLS + ((head + n) & (RING - 1))];
      if (Atomics.compareExchange(words, HEAD, head, (head + count) | 0) !== head) continue;
      stack.top += count;
      return true;
    }
  }
}
