/** The memory behind the typed arrays that a job uses. What is not shared is mirrored, and its changes copied back. */

import { types } from "node:util";
import { merge, type Span } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { adviseHugePages } from "../common/huge-pages.js";

/**
 * A typed array in shared memory, of zeros or a copy of some values: `sharedArray(Float64Array, 1000)`.
 * @param Type A class of typed arrays, such as `Float64Array`.
 * @param lengthOrValues The number of zeros, or the values to copy.
 * @throws {TypeError} If `Type` is not such a class.
 * @throws {RangeError} If the length is not a whole number from 0 up.
 */
export function sharedArray<T extends ArrayBufferView>(
  Type: { new (buffer: SharedArrayBuffer): T; readonly BYTES_PER_ELEMENT: number },
  lengthOrValues: number | ArrayLike<number> | ArrayLike<bigint>,
): T {
  if (!Type?.BYTES_PER_ELEMENT) {
    throw new TypeError(`sharedArray takes a class such as Float64Array first, but got ${summaryOf(Type)}`);
  }
  const isList = typeof lengthOrValues === "object";
  const length = isList ? lengthOrValues?.length : lengthOrValues;
  if (!Number.isSafeInteger(length) || length < 0) {
    throw new RangeError(`sharedArray takes a length or a list of values, but got ${summaryOf(lengthOrValues)}`);
  }
  const array = adviseHugePages(new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT)));
  if (isList) (array as unknown as Float64Array).set(lengthOrValues as ArrayLike<number>);
  return array;
}

const PAGE = 16384;
const mirrors = new WeakMap<ArrayBufferLike, SharedArrayBuffer>();
const weighed = new WeakSet<ArrayBufferLike>();

function mirrorOf(buffer: ArrayBufferLike): SharedArrayBuffer {
  let mirror = mirrors.get(buffer);
  if (mirror?.byteLength !== buffer.byteLength) {
    mirror = new SharedArrayBuffer(buffer.byteLength);
    mirrors.set(buffer, mirror);
  }
  return mirror;
}

/** Other activities may have written to the original meanwhile, so only what the job changed is copied. */
function copyChanges(before: Buffer, after: Buffer, original: Buffer): void {
  for (let from = 0; from < before.length; from += PAGE) {
    const to = Math.min(from + PAGE, before.length);
    if (before.compare(after, from, to, from, to) === 0) continue;
    if (before.compare(original, from, to, from, to) === 0) original.set(after.subarray(from, to), from);
    else for (let at = from; at < to; at++) if (after[at] !== before[at]) original[at] = after[at];
  }
}

/** The same spans in shared memory, and the function that brings the changes home. */
export function mirror(spans: readonly Span[]): [shared: Span[], restore: () => void] {
  const isPrivate = ({ buffer }: Span): boolean => !types.isSharedArrayBuffer(buffer);
  const parts = merge(spans.filter(isPrivate)).map(({ buffer, start, end }) => {
    const original = Buffer.from(buffer, start, end - start);
    const after = Buffer.from(mirrorOf(buffer), start, end - start);
    after.set(original);
    return [Buffer.from(original), after, original] as const;
  });
  const restore = (): void => {
    for (const part of parts) copyChanges(...part);
  };
  return [spans.map((span) => (isPrivate(span) ? { ...span, buffer: mirrorOf(span.buffer) } : span)), restore];
}

/** How many bytes of these spans' buffers the workers have not met before. */
export function newBytes(spans: readonly Span[]): number {
  let bytes = 0;
  for (const { buffer } of spans) {
    if (!weighed.has(buffer)) bytes += buffer.byteLength;
    weighed.add(buffer);
  }
  return bytes;
}

/**
 * V8 does not count shared memory when it decides to collect garbage, so a thread that allocates little would hold
 * every buffer that it has ever seen. An ordinary buffer of the same size, never touched, is counted instead.
 */
export function weigh(bytes: number): void {
  if (bytes >= PAGE) Buffer.allocUnsafeSlow(Math.min(bytes, 2 ** 28));
}
