/**
 * The memory behind typed arrays. Only the bytes that a view covers travel. Views that overlap share one segment, so
 * they still overlap on arrival.
 */
import { types } from "node:util";
import { copyOf, type Reader, type Writer } from "./bytes.js";

/** From this size on, a segment travels beside the message, where a transport can hand it over with no copy. */
const LARGE = 16384;

const Storage = { Inline: 0, Beside: 1, Shared: 2 } as const;

export interface Span {
  readonly buffer: ArrayBufferLike;
  readonly offset: number;
  readonly length: number;
}

export const VIEW_TYPES = [
  "Float64Array",
  "Float32Array",
  "Int32Array",
  "Uint32Array",
  "Int16Array",
  "Uint16Array",
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "BigInt64Array",
  "BigUint64Array",
  "Float16Array",
  "DataView",
];

interface Segment {
  readonly buffer: ArrayBufferLike;
  readonly start: number;
  end: number;
  readonly members: number[];
}

/** Joins the spans that overlap. */
export function merge(spans: readonly Span[]): Segment[] {
  const segments: Segment[] = [];
  const latest = new Map<ArrayBufferLike, Segment>();
  const order = spans.map((_, i) => i).sort((a, b) => spans[a].offset - spans[b].offset);
  for (const i of order) {
    const { buffer, offset, length } = spans[i];
    let segment = latest.get(buffer);
    if (!segment || offset >= segment.end) {
      segment = { buffer, start: offset, end: offset, members: [] };
      latest.set(buffer, segment);
      segments.push(segment);
    }
    segment.end = Math.max(segment.end, offset + length);
    segment.members.push(i);
  }
  return segments;
}

const sharedWithThreads = new WeakSet<object>();

/** Has this memory itself go in messages, and no copy of it. Only the transport of threads can carry it. */
export function shareWithThreads(memory: SharedArrayBuffer): SharedArrayBuffer {
  sharedWithThreads.add(memory);
  return memory;
}

/** `whole` holds the buffers that travel as values themselves: a SharedArrayBuffer among them stays one. */
export function writeSegments(writer: Writer, spans: readonly Span[], whole: Set<object>, beside: ArrayBuffer[]): void {
  const segments = merge(spans);
  writer.uint(segments.length);
  for (const { buffer, start, end, members } of segments) {
    // Views of different element sizes stay aligned if the segment starts at a multiple of 8.
    const padding = members.length > 1 ? start % 8 : 0;
    const bytes = end > start ? new Uint8Array(buffer, start - padding, end - start + padding) : new Uint8Array(0);
    const shared = whole.has(buffer) && types.isSharedArrayBuffer(buffer);
    const isItself = shared && sharedWithThreads.has(buffer);
    const storage =
      shared && !isItself ? Storage.Shared : isItself || bytes.length >= LARGE ? Storage.Beside : Storage.Inline;
    writer.byte(storage);
    if (storage === Storage.Beside)
      writer.uint(beside.push(isItself ? (bytes.buffer as ArrayBuffer) : copyOf(bytes)) - 1);
    else {
      writer.uint(bytes.length);
      writer.raw(bytes);
    }
    writer.uint(members.length);
    for (const i of members) {
      writer.uint(i);
      writer.uint(spans[i].offset - start + padding);
      writer.uint(spans[i].length);
    }
  }
}

export function readSegments(reader: Reader, beside: readonly ArrayBuffer[]): Span[] {
  const spans: Span[] = [];
  for (let segments = reader.uint(); segments > 0; segments--) {
    const storage = reader.byte();
    let buffer: ArrayBufferLike;
    if (storage === Storage.Beside) buffer = beside[reader.uint()];
    else {
      const bytes = reader.raw(reader.uint());
      buffer = storage === Storage.Shared ? new SharedArrayBuffer(bytes.length) : new ArrayBuffer(bytes.length);
      new Uint8Array(buffer).set(bytes);
    }
    for (let members = reader.uint(); members > 0; members--) {
      spans[reader.uint()] = { buffer, offset: reader.uint(), length: reader.uint() };
    }
  }
  return spans;
}
