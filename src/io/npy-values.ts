/** The values of a `.npy` file: their types, their byte order, and conversions that lose nothing in silence. */
import { endianness } from "node:os";
import type { NumberData } from "../array/storage/elements.js";
import { FileError } from "./errors.js";

export type Values = NumberData | BigInt64Array | BigUint64Array;

export interface ValuesClass {
  new (length: number): Values;
  new (buffer: ArrayBufferLike): Values;
  readonly BYTES_PER_ELEMENT: number;
}

/** The typed array that holds the bits of each of NumPy's type codes. */
export const STORAGE: Record<string, ValuesClass> = {
  f8: Float64Array,
  f4: Float32Array,
  f2: Uint16Array,
  i8: BigInt64Array,
  i4: Int32Array,
  i2: Int16Array,
  i1: Int8Array,
  u8: BigUint64Array,
  u4: Uint32Array,
  u2: Uint16Array,
  u1: Uint8Array,
  b1: Uint8Array,
};

/** `f8` for `<f8`. */
export const codeOf = (dtype: string): string => dtype.replace(/^[<>|=]/, "");

export const classOf = (values: Values): ValuesClass => values.constructor as ValuesClass;

export const bytesOf = (values: Values): Buffer => Buffer.from(values.buffer, values.byteOffset, values.byteLength);

export const isBig = (values: unknown): values is BigInt64Array | BigUint64Array =>
  values instanceof BigInt64Array || values instanceof BigUint64Array;

const isSwapped = (dtype: string): boolean => dtype[0] === (endianness() === "LE" ? ">" : "<");

/** Whether a file of this type holds the very bytes of such an array. */
export const isSameBytes = (dtype: string, values: Values): boolean =>
  STORAGE[codeOf(dtype)] === classOf(values) && codeOf(dtype) !== "f2" && !isSwapped(dtype);

/** Converts in place between this machine's byte order and that of `dtype`. */
export function swapFor(dtype: string, values: Values): Values {
  if (!isSwapped(dtype)) return values;
  if (values.BYTES_PER_ELEMENT === 8) bytesOf(values).swap64();
  if (values.BYTES_PER_ELEMENT === 4) bytesOf(values).swap32();
  if (values.BYTES_PER_ELEMENT === 2) bytesOf(values).swap16();
  return values;
}

function halfToDouble(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  const finite = exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25);
  const size = exponent < 31 ? finite : fraction === 0 ? Infinity : NaN;
  return bits & 0x8000 ? -size : size;
}

/** The numbers that the bits of a file stand for. It may change `raw`. */
export function decode(dtype: string, raw: Values): Values {
  swapFor(dtype, raw);
  return codeOf(dtype) === "f2" ? Float64Array.from(raw as Uint16Array, halfToDouble) : raw;
}

/**
 * Copies values into an array of any type, and returns the first that does not fit there. Only float32 may round, and
 * it may not overflow.
 */
export function copyExactly(from: ArrayLike<number> | ArrayLike<bigint>, to: Values): number | bigint | undefined {
  const { length } = from;
  if (from.constructor === to.constructor || (to instanceof Float64Array && ArrayBuffer.isView(from) && !isBig(from))) {
    to.set(from as never);
  } else if (isBig(to)) {
    for (let at = 0; at < length; at++) {
      const value = from[at];
      if (typeof value !== "bigint" && !Number.isInteger(value)) return value;
      to[at] = BigInt(value);
      if (to[at] !== BigInt(value)) return value;
    }
  } else if (to instanceof Float32Array) {
    for (let at = 0; at < length; at++) {
      const value = Number(from[at]);
      to[at] = value;
      if (Math.abs(to[at]) === Infinity && Number.isFinite(value)) return value;
    }
  } else {
    for (let at = 0; at < length; at++) {
      const value = from[at];
      to[at] = Number(value);
      if (typeof value === "bigint" ? BigInt(to[at]) !== value : to[at] !== value && !Object.is(to[at], value))
        return value;
    }
  }
  return undefined;
}

/** `copyExactly` for values from a file. */
export function copyRead(file: string, from: Values, to: Values): void {
  const misfit = copyExactly(from, to);
  if (misfit === undefined) return;
  const problem =
    to instanceof Float64Array
      ? `the integer ${misfit} has no exact double. Read it with the type "bigint64", or save the array as float64 to round it`
      : `the value ${misfit} does not fit in ${to.constructor.name.replace("Array", "").toLowerCase()}. Read it with a wider type`;
  throw new FileError(file, undefined, problem);
}

/** `copyExactly` for values on their way to a file of type `dtype`. It returns `to`, in the file's byte order. */
export function encode(dtype: string, from: ArrayLike<number> | ArrayLike<bigint>, to: Values): Values {
  const misfit = copyExactly(from, to);
  if (misfit === undefined) return swapFor(dtype, to);
  const code = codeOf(dtype);
  const name = `${{ f: "float", i: "int", u: "uint" }[code[0]]}${8 * Number(code[1])}`;
  const wider = typeof misfit === "bigint" ? (misfit >= 2n ** 63n ? "uint64" : "int64") : "float64";
  throw new RangeError(`${misfit} does not fit in ${name}. Write the array as ${wider}`);
}

/** The values of a file in its own order, taken a piece at a time. */
export class ValueStream {
  private left: number;
  private spare: Buffer = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer>;

  constructor(
    private readonly file: string,
    private readonly header: { dtype: string; count: number },
    body: AsyncIterable<Buffer>,
  ) {
    this.left = header.count;
    this.chunks = body[Symbol.asyncIterator]();
  }

  /** Fills an array of any type with the next values. */
  async fill(into: Values): Promise<void> {
    const { dtype } = this.header;
    const isDirect = isSameBytes(dtype, into);
    const raw = isDirect ? into : new STORAGE[codeOf(dtype)](into.length);
    const bytes = bytesOf(raw);
    for (let filled = 0; filled < bytes.length; ) {
      if (this.spare.length === 0 && !(await this.refill())) {
        const { count } = this.header;
        const found = count - this.left + Math.floor(filled / raw.BYTES_PER_ELEMENT);
        throw new FileError(
          this.file,
          undefined,
          `the file ends after ${found} of ${count} values, so it is truncated`,
        );
      }
      const copied = this.spare.copy(bytes, filled);
      this.spare = this.spare.subarray(copied);
      filled += copied;
    }
    this.left -= into.length;
    if (!isDirect) copyRead(this.file, decode(dtype, raw), into);
  }

  /** Call after the last value. It also lets a compressed file's checksum be tested. */
  async finish(): Promise<void> {
    while (this.spare.length === 0) if (!(await this.refill())) return;
    const problem = `there is more data than the ${this.header.count} values that the header claims`;
    throw new FileError(this.file, undefined, problem);
  }

  private async refill(): Promise<boolean> {
    const next = await this.chunks.next();
    if (!next.done) this.spare = next.value;
    return !next.done;
  }
}
