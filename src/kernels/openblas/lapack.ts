/** LAPACK through its Fortran interface, since distributions build OpenBLAS without LAPACKE. */
import type { Backend } from "../plain/index.js";
import type { SpectralRoutines } from "../spectral.js";
import { from } from "./blas.js";
import type { Library } from "./library.js";

/** Past this order, the work space of dsyevd has more elements than a 32-bit integer can count. */
const LARGEST_EIGENPROBLEM = 32000;
/** The same for dgesdd. */
const LARGEST_SVD = 20000;
const MAX_WORK = 2 ** 31 - 1;

const ref = (value: number): Int32Array => Int32Array.of(value);

export function lapackRoutines(
  lib: Library,
  limit: () => void,
  portable: Backend,
): Partial<Backend> & SpectralRoutines {
  /** Makes a call, and returns its status. */
  function checked(call: (info: Int32Array) => void): number {
    const info = ref(0);
    limit();
    call(info);
    if (info[0] < 0) throw new Error(`${lib.file} refused argument ${-info[0]} of a LAPACK routine (a bug in apgas)`);
    return info[0];
  }

  /** Asks a routine how much work space it wants, and then calls it with that. */
  function withWork(least: number, call: (work: Float64Array, size: Int32Array, info: Int32Array) => void): number {
    const answer = new Float64Array(1);
    checked((info) => call(answer, ref(-1), info));
    const work = new Float64Array(Math.min(Math.max(answer[0], least), MAX_WORK));
    return checked((info) => call(work, ref(work.length), info));
  }

  return {
    // OpenBLAS's own dgetrf overflows on a subnormal pivot, and its threaded form needs more stack than koffi has.
    getrf(m, n, a, ao, lda, pivots) {
      checked((info) => lib.dgetrf2_(ref(m), ref(n), from(a, ao), ref(lda), pivots, info));
      for (let i = 0; i < Math.min(m, n); i++) pivots[i]--;
    },
    potrf(uplo, n, a, ao, lda) {
      const failed = checked((info) => lib.dpotrf_(uplo, ref(n), from(a, ao), ref(lda), info, 1));
      // An indefinite matrix can overflow into a NaN pivot, which OpenBLAS takes for a positive one.
      for (let i = 0; i < (failed || n); i++) if (!(a[ao + i * (lda + 1)] > 0)) return i + 1;
      return failed;
    },
    geqrf(m, n, a, ao, lda, tau) {
      withWork(n, (...rest) => lib.dgeqrf_(ref(m), ref(n), from(a, ao), ref(lda), tau, ...rest));
    },
    orgqr(m, n, k, a, ao, lda, tau) {
      withWork(n, (...rest) => lib.dorgqr_(ref(m), ref(n), ref(k), from(a, ao), ref(lda), tau, ...rest));
    },
    ormqr(side, trans, m, n, k, a, ao, lda, tau, c, co, ldc) {
      // dormqr writes to A's diagonal and restores it, which another thread reading the same memory would see.
      if (!(a.buffer instanceof ArrayBuffer)) return portable.ormqr(side, trans, m, n, k, a, ao, lda, tau, c, co, ldc);
      withWork(side === "L" ? n : m, (...rest) =>
        lib.dormqr_(
          side,
          trans,
          ref(m),
          ref(n),
          ref(k),
          from(a, ao),
          ref(lda),
          tau,
          from(c, co),
          ref(ldc),
          ...rest,
          1,
          1,
        ),
      );
    },
    gesdd(m, n, a, values, u, vt) {
      if (n > LARGEST_SVD) return false;
      const unused = new Float64Array(1);
      const integers = new Int32Array(8 * n);
      const failed = withWork(1, (work, size, info) =>
        lib.dgesdd_(
          u ? "S" : "N",
          ref(m),
          ref(n),
          a,
          ref(m),
          values,
          u ?? unused,
          ref(m),
          vt ?? unused,
          ref(n),
          work,
          size,
          integers,
          info,
          1,
        ),
      );
      return failed === 0;
    },
    geev(n, a, re, im, vectors) {
      const unused = new Float64Array(1);
      return (
        withWork(4 * n, (...rest) =>
          lib.dgeev_("N", "V", ref(n), a, ref(n), re, im, unused, ref(1), vectors, ref(n), ...rest, 1, 1),
        ) === 0
      );
    },
    syev(job, uplo, n, a, ao, lda, values) {
      if (n > LARGEST_EIGENPROBLEM) return portable.syev(job, uplo, n, a, ao, lda, values);
      const integers = new Int32Array(3 + 5 * n);
      const failed = withWork(1, (work, size, info) =>
        lib.dsyevd_(
          job,
          uplo,
          ref(n),
          from(a, ao),
          ref(lda),
          values,
          work,
          size,
          integers,
          ref(integers.length),
          info,
          1,
          1,
        ),
      );
      if (failed) throw new Error(`syev: the eigenvalues did not converge in ${lib.file}; try APGAS_BLAS=wasm`);
    },
  };
}
