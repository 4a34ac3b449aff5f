/** Streams of bytes to and from files, with gzip. Every reader and writer goes through here. */
import { createWriteStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { pipeline as pipe } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { createGunzip, createGzip } from "node:zlib";
import { summaryOf } from "../common/checks.js";
import { bunzip2 } from "./bzip2.js";
import { FileError } from "./errors.js";
import { replaceFile } from "./replace.js";

/** A path, a `file:` URL, or a file's contents. Gzip and bzip2 are recognised by content. */
export type Source = string | URL | Uint8Array;

/** A path or a `file:` URL. A name that ends in `.gz` is compressed. */
export type Target = string | URL;

/** What messages call contents that were given with no file. */
export const UNNAMED = "(bytes)";

const CHUNK_BYTES = 1 << 18;
/** Enough to recognise a format or an encoding. */
const HEAD_BYTES = 4096;
/** Deflate's greatest ratio of compression. */
export const MOST_INFLATION = 1032;
/** That of bzip2, for anything but long runs of one byte. */
const MOST_BZIP2_INFLATION = 2 ** 16;
/** An archive starts with a member, or if it is empty with its end. */
const ZIP = /^504b(0304|0506)/;
const BZIP2 = /^425a683.314159/;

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
  [ZIP, "a zip archive. Read a .npz file with readNpz or readMatrix, unpack a .zip, or save an .xlsx sheet as CSV"],
  [/^d0cf11e0/, "an Excel or Word document. Save it as CSV or plain text"],
  [BZIP2, "compressed twice. Unpack it"],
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
  /** Whether this is a file on disk as it is, so that other places can read parts of it. */
  isSeekable: boolean;
  chunks: AsyncIterable<Buffer>;
  /** Gives up the rest early. */
  close(): Promise<unknown>;
}

/** What messages call a source or target. */
export function nameOf(source: Source): string {
  if (typeof source === "string") return source;
  if (source instanceof URL) return fileURLToPath(source);
  if (source instanceof Uint8Array) return UNNAMED;
  throw new TypeError(`Expected a path, a file URL or a Uint8Array, but got ${summaryOf(source)}`);
}

/** The extension in lower case, without the dot and without `.gz` or `.bz2`. */
export function extensionOf(name: string): string {
  return /\.(\w+)$/.exec(name.toLowerCase().replace(/\.(gz|bz2)$/, ""))?.[1] ?? "";
}

export const isCompressedName = (name: string): boolean => /\.gz$/i.test(name);

/** What a failure of the file system or of zlib means. Any other error has no reason here. */
export function reasonOf(error: unknown): string | undefined {
  const { code, errno, message } = (error ?? {}) as NodeJS.ErrnoException;
  return code === undefined || errno === undefined ? undefined : (REASONS[code] ?? message);
}

/** Turns the failures of the file system and of zlib into `FileError`. */
export function explained(name: string, error: unknown): unknown {
  const reason = reasonOf(error);
  return reason === undefined ? error : new FileError(name, undefined, reason, { cause: error });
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

/** Looks at the start of a stream of bytes. */
export async function peekInput(name: string, chunks: AsyncGenerator<Buffer>, mostBytes: number): Promise<Input> {
  const { head, rest } = await peek(chunks, HEAD_BYTES);
  const close = (): Promise<unknown> => chunks.return(undefined);
  return { name, head: head.subarray(0, HEAD_BYTES), mostBytes, isSeekable: false, chunks: rest, close };
}

/** The same input, with `pause` awaited after each chunk, so that whoever takes the reader's output can keep up. */
export function paced(input: Input, pause: (() => Promise<void>) | undefined): Input {
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of input.chunks) {
      yield chunk;
      await pause?.();
    }
  }
  return pause ? { ...input, chunks: chunks() } : input;
}

/**
 * Opens a source for the time that `read` takes, and closes it however that ends. A zip archive goes to `readArchive`,
 * or is refused without that.
 */
export async function withInput<T>(
  source: Source,
  read: (input: Input) => Promise<T>,
  readArchive?: () => Promise<T>,
): Promise<T> {
  const name = nameOf(source);
  const { stream, size } = await openStream(source).catch((error) => Promise.reject(explained(name, error)));
  const streams = [stream];
  const signature = ({ head }: Input): string => head.toString("hex", 0, 270);
  try {
    let input = await peekInput(name, chunksOf(name, stream), size);
    if (readArchive && size < Infinity && ZIP.test(signature(input))) return await readArchive();
    if (signature(input).startsWith("1f8b")) {
      // A failure of the pipeline also reaches whoever iterates over its last stream.
      streams.push(pipeline(input.chunks, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}));
      input = await peekInput(name, chunksOf(name, streams[1]), size * MOST_INFLATION);
    } else if (BZIP2.test(signature(input))) {
      input = await peekInput(name, bunzip2(name, input.chunks), size * MOST_BZIP2_INFLATION);
    } else input.isSeekable = size < Infinity && !(source instanceof Uint8Array);
    const foreign = FOREIGN.find(([pattern]) => pattern.test(signature(input)));
    if (foreign) throw new FileError(name, undefined, `this is ${foreign[1]}`);
    return await read(input);
  } finally {
    for (const opened of streams) opened.destroy();
  }
}

/** Writes a file chunk by chunk, and replaces the old one only at the end. Text is written as UTF-8. */
export async function writeChunks(
  target: Target,
  chunks: Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>,
): Promise<void> {
  if (target instanceof Uint8Array) throw new TypeError("Expected the path to write to first, and then the data");
  const name = nameOf(target);
  if (/\.bz2$/i.test(name)) throw new FileError(name, undefined, "bzip2 is read, but not written. End the name in .gz");
  await replaceFile(name, (path) => {
    const from = Readable.from(chunks, { highWaterMark: 2 });
    // The stream may open after a failure has removed the temporary file, and must not make it again.
    const to = createWriteStream(path, { flags: path === name ? "w" : "r+" });
    return isCompressedName(name) ? pipe(from, createGzip(), to) : pipe(from, to);
  }).catch((error) => Promise.reject(explained(name, error)));
}

/** Joins lines, each ended by a line feed, into chunks to write. */
export function* batched(lines: Iterable<string>): Generator<string> {
  let batch = "";
  for (const line of lines) {
    batch += `${line}\n`;
    if (batch.length < CHUNK_BYTES) continue;
    yield batch;
    batch = "";
  }
  yield batch;
}
