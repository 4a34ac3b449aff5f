/** The types of results, which follow from those of the operands. */
import type { Vector } from "../local/classes.js";
import type { GlobalMatrix } from "./matrix.js";
import type { GlobalOperand } from "./operand.js";
import type { GlobalVector } from "./vector.js";

/** Marks, in the types alone, a class that can hold any result. */
export declare const keepsClass: unique symbol;

/** The type of a result whose class is the operand's own, unless it may not be as sparse. */
export type Alike<T> = T extends { [keepsClass]: true } ? T : GlobalMatrix;

/**
 * The type of `out` if that is given, and otherwise `Default`. The index is TypeScript 5.0's `NoInfer`. Without
 * `strict`, as in a notebook, `undefined` extends every class, so it is ruled out first.
 */
export type OutOr<Out, Default> = Out extends undefined
  ? Default
  : Out extends GlobalOperand
    ? [Out][Out extends unknown ? 0 : never]
    : Default;

/** The type of a product with a given right factor. */
export type Product<B> = B extends GlobalVector ? B : B extends Vector ? GlobalVector : GlobalMatrix;

/** A vector for a vector, and a dense matrix for any matrix, with the layout of the right-hand side. */
export type Solved<B> = B extends GlobalVector ? B : B extends Vector ? GlobalVector : GlobalMatrix;
