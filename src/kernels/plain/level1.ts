/** Vector loops. Here and in every back end, a vector's offset is that of its element 0, whatever the increment. */

export function dot(
  n: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
): number {
  // Four sums, so that each addition need not wait for the one before it.
  let s0 = 0;
  let s1 = 0;
  let s2 = 0;
  let s3 = 0;
  let i = 0;
  let p = xo;
  let q = yo;
  if (incx === 1 && incy === 1)
    for (; i + 4 <= n; i += 4, p += 4, q += 4) {
      s0 += x[p] * y[q];
      s1 += x[p + 1] * y[q + 1];
      s2 += x[p + 2] * y[q + 2];
      s3 += x[p + 3] * y[q + 3];
    }
  for (; i < n; i++, p += incx, q += incy) s0 += x[p] * y[q];
  return s0 + s1 + (s2 + s3);
}

export function axpy(
  n: number,
  alpha: number,
  x: Float64Array,
  xo: number,
  incx: number,
  y: Float64Array,
  yo: number,
  incy: number,
): void {
  let i = 0;
  let p = xo;
  let q = yo;
  if (incx === 1 && incy === 1)
    for (; i + 4 <= n; i += 4, p += 4, q += 4) {
      y[q] += alpha * x[p];
      y[q + 1] += alpha * x[p + 1];
      y[q + 2] += alpha * x[p + 2];
      y[q + 3] += alpha * x[p + 3];
    }
  for (; i < n; i++, p += incx, q += incy) y[q] += alpha * x[p];
}

export function scal(n: number, alpha: number, x: Float64Array, xo: number, incx: number): void {
  for (let i = 0, p = xo; i < n; i++, p += incx) x[p] *= alpha;
}

/** y = beta y as BLAS means it for an output: with beta = 0, y is not read. */
export function rescale(n: number, beta: number, y: Float64Array, yo: number, incy: number): void {
  if (beta === 1) return;
  if (beta !== 0) scal(n, beta, y, yo, incy);
  else if (incy === 1 && n > 32) y.fill(0, yo, yo + n);
  else for (let i = 0, q = yo; i < n; i++, q += incy) y[q] = 0;
}

/** A sum of squares above this has lost nothing that matters to underflow. */
const SAFE_SQUARES = 2 ** -900;

/** The Euclidean norm from a dot product, with a second, scaled pass if the squares overflow or underflow. */
export function normFrom(product: typeof dot) {
  return (n: number, x: Float64Array, xo: number, incx: number): number => {
    const squares = product(n, x, xo, incx, x, xo, incx);
    if (squares > SAFE_SQUARES && squares < Infinity) return Math.sqrt(squares);
    const scale = squares < 1 ? 2 ** 600 : 2 ** -600;
    let sum = 0;
    for (let i = 0, p = xo; i < n; i++, p += incx) sum += x[p] * scale * (x[p] * scale);
    return Math.sqrt(sum) / scale;
  };
}

export const nrm2 = normFrom(dot);

export function asum(n: number, x: Float64Array, xo: number, incx: number): number {
  let sum = 0;
  for (let i = 0, p = xo; i < n; i++, p += incx) sum += Math.abs(x[p]);
  return sum;
}

export function iamax(n: number, x: Float64Array, xo: number, incx: number): number {
  let best = -1;
  let largest = -1;
  for (let i = 0, p = xo; i < n; i++, p += incx) {
    const size = Math.abs(x[p]);
    if (size <= largest) continue;
    if (Number.isNaN(size)) return i;
    best = i;
    largest = size;
  }
  return best;
}
