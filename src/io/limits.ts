import { FileError } from "./errors.js";

/** The most that a reader accepts. A header past these is refused before anything is allocated. */
export const limits = Object.freeze({
  /** Rows or columns of a matrix. */
  dimension: 2 ** 27,
  /** Cells of a dense matrix or array, stored entries of a sparse one, or edges. */
  entries: 2 ** 30,
  /** Nodes of a graph. */
  nodes: 2 ** 26,
  /** Nodes of a graph that have names instead of numbers. */
  namedNodes: 2 ** 24,
  /** Members of a `.npz` archive. */
  archiveMembers: 2 ** 16,
  /** Characters in a line, or in a quoted CSV record. */
  lineLength: 2 ** 26,
});

/** Refuses a claimed shape or number of entries that is past the limits. */
export function checkClaim(file: string, line: number | undefined, shape: readonly number[], entries: number): void {
  const claim = `the header claims a size of ${shape.join("x")}`;
  if (shape.some((extent) => extent > limits.dimension)) {
    throw new FileError(file, line, `${claim}, but the limit is ${limits.dimension} rows or columns`);
  }
  if (entries > limits.entries) {
    throw new FileError(file, line, `${claim} with ${entries} entries, but the limit is ${limits.entries} entries`);
  }
}

export function checkNodes(file: string, nodes: number, limit: number): void {
  if (nodes > limit) throw new FileError(file, undefined, `the graph is past the limit of ${limit} nodes`);
}
