/**
 * Large faces between places that are threads. A message would copy each through three fresh buffers, whose pages cost
 * more than the copying. So the face goes into memory that the two places share, and the message only says where.
 */
import { shareWithThreads } from "../../codec/index.js";
import type { Cells } from "../storage/elements.js";

/** A smaller face goes in its message. */
export const LEAST_BYTES = 2 ** 14;

/** A neighbour can be one exchange ahead. */
const SLOTS = 2;
/** The memory starts with a word for each slot, which is 1 from when it is filled until it has been read. */
const HEADER_BYTES = 64;

/** Where a face lies. The first notice for a buffer brings its memory. */
export interface Notice {
  readonly slot: number;
  readonly memory?: SharedArrayBuffer;
}

/** Faces of one size, from one place to one other. */
export class FaceBuffer {
  private readonly isFull: Int32Array;
  private readonly slots: Float64Array[];

  /** `like` is of the class of the elements. */
  constructor(
    readonly memory: SharedArrayBuffer,
    like: Cells,
  ) {
    const { BYTES_PER_ELEMENT, constructor: type } = like as Float64Array;
    const bytes = (memory.byteLength - HEADER_BYTES) / SLOTS;
    this.isFull = new Int32Array(memory, 0, SLOTS);
    this.slots = Array.from({ length: SLOTS }, (_, n) =>
      Reflect.construct(type, [memory, HEADER_BYTES + n * bytes, bytes / BYTES_PER_ELEMENT]),
    );
  }

  static for(face: Float64Array): FaceBuffer {
    return new FaceBuffer(shareWithThreads(new SharedArrayBuffer(HEADER_BYTES + SLOTS * face.byteLength)), face);
  }

  /** Copies a face into a free slot, and gives its number, or -1 if there is none. */
  put(face: Float64Array): number {
    const slot = this.slots.findIndex((_, n) => Atomics.load(this.isFull, n) === 0);
    if (slot < 0) return slot;
    this.slots[slot].set(face);
    Atomics.store(this.isFull, slot, 1);
    return slot;
  }

  /** Lets `use` read a slot, and then frees it. */
  take(slot: number, use: (face: Cells) => void): void {
    try {
      use(this.slots[slot]);
    } finally {
      Atomics.store(this.isFull, slot, 0);
    }
  }
}
