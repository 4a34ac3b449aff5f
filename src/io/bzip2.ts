/** Decompression of bzip2, in which Matrix Market files are often passed round. */
import type { Duplex } from "node:stream";
import { FileError } from "./errors.js";

/** The decoder can't be paused, so what one chunk of input expands to is held at once, up to this. */
const MOST_PENDING_BYTES = 2 ** 28;

export async function* bunzip2(name: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decoder = (await import("unbzip2-stream")).default() as unknown as Duplex;
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  let failure: unknown;
  decoder.on("error", (error) => {
    failure ??= error;
  });
  decoder.on("data", (chunk: Buffer) => {
    pending.push(chunk);
    pendingBytes += chunk.length;
    // The decoder stops at an error from here, and reports it.
    if (pendingBytes > MOST_PENDING_BYTES) throw new RangeError("The output grows too fast");
  });
  function take(): Buffer[] {
    if (failure) {
      const problem = pendingBytes > MOST_PENDING_BYTES ? "expands too far. Unpack it" : "is damaged or truncated";
      throw new FileError(name, undefined, `the bzip2 data ${problem}`, { cause: failure });
    }
    const taken = pending;
    pending = [];
    pendingBytes = 0;
    return taken;
  }
  for await (const chunk of chunks) {
    decoder.write(chunk);
    yield* take();
  }
  decoder.end();
  yield* take();
}
