/**
 * A queue of packets in shared memory, from one thread to one other. Each packet is its length and its bytes, padded
 * to four. The two positions only grow, wrap at 2^32, and lie in different cache lines.
 */
import { copyBytes } from "../../codec/index.js";

const WRITTEN = 0;
const READ = 16;
/** Packets that went by the port because they did not fit here: how many were posted, and how many taken. */
const POSTED = 1;
const TAKEN = 17;
const HEADER_BYTES = 128;

export class Ring {
  private readonly counters: Int32Array;
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;

  /** `capacity` is a power of two. */
  constructor(
    memory: SharedArrayBuffer,
    offset: number,
    private readonly capacity: number,
  ) {
    this.counters = new Int32Array(memory, offset, HEADER_BYTES / 4);
    this.words = new Int32Array(memory, offset + HEADER_BYTES, capacity / 4);
    this.bytes = new Uint8Array(memory, offset + HEADER_BYTES, capacity);
  }

  static bytesFor(capacity: number): number {
    return HEADER_BYTES + capacity;
  }

  /** While this holds, the writer keeps to the port. So all that is in the ring is older than all that is in the port. */
  get detoured(): boolean {
    return Atomics.load(this.counters, POSTED) !== Atomics.load(this.counters, TAKEN);
  }

  countPosted(): void {
    Atomics.add(this.counters, POSTED, 1);
  }

  countTaken(): void {
    Atomics.add(this.counters, TAKEN, 1);
  }

  write(packet: Uint8Array, length: number): boolean {
    const { counters, capacity } = this;
    const written = counters[WRITTEN];
    if (length > capacity) return false;
    const needed = (length + 7) & ~3;
    if (needed > capacity - ((written - Atomics.load(counters, READ)) | 0) || this.detoured) return false;
    this.words[(written & (capacity - 1)) >> 2] = length;
    const start = (written + 4) & (capacity - 1);
    const first = Math.min(length, capacity - start);
    copyBytes(packet, 0, first, this.bytes, start);
    copyBytes(packet, first, length, this.bytes, 0);
    Atomics.store(counters, WRITTEN, written + needed);
    return true;
  }

  /** Where the writer is now. Reading only up to here keeps a fast writer from holding the reader for ever. */
  get end(): number {
    return Atomics.load(this.counters, WRITTEN);
  }

  read(end: number): Uint8Array | undefined {
    const { counters, capacity } = this;
    const read = counters[READ];
    if (((end - read) | 0) <= 0) return undefined;
    const length = this.words[(read & (capacity - 1)) >> 2];
    const packet = Buffer.allocUnsafe(length);
    const start = (read + 4) & (capacity - 1);
    const first = Math.min(length, capacity - start);
    copyBytes(this.bytes, start, start + first, packet, 0);
    copyBytes(this.bytes, 0, length - first, packet, first);
    Atomics.store(counters, READ, read + ((length + 7) & ~3));
    return packet;
  }
}
