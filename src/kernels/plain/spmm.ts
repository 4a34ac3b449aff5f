/** Sparse times dense. Interleaving a few vectors puts all that an entry touches on one cache line. */
import { type CompressedMatrix, firstBadIndex, lineCount } from "../sparse/matrix.js";
import { copy, matrix, type View } from "../view.js";

/** Vectors that share one pass over the sparse matrix. The loops below are written out for this many. */
const WIDTH = 4;

/** Whether every index is in range, given sound pointers. */
export const hasSoundIndices = (a: CompressedMatrix): boolean => firstBadIndex(a) < 0;

/** C += alpha A B */
export function spmm(alpha: number, a: CompressedMatrix, b: View, c: View): void {
  const [x, y] = [a.cols, a.rows].map((n) => matrix(WIDTH, n, new Float64Array(WIDTH * n), 0, WIDTH).t);
  for (let j = 0; j < b.cols; j += WIDTH) {
    copy(b.block(0, j, b.rows, WIDTH), x);
    if (a.format === "csr") gather(a, x.data, y.data);
    else scatter(a, x.data, y.data.fill(0));
    addPanel(alpha, y, c.block(0, j, c.rows, WIDTH));
  }
}

/** Adds alpha times the first interleaved vectors of a panel to the columns of C. */
function addPanel(alpha: number, panel: View, { data, at, rows, cols, down, across }: View): void {
  const sums = panel.data;
  for (let i = 0, p = panel.at, q = at; i < rows; i++, p += panel.down, q += down)
    for (let v = 0; v < cols; v++) data[q + v * across] += alpha * sums[p + v];
}

function gather(a: CompressedMatrix, x: Float64Array, y: Float64Array): void {
  const { pointers, indices, values } = a;
  for (let i = 0, lines = lineCount(a); i < lines; i++) {
    let s0 = 0;
    let s1 = 0;
    let s2 = 0;
    let s3 = 0;
    for (let p = pointers[i], end = pointers[i + 1]; p < end; p++) {
      const value = values[p];
      const q = WIDTH * indices[p];
      s0 += value * x[q];
      s1 += value * x[q + 1];
      s2 += value * x[q + 2];
      s3 += value * x[q + 3];
    }
    y[WIDTH * i] = s0;
    y[WIDTH * i + 1] = s1;
    y[WIDTH * i + 2] = s2;
    y[WIDTH * i + 3] = s3;
  }
}

function scatter(a: CompressedMatrix, x: Float64Array, y: Float64Array): void {
  const { pointers, indices, values } = a;
  for (let i = 0, lines = lineCount(a); i < lines; i++) {
    const x0 = x[WIDTH * i];
    const x1 = x[WIDTH * i + 1];
    const x2 = x[WIDTH * i + 2];
    const x3 = x[WIDTH * i + 3];
    for (let p = pointers[i], end = pointers[i + 1]; p < end; p++) {
      const value = values[p];
      const q = WIDTH * indices[p];
      y[q] += value * x0;
      y[q + 1] += value * x1;
      y[q + 2] += value * x2;
      y[q + 3] += value * x3;
    }
  }
}
