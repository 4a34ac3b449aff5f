/** LAPACK's drivers for the SVD and the general eigenproblem. Only OpenBLAS has them, so a caller needs a way without. */
import { backend } from "./backend.js";

/** Matrices are column-major with no gaps, and are overwritten. Each returns whether it has succeeded. */
export interface SpectralRoutines {
  /** The descending singular values of the m x n A, for m ≥ n. With `u` (m x n) and `vt` (n x n), also U and Vᵀ. */
  gesdd(m: number, n: number, a: Float64Array, values: Float64Array, u?: Float64Array, vt?: Float64Array): boolean;
  /**
   * The eigenvalues re + i im of the n x n A, and its right eigenvectors. Of a conjugate pair the positive one comes
   * first, and the two columns hold the real and the imaginary part of its vector.
   */
  geev(n: number, a: Float64Array, re: Float64Array, im: Float64Array, vectors: Float64Array): boolean;
}

export const spectralRoutines = (): Partial<SpectralRoutines> => backend() as Partial<SpectralRoutines>;
