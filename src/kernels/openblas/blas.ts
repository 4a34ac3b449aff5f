/** BLAS through the CBLAS interface, in place on the caller's arrays. The public routines have checked every size. */
import type { Backend } from "../plain/index.js";
import { normFrom } from "../plain/level1.js";
import { SMALL_PRODUCT } from "../plain/level3.js";
import type { Library, NativeFunction } from "./library.js";

const COLUMN_MAJOR = 102;
const TRANS = { N: 111, T: 112 };
const UPLO = { U: 121, L: 122 };
const DIAG = { N: 131, U: 132 };
const SIDE = { L: 141, R: 142 };

/** Shorter vectors are done before a native call would have begun. */
const SHORT = 128;

export const from = (a: Float64Array, offset: number): Float64Array => (offset === 0 ? a : a.subarray(offset));

/** BLAS takes a vector by its lowest address, whatever the sign of the increment. */
const lowest = (n: number, x: Float64Array, xo: number, inc: number): Float64Array =>
  from(x, inc < 0 ? xo + (n - 1) * inc : xo);

/** OpenBLAS multiplies by the reciprocals of a triangle's diagonal, which can overflow where a quotient would not. */
function hasReciprocals(n: number, a: Float64Array, ao: number, lda: number): boolean {
  for (let i = 0; i < n; i++) {
    const size = Math.abs(a[ao + i * (lda + 1)]);
    if (!(size > 2 ** -1020 && size < 2 ** 1020)) return false;
  }
  return true;
}

export function blasRoutines(lib: Library, limit: (work?: number) => void, portable: Backend): Partial<Backend> {
  const dot: Backend["dot"] = (n, x, xo, incx, y, yo, incy) => {
    if (n < SHORT) return portable.dot(n, x, xo, incx, y, yo, incy);
    limit(n);
    return lib.cblas_ddot(n, lowest(n, x, xo, incx), incx, lowest(n, y, yo, incy), incy);
  };
  const triangular =
    (routine: NativeFunction): Backend["trsm"] =>
    (side, uplo, trans, diag, m, n, a, ao, lda, b, bo, ldb) => {
      limit();
      routine(
        COLUMN_MAJOR,
        SIDE[side],
        UPLO[uplo],
        TRANS[trans],
        DIAG[diag],
        m,
        n,
        1,
        from(a, ao),
        lda,
        from(b, bo),
        ldb,
      );
    };
  const trsm = triangular(lib.cblas_dtrsm);

  return {
    dot,
    nrm2: normFrom(dot),
    axpy(n, alpha, x, xo, incx, y, yo, incy) {
      if (n < SHORT) return portable.axpy(n, alpha, x, xo, incx, y, yo, incy);
      limit(n);
      lib.cblas_daxpy(n, alpha, lowest(n, x, xo, incx), incx, lowest(n, y, yo, incy), incy);
    },
    scal(n, alpha, x, xo, incx) {
      // Versions of OpenBLAS differ in what they make of NaN, and of a factor of 0.
      if (n < SHORT || !alpha) return portable.scal(n, alpha, x, xo, incx);
      limit(n);
      lib.cblas_dscal(n, alpha, lowest(n, x, xo, incx), Math.abs(incx));
    },

    gemv(trans, m, n, alpha, a, ao, lda, x, xo, incx, y, yo, incy) {
      const input = lowest(trans === "N" ? n : m, x, xo, incx);
      const output = lowest(trans === "N" ? m : n, y, yo, incy);
      limit(m * n);
      lib.cblas_dgemv(COLUMN_MAJOR, TRANS[trans], m, n, alpha, from(a, ao), lda, input, incx, 1, output, incy);
    },
    symv(uplo, n, alpha, a, ao, lda, x, xo, incx, y, yo, incy) {
      const [input, output] = [lowest(n, x, xo, incx), lowest(n, y, yo, incy)];
      limit();
      lib.cblas_dsymv(COLUMN_MAJOR, UPLO[uplo], n, alpha, from(a, ao), lda, input, incx, 1, output, incy);
    },
    ger(m, n, alpha, x, xo, incx, y, yo, incy, a, ao, lda) {
      const [column, row] = [lowest(m, x, xo, incx), lowest(n, y, yo, incy)];
      limit(m * n);
      lib.cblas_dger(COLUMN_MAJOR, m, n, alpha, column, incx, row, incy, from(a, ao), lda);
    },
    trsv(uplo, trans, diag, n, a, ao, lda, x, xo, incx) {
      const vector = lowest(n, x, xo, incx);
      lib.cblas_dtrsv(COLUMN_MAJOR, UPLO[uplo], TRANS[trans], DIAG[diag], n, from(a, ao), lda, vector, incx);
    },

    gemm(transA, transB, m, n, k, alpha, a, ao, lda, b, bo, ldb, beta, c, co, ldc) {
      if (m * n * k <= SMALL_PRODUCT)
        return portable.gemm(transA, transB, m, n, k, alpha, a, ao, lda, b, bo, ldb, beta, c, co, ldc);
      const [left, right, out] = [from(a, ao), from(b, bo), from(c, co)];
      limit(m * n * k);
      lib.cblas_dgemm(
        COLUMN_MAJOR,
        TRANS[transA],
        TRANS[transB],
        m,
        n,
        k,
        alpha,
        left,
        lda,
        right,
        ldb,
        beta,
        out,
        ldc,
      );
    },
    symm(side, uplo, m, n, alpha, a, ao, lda, b, bo, ldb, beta, c, co, ldc) {
      const out = from(c, co);
      limit();
      lib.cblas_dsymm(
        COLUMN_MAJOR,
        SIDE[side],
        UPLO[uplo],
        m,
        n,
        alpha,
        from(a, ao),
        lda,
        from(b, bo),
        ldb,
        beta,
        out,
        ldc,
      );
    },
    syrk(uplo, trans, n, k, alpha, a, ao, lda, beta, c, co, ldc) {
      limit();
      lib.cblas_dsyrk(COLUMN_MAJOR, UPLO[uplo], TRANS[trans], n, k, alpha, from(a, ao), lda, beta, from(c, co), ldc);
    },
    trmm: triangular(lib.cblas_dtrmm),
    trsm(side, uplo, trans, diag, m, n, a, ao, lda, b, bo, ldb) {
      const safe = diag === "U" || hasReciprocals(side === "L" ? m : n, a, ao, lda);
      (safe ? trsm : portable.trsm)(side, uplo, trans, diag, m, n, a, ao, lda, b, bo, ldb);
    },
  };
}
