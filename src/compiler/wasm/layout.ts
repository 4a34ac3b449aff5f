/** What the WebAssembly back end keeps at the bottom of every memory. Addresses count bytes. */

/** First come vector constants, since V8 loads a vector faster than it builds one. */
const POOL_BYTES = 2 ** 16;
/** Then comes the stack of local arrays, which grows down from here. */
export const STACK_TOP = 2 ** 19;
export const STACK_BYTES = STACK_TOP - POOL_BYTES;

const pool = new Uint8Array(POOL_BYTES);
const addresses = new Map<string, number>();

/** The address of these sixteen bytes, unless the pool is full. All modules of a thread share it. */
export function pooled(bytes: Uint8Array): number | undefined {
  const key = bytes.join();
  if (!addresses.has(key) && 16 * addresses.size < POOL_BYTES) {
    pool.set(bytes, 16 * addresses.size);
    addresses.set(key, 16 * addresses.size);
  }
  return addresses.get(key);
}

export const copyPool = (buffer: ArrayBuffer): void =>
  new Uint8Array(buffer).set(pool.subarray(0, 16 * addresses.size));
