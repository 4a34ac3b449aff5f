/** How far kernels reach into their arrays. */

/** The elements from the first of a strided matrix up to its last. */
export const span = (rows: number, cols: number, down: number, across: number): number =>
  rows < 0 || cols < 0 || down < 0 || across < 0 ? -1 : rows && cols && (rows - 1) * down + (cols - 1) * across + 1;
