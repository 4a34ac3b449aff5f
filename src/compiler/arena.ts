/**
 * The one scheme for kernels' memory. Native kernels reach any array, but a WebAssembly kernel reaches one memory only.
 * An arena is such a memory, handed out like a stack. What lies in it is used in place on every back end, and other
 * arrays are copied through its free part.
 */
import { adviseHugePages } from "../common/huge-pages.js";
import { createMemory, engine, type Memory, PAGE_BYTES } from "./wasm/engine.js";
import { STACK_TOP } from "./wasm/layout.js";

/**
 * Positions and sizes count doubles. The first free one is off a page boundary: a large array starts 16 bytes past one,
 * and on AMD's Zen 3 a copy to an address just above the source's, modulo a page, is seven times slower than others.
 */
const START = STACK_TOP / 8 + 136;
const MOST_DOUBLES = (2 ** 32 - PAGE_BYTES) / 8;

/** So many doubles may be worth huge pages. */
const LARGE = 2 ** 19;

/** Each memory reserves 10 GiB of addresses, which must not run out. */
const MOST_OPTIONAL = 256;
let optionalCount = 0;
const census = new FinalizationRegistry<undefined>(() => optionalCount--);

const arenas = new WeakMap<ArrayBufferLike, Arena>();

/** Rounds a number of doubles up to whole cache lines. */
export const inLines = (doubles: number): number => 8 * Math.ceil(doubles / 8);

export class Arena {
  /** The first position that any arena hands out. */
  static readonly first: number = START;
  /** Absent where the engine has no WebAssembly. */
  readonly memory: Memory | undefined;
  /** All of the arena. If it grows, these are replaced, and older views are empty. */
  declare f64: Float64Array;
  declare buffer: ArrayBuffer;
  /** The same, with two integers at each position. */
  declare i32: Int32Array;
  /** The first free position. Setting it back frees what was allocated since. */
  top = START;

  /**
   * The system supplies pages only as they are touched, so a generous capacity costs nothing. Growing does: it detaches
   * a buffer, and that slows all of the thread's loops over typed arrays.
   */
  constructor(
    capacity: number,
    private readonly grows = false,
  ) {
    const bytes = 8 * (START + inLines(capacity));
    this.memory = engine().problem ? undefined : createMemory(bytes);
    this.view(this.memory?.buffer ?? new ArrayBuffer(bytes));
  }

  /**
   * An arena for large data that would otherwise be an ordinary array, unless it would be too large or the system
   * refuses it. The garbage collector frees it with its last view.
   */
  static optional(capacity: number): Arena | undefined {
    if (START + capacity > MOST_DOUBLES / 2 || optionalCount >= MOST_OPTIONAL || engine().problem) return undefined;
    try {
      const arena = new Arena(capacity);
      census.register(arena, undefined);
      optionalCount++;
      return arena;
    } catch {
      optionalCount = Infinity;
      return undefined;
    }
  }

  /** The arena that an array lies in. */
  static of(array: ArrayBufferView): Arena | undefined {
    return arenas.get(array.buffer);
  }

  private view(buffer: ArrayBuffer): void {
    this.buffer = buffer;
    this.f64 = new Float64Array(buffer);
    this.i32 = new Int32Array(buffer);
    arenas.set(buffer, this);
  }

  /** How many doubles can be allocated without growing. */
  get room(): number {
    return this.f64.length - this.top;
  }

  /** The position of so many doubles that start a cache line. They hold whatever was last there, at first zeros. */
  allocate(count: number): number {
    const at = this.top;
    const end = at + inLines(count);
    if (end > this.f64.length) this.grow(end);
    this.top = end;
    if (count >= LARGE) adviseHugePages(this.f64.subarray(at, end));
    return at;
  }

  /** The position of so many zeros. */
  zeros(count: number): number {
    const used = this.f64.length;
    const at = this.allocate(count);
    this.f64.fill(0, at, Math.min(used, at + inLines(count)));
    return at;
  }

  /** The position of a copy of the values. */
  put(values: ArrayLike<number>): number {
    const at = this.allocate(values.length);
    this.f64.set(values, at);
    return at;
  }

  /** Frees all that `body` allocates. */
  scoped<T>(body: () => T): T {
    const mark = this.top;
    try {
      return body();
    } finally {
      this.top = mark;
    }
  }

  private grow(end: number): void {
    const held = this.f64.length;
    if (!this.grows) throw new Error(`apgas has no kernel memory left for ${end - this.top} numbers (a bug)`);
    if (!(end <= MOST_DOUBLES))
      throw new RangeError(`One place would need ${8 * end} bytes of kernel memory, past 4 GiB. Use more places`);
    const pages = Math.ceil((8 * (Math.min(MOST_DOUBLES, Math.max(end, 1.25 * held)) - held)) / PAGE_BYTES);
    const old = this.i32;
    this.memory?.grow(pages);
    this.view(this.memory?.buffer ?? new ArrayBuffer(8 * held + pages * PAGE_BYTES));
    if (!this.memory) this.i32.set(old);
  }
}

const SCRATCH_DOUBLES = 6 * 2 ** 20;
let threadScratch: Arena | undefined;

/** This thread's arena for temporaries. It never grows, so its views stay valid. */
export function scratch(): Arena {
  threadScratch ??= new Arena(SCRATCH_DOUBLES);
  return threadScratch;
}
