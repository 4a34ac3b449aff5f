/** Shorthands for the kernel generators, and the memory that their kernels work in. Addresses count bytes. */
import {
  type Code,
  createMemory,
  f64,
  f64x2,
  fusing,
  i32,
  type Local,
  PAGE_BYTES,
  type ValueType,
  whileLoop,
} from "../../../src/wasm/index.js";

export type Declare = (type: ValueType) => Local;

export const both = (value: number): Code => f64x2.const(value, value);
export const list = <T>(length: number, make: (i: number) => T): T[] => Array.from({ length }, (_, i) => make(i));
export const vectors = (local: Declare, count: number): Local[] => list(count, () => local("v128"));
export const plus = (address: Code, bytes: number): Code => i32.add(address, i32.const(bytes));
export const step = (pointer: Local, bytes: number): Code => pointer.set(plus(pointer, bytes));
export const sum = (terms: Code[]): Code => terms.reduce((a, b) => fusing.add(a, b));
export const gain = (total: Local, term: Code): Code => total.set(fusing.add(total, term));
export const across = (pair: Local): Code => f64.add(f64x2.extract_lane(pair, 0), f64x2.extract_lane(pair, 1));

/** A signature of integers, in order. */
export function integers<const Name extends string>(...names: Name[]): { params: Record<Name, "i32"> } {
  return { params: Object.fromEntries(names.map((name) => [name, "i32"])) as Record<Name, "i32"> };
}

/** Runs the body and moves the pointer on, while it is below `end`. */
export const walk = (pointer: Local, end: Code, bytes: number, body: Code): Code =>
  whileLoop(i32.lt_u(pointer, end), [body, step(pointer, bytes)]);

const MOST_BYTES = 2 ** 32 - PAGE_BYTES;
/** Untouched pages cost nothing, and growing detaches a buffer, which slows all of the thread's loops over typed arrays. */
const FIRST_BYTES = 2 ** 25;

/** A WebAssembly memory that is handed out from the bottom up. `take` may replace the views. */
export class Arena {
  readonly memory = createMemory(FIRST_BYTES);
  doubles = new Float64Array(this.memory.buffer);
  words = new Uint32Array(this.memory.buffer);
  /** The first free byte. Setting it back frees what was taken since. */
  top = 0;

  /** The address of so many zeroed bytes. */
  take(bytes: number): number {
    const start = this.top;
    const end = start + 64 * Math.ceil(bytes / 64);
    if (end > MOST_BYTES)
      throw new RangeError(`One place would need ${end} bytes of kernel memory, past 4 GiB. Use more places`);
    const held = this.doubles.byteLength;
    this.doubles.fill(0, start / 8, end / 8);
    if (end > held) {
      this.memory.grow(Math.ceil((Math.min(MOST_BYTES, Math.max(end, 1.25 * held)) - held) / PAGE_BYTES));
      this.doubles = new Float64Array(this.memory.buffer);
      this.words = new Uint32Array(this.memory.buffer);
    }
    this.top = end;
    return start;
  }

  /** The address of a copy of the values. */
  put(values: ArrayLike<number>): number {
    const address = this.take(8 * values.length);
    this.doubles.set(values, address / 8);
    return address;
  }
}
