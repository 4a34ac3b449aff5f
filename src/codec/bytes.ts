/** A growing byte buffer and its reader. Integers are unsigned LEB128, exact up to 2^53. */

const SHORT_TEXT = 24;
const ASCII = 0;
const UTF8 = 1;
const UTF16 = 2;

const double = new Float64Array(1);
const doubleBytes = new Uint8Array(double.buffer);

/** A short run is copied faster by a loop than through a view. */
export function copyBytes(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  if (end - start > 64) to.set(new Uint8Array(from.buffer, from.byteOffset + start, end - start), at);
  else for (let i = start, j = at; i < end; i++, j++) to[j] = from[i];
}

export class Writer {
  buffer: Buffer;
  length = 0;

  constructor(private readonly capacity = 256) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  private reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(Math.max(this.length + count, Math.min(2 * this.buffer.length, 2 ** 32 - 1)));
    grown.set(this.view());
    this.buffer = grown;
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  uint(value: number): void {
    this.reserve(8);
    const { buffer } = this;
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) buffer[this.length++] = (rest & 127) | 128;
    buffer[this.length++] = rest;
  }

  double(value: number): void {
    this.reserve(8);
    double[0] = value;
    for (let i = 0; i < 8; i++) this.buffer[this.length++] = doubleBytes[i];
  }

  uint32(value: number): void {
    this.reserve(4);
    for (let shift = 0; shift < 32; shift += 8) this.buffer[this.length++] = value >>> shift;
  }

  /** Bytes with no length before them. */
  raw(bytes: Uint8Array, start = 0, end = bytes.length): void {
    this.reserve(end - start);
    copyBytes(bytes, start, end, this.buffer, this.length);
    this.length += end - start;
  }

  text(value: string): void {
    if (value.length <= SHORT_TEXT && this.shortAscii(value)) return;
    // UTF-8 would replace a lone surrogate.
    const form = value.isWellFormed() ? UTF8 : UTF16;
    const count = form === UTF8 ? Buffer.byteLength(value) : 2 * value.length;
    this.uint(count * 4 + form);
    this.reserve(count);
    this.length += this.buffer.write(value, this.length, count, form === UTF8 ? "utf8" : "utf16le");
  }

  private shortAscii(value: string): boolean {
    this.reserve(1 + value.length);
    const { buffer, length } = this;
    for (let i = 0; i < value.length; i++) {
      const code = value.charCodeAt(i);
      if (code > 127) return false;
      buffer[length + 1 + i] = code;
    }
    buffer[length] = value.length * 4 + ASCII;
    this.length += 1 + value.length;
    return true;
  }

  /** What has been written, valid until the next write. */
  view(): Uint8Array {
    return new Uint8Array(this.buffer.buffer, this.buffer.byteOffset, this.length);
  }

  /** Starts again, and lets go of the memory that one large message took. */
  reset(): void {
    this.length = 0;
    if (this.buffer.length > 64 * this.capacity) this.buffer = Buffer.allocUnsafe(this.capacity);
  }
}

export class Reader {
  constructor(
    readonly bytes: Uint8Array,
    public position = 0,
  ) {}

  byte(): number {
    return this.bytes[this.position++];
  }

  uint(): number {
    let byte = this.bytes[this.position++];
    let value = byte & 127;
    for (let scale = 128; byte >= 128; scale *= 128) {
      byte = this.bytes[this.position++];
      value += (byte & 127) * scale;
    }
    return value;
  }

  uint32(): number {
    return (this.byte() | (this.byte() << 8) | (this.byte() << 16) | (this.byte() << 24)) >>> 0;
  }

  double(): number {
    for (let i = 0; i < 8; i++) doubleBytes[i] = this.bytes[this.position++];
    return double[0];
  }

  /** A view of the next bytes, not a copy. */
  raw(count: number): Uint8Array {
    this.position += count;
    return new Uint8Array(this.bytes.buffer, this.bytes.byteOffset + this.position - count, count);
  }

  text(): string {
    const header = this.uint();
    const count = Math.floor(header / 4);
    if (header % 4 === ASCII) {
      let value = "";
      for (let i = 0; i < count; i++) value += String.fromCharCode(this.bytes[this.position++]);
      return value;
    }
    const bytes = this.raw(count);
    return Buffer.from(bytes.buffer, bytes.byteOffset, count).toString(header % 4 === UTF8 ? "utf8" : "utf16le");
  }
}

/** A copy in memory of its own, which is not zeroed first and can be transferred. */
export function copyOf(bytes: Uint8Array): ArrayBuffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy.buffer as ArrayBuffer;
}
