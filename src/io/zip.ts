/** Zip archives, as `.npz` files are. Members are streamed, and nothing is unpacked to disk. */
import { Readable } from "node:stream";
import { crc32 } from "node:zlib";
import type { Entry, ZipFile } from "yauzl";
import { type Input, MOST_INFLATION, nameOf, peekInput, type Source, type Target, writeChunks } from "./bytes.js";
import { excerpt, FileError } from "./errors.js";
import { limits } from "./limits.js";

/** The largest array that is read, in doubles, and room for its header. */
const MOST_MEMBER_BYTES = 8 * limits.entries + 2 ** 17;
const STORED = 0;
const DEFLATED = 8;

/** An open archive. */
export interface Archive {
  /** What messages call it. */
  name: string;
  /** The members' names, in their order. */
  members: string[];
  /** Several members may be open at once. They are closed with the archive. */
  open(member: string): Promise<Input>;
}

function checkEntry(file: string, entry: Entry): void {
  const { fileName, compressedSize, uncompressedSize, compressionMethod } = entry;
  function fail(problem: string): never {
    throw new FileError(file, undefined, `the member ${excerpt(fileName)} ${problem}`);
  }
  if (entry.isEncrypted()) fail("is encrypted. Unpack the archive first");
  if (compressionMethod !== STORED && compressionMethod !== DEFLATED)
    fail("is compressed by a method other than deflate. Unpack the archive first");
  if (uncompressedSize > MOST_MEMBER_BYTES)
    fail(`claims ${uncompressedSize} bytes, but the limit is ${limits.entries} entries`);
  if (uncompressedSize > compressedSize * MOST_INFLATION)
    fail(`claims ${uncompressedSize} bytes, more than its ${compressedSize} compressed bytes can hold`);
}

async function listEntries(file: string, zip: ZipFile): Promise<Map<string, Entry>> {
  function fail(problem: string): never {
    throw new FileError(file, undefined, problem);
  }
  if (zip.entryCount > limits.archiveMembers)
    fail(`the archive claims ${zip.entryCount} members, but the limit is ${limits.archiveMembers}`);
  const entries = new Map<string, Entry>();
  let claimed = 0;
  for await (const entry of zip.eachEntry()) {
    checkEntry(file, entry);
    // Members that overlap could make a small file expand without bound.
    claimed += entry.compressedSize;
    if (claimed > zip.fileSize) fail(`the members claim ${claimed} bytes, more than the file holds`);
    if (entries.has(entry.fileName)) fail(`the archive has two members named ${excerpt(entry.fileName)}`);
    entries.set(entry.fileName, entry);
  }
  return entries;
}

/** Opens an archive for the time that `read` takes. All sizes that it claims are checked first. */
export async function withArchive<T>(source: Source, read: (archive: Archive) => Promise<T>): Promise<T> {
  const name = nameOf(source);
  function damaged(error: unknown): never {
    if (error instanceof FileError) throw error;
    const problem = `this is a zip archive, but it is damaged or truncated (${(error as Error).message})`;
    throw new FileError(name, undefined, problem, { cause: error });
  }
  const { fromBufferPromise, openPromise } = await import("yauzl");
  const opening =
    source instanceof Uint8Array
      ? fromBufferPromise(Buffer.from(source.buffer, source.byteOffset, source.length))
      : openPromise(name, { autoClose: false });
  const zip = await opening.catch(damaged);
  const streams: Readable[] = [];

  async function* chunksOf(entry: Entry): AsyncGenerator<Buffer> {
    let checksum = 0;
    try {
      const stream = await zip.openReadStreamPromise(entry);
      streams.push(stream);
      for await (const chunk of stream) {
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
    } catch (error) {
      damaged(error);
    }
    if (checksum !== entry.crc32) damaged(new Error(`${entry.fileName} has the wrong checksum`));
  }
  try {
    const entries = await listEntries(name, zip).catch(damaged);
    function open(member: string): Promise<Input> {
      const entry = entries.get(member) as Entry;
      return peekInput(`${name} (${member})`, chunksOf(entry), entry.uncompressedSize);
    }
    return await read({ name, members: [...entries.keys()], open });
  } finally {
    for (const stream of streams) stream.destroy();
    zip.close();
  }
}

/** Writes the members one after another. Each one's chunks are asked for only when its turn comes. */
export async function writeArchive(
  target: Target,
  members: [name: string, chunks: AsyncIterable<Buffer> | Iterable<Buffer>][],
  compress: boolean,
): Promise<void> {
  const zip = new (await import("yazl")).ZipFile();
  const output = zip.outputStream as Readable;
  const fail = (error: Error): unknown => output.destroy(error);
  async function* archiveChunks(): AsyncGenerator<Buffer> {
    zip.on("error", fail);
    for (const [name, chunks] of members) {
      // A fixed date makes equal contents equal files, as in NumPy. Sizes are known only afterwards, so they get 64 bits.
      const options = { compress, mtime: new Date(1980, 0, 1), forceDosTimestamp: true, forceZip64Format: true };
      zip.addReadStreamLazy(name, options, (give) =>
        give(null, Readable.from(chunks, { highWaterMark: 2 }).on("error", fail)),
      );
    }
    zip.end();
    yield* output;
  }
  await writeChunks(target, archiveChunks());
}
