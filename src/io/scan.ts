/** What the readers of all matrix formats have in common. */

/** Matrix Market, one NumPy array, an archive of them, or delimited text. */
export type MatrixFormat = "mtx" | "npy" | "npz" | "csv";

/** What a file holds. */
export interface MatrixInfo {
  format: MatrixFormat;
  rows: number;
  cols: number;
  /** Whether the file lists entries by position, leaving out zeros. */
  sparse: boolean;
  /** The entries in the file, before a symmetric matrix is expanded. */
  entries: number;
  field: "real" | "integer" | "pattern";
  symmetry: "general" | "symmetric" | "skew-symmetric";
}

/** Gets an entry's row and column, both from 0, and its value. */
export type EntryVisitor = (row: number, col: number, value: number) => void;

/** Gets a checked header. It returns the visitor for the entries, or nothing to stop there. */
export type HeaderVisitor = (info: MatrixInfo) => EntryVisitor | undefined;

export function denseInfo(format: MatrixFormat, rows: number, cols: number, integer = false): MatrixInfo {
  const field = integer ? "integer" : "real";
  return { format, rows, cols, sparse: false, entries: rows * cols, field, symmetry: "general" };
}

/** A list of doubles that grows with what a file really holds. */
export class NumberList {
  length = 0;
  private data = new Float64Array(1024);

  push(value: number): void {
    if (this.length === this.data.length) this.grow(2 * this.length);
    this.data[this.length++] = value;
  }

  append(values: Float64Array): void {
    const length = this.length + values.length;
    if (length > this.data.length) this.grow(Math.max(length, 2 * this.data.length));
    this.data.set(values, this.length);
    this.length = length;
  }

  /** Keeps its room. */
  clear(): void {
    this.length = 0;
  }

  private grow(room: number): void {
    const larger = new Float64Array(room);
    larger.set(this.view());
    this.data = larger;
  }

  /** The numbers so far, not copied. */
  view(): Float64Array {
    return this.data.subarray(0, this.length);
  }
}
