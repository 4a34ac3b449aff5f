/** Memories for large data that kernels read where it lies. The garbage collector frees each with its last view. */
import { createMemory, type Memory } from "./module.js";

/** Kernels treat addresses as signed. */
const MOST_BYTES = 2 ** 31 - 2 ** 16;
/** Each memory reserves 10 GiB of addresses, which must not run out. */
const MOST_MEMORIES = 256;

let count = 0;
const census = new FinalizationRegistry<undefined>(() => count--);

/** A memory, unless it would be too large or the system refuses it, as it does under `ulimit -v`. */
export function ownMemory(bytes: number): Memory | undefined {
  if (bytes > MOST_BYTES || count >= MOST_MEMORIES) return undefined;
  try {
    const memory = createMemory(bytes);
    census.register(memory, undefined);
    count++;
    return memory;
  } catch {
    count = Infinity;
    return undefined;
  }
}
