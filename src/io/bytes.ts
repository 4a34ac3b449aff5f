/** Streams of bytes to and from files, with gzip. Every reader and writer goes through here. */
import { createWriteStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { pipeline as pipe } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { createGunzip, createGzip } from "node:zlib";
import { FileError } from "./errors.js";

/** A path, a `file:` URL, or a file's contents. Gzip is recognised by content. */
export type Source = string | URL | Uint8Array;

/** A path or a `file:` URL. A name that ends in `.gz` is compressed. */
export type Target = string | URL;

/** What messages call contents that were given with no file. */
export const UNNAMED = "(bytes)";

const CHUNK_BYTES = 1 << 18;
/** Enough to recognise a format or an encoding. */
const HEAD_BYTES = 4096;
/** Deflate's greatest ratio of compression. */
const MOST_INFLATION = 1032;

const REASONS: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "this is a folder, not a file",
  EACCES: "permission is denied",
  ENOSPC: "the disk is full",
  Z_BUF_ERROR: "the gzip data ends early, so the file is truncated",
  Z_DATA_ERROR: "the gzip data is damaged",
};

/** Containers that are mistaken for data files, by their first bytes. */
const FOREIGN: [signature: RegExp, advice: string][] = [
  [/^504b0304/, "a zip archive (.zip, .npz or .xlsx). Unpack it, or save the sheet as CSV"],
  [/^d0cf11e0/, "an Excel or Word document. Save it as CSV or plain text"],
  [/^425a683.314159/, "compressed with bzip2. Unpack it, or use gzip"],
  [/^fd377a585a/, "compressed with xz. Unpack it, or use gzip"],
  [/^28b52ffd/, "compressed with zstd. Unpack it, or use gzip"],
  [/^89484446/, "an HDF5 file. Export the data as .npy"],
  [/^.{514}7573746172(00|202000)/, "a tar archive. Unpack it and read the file inside"],
];

/** An open file, decompressed. */
export interface Input {
  /** What messages call it. */
  name: string;
  /** The first bytes, which `chunks` also yields. */
  head: Buffer;
  /** An upper bound on the number of bytes. */
  mostBytes: number;
  chunks: AsyncIterable<Buffer>;
}

/** What messages call a source or target. */
export function nameOf(source: Source): string {
  if (typeof source === "string") return source;
  if (source instanceof URL) return fileURLToPath(source);
  if (source instanceof Uint8Array) return UNNAMED;
  throw new TypeError(`Expected a path, a file URL or a Uint8Array, but got ${source === null ? null : typeof source}`);
}

/** The extension in lower case, without the dot and without `.gz`. */
export function extensionOf(name: string): string {
  return /\.(\w+)$/.exec(name.toLowerCase().replace(/\.gz$/, ""))?.[1] ?? "";
}

/** Turns the failures of the file system and of zlib into `FileError`. */
function explained(name: string, error: unknown): unknown {
  const { code, errno, message } = (error ?? {}) as NodeJS.ErrnoException;
  if (code === undefined || errno === undefined) return error;
  return new FileError(name, undefined, REASONS[code] ?? message, { cause: error });
}

function* slices(bytes: Uint8Array): Generator<Buffer> {
  const all = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at < all.length; at += CHUNK_BYTES) yield all.subarray(at, at + CHUNK_BYTES);
}

/** Takes at least `length` bytes off a stream, if it has them. `rest` yields all from `skip` on. */
export async function peek(
  chunks: AsyncIterable<Buffer>,
  length: number,
  skip = 0,
): Promise<{ head: Buffer; rest: AsyncIterable<Buffer> }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const taken: Buffer[] = [];
  for (let size = 0; size < length; ) {
    const next = await iterator.next();
    if (next.done) break;
    taken.push(next.value);
    size += next.value.length;
  }
  const head = taken.length === 1 ? taken[0] : Buffer.concat(taken);
  async function* rest(): AsyncGenerator<Buffer> {
    yield head.subarray(skip);
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
  }
  return { head, rest: rest() };
}

async function openStream(source: Source): Promise<{ stream: Readable; size: number }> {
  if (source instanceof Uint8Array) return { stream: Readable.from(slices(source)), size: source.length };
  const handle = await open(source);
  const status = await handle.stat();
  const size = status.isFile() && status.size > 0 ? status.size : Infinity;
  return { stream: handle.createReadStream({ highWaterMark: CHUNK_BYTES }), size };
}

async function* chunksOf(name: string, stream: Readable): AsyncGenerator<Buffer> {
  try {
    yield* stream;
  } catch (error) {
    throw explained(name, error);
  }
}

/** Opens a source for the time that `read` takes, and closes it however that ends. */
export async function withInput<T>(source: Source, read: (input: Input) => Promise<T>): Promise<T> {
  const name = nameOf(source);
  let { stream, size } = await openStream(source).catch((error) => Promise.reject(explained(name, error)));
  const streams = [stream];
  try {
    let { head, rest } = await peek(chunksOf(name, stream), HEAD_BYTES);
    if (head[0] === 0x1f && head[1] === 0x8b) {
      // A failure of the pipeline also reaches whoever iterates over its last stream.
      stream = pipeline(rest, createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
      streams.push(stream);
      size *= MOST_INFLATION;
      ({ head, rest } = await peek(chunksOf(name, stream), HEAD_BYTES));
    }
    const start = head.toString("hex", 0, 270);
    const foreign = FOREIGN.find(([signature]) => signature.test(start));
    if (foreign) throw new FileError(name, undefined, `this is ${foreign[1]}`);
    return await read({ name, head: head.subarray(0, HEAD_BYTES), mostBytes: size, chunks: rest });
  } finally {
    for (const opened of streams) opened.destroy();
  }
}

/** Writes a file chunk by chunk. Text is written as UTF-8. */
export async function writeChunks(target: Target, chunks: Iterable<string | Uint8Array>): Promise<void> {
  if (target instanceof Uint8Array) throw new TypeError("Expected the path to write to first, and then the data");
  const name = nameOf(target);
  try {
    const from = Readable.from(chunks, { highWaterMark: 2 });
    if (/\.gz$/i.test(name)) await pipe(from, createGzip(), createWriteStream(name));
    else await pipe(from, createWriteStream(name));
  } catch (error) {
    throw explained(name, error);
  }
}

/** Writes lines, each ended by a line feed. */
export function writeLines(target: Target, lines: Iterable<string>): Promise<void> {
  function* batches(): Generator<string> {
    let batch = "";
    for (const line of lines) {
      batch += `${line}\n`;
      if (batch.length < CHUNK_BYTES) continue;
      yield batch;
      batch = "";
    }
    yield batch;
  }
  return writeChunks(target, batches());
}
