/**
 * BLAS, LAPACK, sparse and FFT routines on `Float64Array`. docs/kernels.md has the conventions.
 *
 * @module apgas/kernels
 */
/// <reference types="node" preserve="true" />
export { type BackendInfo, backendInfo } from "./backend.js";
export { type FftOptions, type FftShape, fft, ifft, irfft, rfft } from "./fft/transforms.js";
export type { Diagonal, Side, Transpose, Triangle } from "./flags.js";
export { geqrf, getrf, getrs, laswp, orgqr, ormqr, potrf, potrs, syev } from "./lapack.js";
export { asum, axpy, dot, iamax, nrm2, scal } from "./level1.js";
export { gemv, ger, symv, trsv } from "./level2.js";
export { gemm, symm, syrk, trmm, trsm } from "./level3.js";
export { spmm } from "./sparse/dense.js";
export { type CompressedMatrix, spconvert } from "./sparse/matrix.js";
export { spgemm } from "./sparse/product.js";
export { spmv } from "./sparse/vector.js";
