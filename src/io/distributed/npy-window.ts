/** Reading and writing a box of an array in its place in a `.npy` file, with a small buffer and few system calls. */
import { readSync, writeSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { FileError } from "../errors.js";
import {
  bytesOf,
  classOf,
  codeOf,
  copyRead,
  decode,
  encode,
  isSameBytes,
  STORAGE,
  type Values,
  type ValuesClass,
} from "../npy-values.js";
import { copyBox, packedStrides, type Strided } from "../strided.js";

/** Where the values are in a file. */
export interface NpyLayout {
  readonly dtype: string;
  readonly fortranOrder: boolean;
  readonly shape: readonly number[];
  /** The byte at which the values start. */
  readonly dataStart: number;
}

/** Elements in memory that stand for the array's indices `first + k * steps`, for k below `counts`. */
export interface Window extends Strided {
  readonly first: readonly number[];
  readonly steps: readonly number[];
  readonly counts: readonly number[];
}

/** One axis of a window, with the distance between neighbours in the file and in memory. */
interface Axis {
  readonly count: number;
  readonly file: number;
  readonly memory: number;
}

/** The elements that are moved at a time. As doubles they fit in the second-level cache of most processors. */
const BUFFER_LENGTH = 1 << 16;
/** Reading over a gap of this many elements costs less than a system call. ROMIO calls that data sieving. */
const SIEVED_GAP = 1024;
/** A transposition takes at least this many lines at a time, so that it uses the whole of each cache line. */
const LEAST_LINES = 16;
/** Milliseconds of work between turns of the event loop. */
const TURN = 20;

/** One place's access to an open file. */
export class NpyAccess {
  private readonly Raw: ValuesClass;
  private readonly strides: number[];
  private readonly buffers = new Map<ValuesClass, Values[]>();
  private lastTurn = performance.now();

  constructor(
    private readonly name: string,
    private readonly descriptor: number,
    private readonly layout: NpyLayout,
    private readonly mode: "read" | "write",
  ) {
    this.Raw = STORAGE[codeOf(layout.dtype)];
    this.strides = packedStrides(layout.shape, layout.fortranOrder);
  }

  /** Fills a window from the file, or stores it there. */
  async transfer({ data, offset, strides, first, steps, counts }: Window): Promise<void> {
    if (counts.includes(0)) return;
    const axes = counts
      .map((count, axis): Axis => ({ count, file: this.strides[axis] * steps[axis], memory: strides[axis] }))
      .filter(({ count }) => count > 1)
      .sort((a, b) => b.file - a.file);
    const position = first.reduce((sum, index, axis) => sum + index * this.strides[axis], 0);
    await this.divide(axes, position, data, offset);
  }

  /** Halves a box until it fits in the buffer. `axes` go from the file's slowest to its fastest. */
  private async divide(axes: Axis[], position: number, data: Values, offset: number): Promise<void> {
    const size = axes.reduce((total, { count }) => total * count, 1);
    const span = axes.reduce((total, { count, file }) => total + (count - 1) * file, 1);
    // The last axes make runs that are unbroken in the file.
    let run = 1;
    let outer = axes.length;
    for (; outer > 0 && (axes[outer - 1].file === run || axes[outer - 1].count === 1); outer--)
      run *= axes[outer - 1].count;
    const isSieved = this.mode === "read" && span > size && span <= (size / run) * (run + SIEVED_GAP);
    if ((isSieved ? span : size) > BUFFER_LENGTH) {
      const wide = axes.filter(({ count }) => count > 1);
      const isKept = ({ count, memory }: Axis): boolean => memory === 1 && count < 2 * LEAST_LINES;
      const axis = wide.find((each) => !isKept(each)) ?? wide[0];
      const at = axes.indexOf(axis);
      const half = Math.floor(axis.count / 2);
      await this.divide(axes.with(at, { ...axis, count: half }), position, data, offset);
      const rest = axes.with(at, { ...axis, count: axis.count - half });
      return this.divide(rest, position + half * axis.file, data, offset + half * axis.memory);
    }
    const counts = axes.map(({ count }) => count);
    const memory = { data, offset, strides: axes.map((axis) => axis.memory) };
    if (isSieved) this.sieve(counts, axes, span, position, memory);
    else this.move(counts, axes.slice(0, outer), run, position, memory, size);
    if (performance.now() - this.lastTurn < TURN) return;
    await nextTurn();
    this.lastTurn = performance.now();
  }

  /** Reads everything from a box's first element to its last, and picks the box out. */
  private sieve(counts: number[], axes: Axis[], span: number, position: number, memory: Strided): void {
    const spanned = this.buffer(this.Raw, 0, span);
    this.moveRun(bytesOf(spanned), 0, span, position);
    const from = { data: spanned, offset: 0, strides: axes.map(({ file }) => file) };
    if (isSameBytes(this.layout.dtype, memory.data)) copyBox(counts, from, memory);
    else {
      const raw = this.buffer(
        this.Raw,
        1,
        counts.reduce((a, b) => a * b),
      );
      copyBox(counts, from, { data: raw, offset: 0, strides: packedStrides(counts) });
      this.unpack(counts, raw, memory);
    }
  }

  /** Moves a box run by run, straight from or to its memory if that has the file's order and type. */
  private move(counts: number[], outer: Axis[], run: number, position: number, memory: Strided, size: number): void {
    const { dtype } = this.layout;
    const { data, offset } = memory;
    const strides = packedStrides(counts);
    const isSame = isSameBytes(dtype, data);
    const isDirect = isSame && strides.every((stride, axis) => counts[axis] === 1 || stride === memory.strides[axis]);
    const raw = isDirect ? data.subarray(offset, offset + size) : this.buffer(this.Raw, 0, size);
    if (this.mode === "write" && !isDirect) {
      const packed = isSame ? raw : this.buffer(classOf(data), 2, size);
      copyBox(counts, memory, { data: packed, offset: 0, strides });
      if (!isSame) encode(dtype, packed, raw);
    }
    const bytes = bytesOf(raw);
    let done = 0;
    const descend = (depth: number, at: number): void => {
      const axis = outer[depth];
      if (axis) for (let i = 0; i < axis.count; i++) descend(depth + 1, at + i * axis.file);
      else this.moveRun(bytes, run * done++, run, at);
    };
    descend(0, position);
    if (this.mode === "read" && !isDirect) this.unpack(counts, raw, memory);
  }

  private unpack(counts: number[], raw: Values, memory: Strided): void {
    const { dtype } = this.layout;
    let packed = raw;
    if (!isSameBytes(dtype, memory.data)) {
      packed = this.buffer(classOf(memory.data), 2, raw.length);
      copyRead(this.name, decode(dtype, raw), packed);
    }
    copyBox(counts, { data: packed, offset: 0, strides: packedStrides(counts) }, memory);
  }

  /** `start`, `length` and `position` count elements. */
  private moveRun(bytes: Buffer, start: number, length: number, position: number): void {
    const size = this.Raw.BYTES_PER_ELEMENT;
    const at = this.layout.dataStart + position * size;
    for (let done = 0; done < length * size; ) {
      const from = start * size + done;
      const left = length * size - done;
      const moved =
        this.mode === "read"
          ? readSync(this.descriptor, bytes, from, left, at + done)
          : writeSync(this.descriptor, bytes, from, left, at + done);
      if (moved === 0) throw new FileError(this.name, undefined, "the file ends early, so it is truncated");
      done += moved;
    }
  }

  /** Reusable room. Buffers that are in use together have different slots. */
  private buffer(Class: ValuesClass, slot: number, length: number): Values {
    const slots = this.buffers.get(Class) ?? [];
    this.buffers.set(Class, slots);
    slots[slot] ??= new Class(BUFFER_LENGTH);
    return slots[slot].subarray(0, length);
  }
}
