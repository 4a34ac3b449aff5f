/**
 * Packets on a byte stream. A frame is two 32-bit words (a label and a count of parts), each part's length as a
 * double, and the parts. The first part is the packet's bytes and the others are its buffers.
 */

/** A stream refuses a write of 2 GiB, also one that it gathered itself, so it is given one piece at a time. */
const MOST_PER_WRITE = 2 ** 28;

export function framePieces(label: number, bytes: Uint8Array, buffers: readonly ArrayBuffer[]): Uint8Array[] {
  const start = 16 + 8 * buffers.length;
  const head = Buffer.allocUnsafe(start + bytes.length);
  head.writeInt32LE(label, 0);
  head.writeInt32LE(1 + buffers.length, 4);
  head.writeDoubleLE(bytes.length, 8);
  for (const [i, buffer] of buffers.entries()) head.writeDoubleLE(buffer.byteLength, 16 + 8 * i);
  head.set(bytes, start);
  const pieces: Uint8Array[] = [];
  for (const part of [head, ...buffers.map((buffer) => new Uint8Array(buffer))]) {
    for (let at = 0; at < part.length; at += MOST_PER_WRITE) pieces.push(part.subarray(at, at + MOST_PER_WRITE));
  }
  return pieces;
}

export type FrameHandler = (label: number, bytes: Uint8Array, buffers: ArrayBuffer[]) => void;

/** Asks for one buffer after another to be filled. */
function* parse(deliver: FrameHandler): Generator<Buffer, never> {
  const head = Buffer.alloc(8);
  for (;;) {
    yield head;
    const lengths = Buffer.allocUnsafe(8 * head.readInt32LE(4));
    yield lengths;
    const bytes = Buffer.allocUnsafe(lengths.readDoubleLE(0));
    yield bytes;
    const buffers: ArrayBuffer[] = [];
    for (let at = 8; at < lengths.length; at += 8) {
      const part = Buffer.allocUnsafeSlow(lengths.readDoubleLE(at));
      yield part;
      buffers.push(part.buffer as ArrayBuffer);
    }
    deliver(head.readInt32LE(0), bytes, buffers);
  }
}

/** Returns the function that takes the stream's chunks. */
export function frameReader(deliver: FrameHandler): (chunk: Buffer) => void {
  const parser = parse(deliver);
  let target = parser.next().value;
  let filled = 0;
  return (chunk) => {
    for (let at = 0; at < chunk.length || filled === target.length; ) {
      const count = chunk.copy(target, filled, at);
      at += count;
      filled += count;
      if (filled < target.length) continue;
      filled = 0;
      target = parser.next().value;
    }
  };
}
