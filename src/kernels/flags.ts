/** The option letters of BLAS and LAPACK. */

/** `op(A)` is A for "N", and its transpose for "T". */
export type Transpose = "N" | "T";
/** The upper or lower triangle. The other one is neither read nor written. */
export type Triangle = "U" | "L";
/** Whether the special matrix stands on the left or the right of the product. */
export type Side = "L" | "R";
/** "U" takes the diagonal as ones without reading it, and "N" reads it. */
export type Diagonal = "N" | "U";

export const flip = (trans: Transpose): Transpose => (trans === "N" ? "T" : "N");
