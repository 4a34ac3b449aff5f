/** Refuses work that the host's memory cannot hold, before the operating system ends the process for it. */
import { totalmem } from "node:os";

/** One object may take this share of the memory. The rest is for its inputs, its work space and other programs. */
const SHARE = 0.5;

/** The most bytes that one factorisation, or one dense copy of a sparse matrix, may take on this host. */
export const memoryLimit = (): number => SHARE * Math.min(totalmem(), process.constrainedMemory() || Infinity);

const gigabytes = (bytes: number): string => `${Number((bytes / 1e9).toPrecision(3))} GB`;

/** The error for `what`, which needs at least `bytes`. */
export const tooLarge = (what: string, bytes: number, remedy: string, limit = memoryLimit()): RangeError =>
  new RangeError(
    `${what} needs at least ${gigabytes(bytes)}, and the limit on this host is ${gigabytes(limit)}. ${remedy}`,
  );

export function checkMemory(what: string, bytes: number, remedy: string): void {
  // Asking the system takes longer than a small operation does.
  if (bytes > 2 ** 26 && bytes > memoryLimit()) throw tooLarge(what, bytes, remedy);
}
