/** A read or a write that a function would make to an object that it captures. */

/** A field of an object, or with no key, its elements and all that is inside them. */
export interface Slot {
  readonly object: object;
  readonly key: string | undefined;
  /** The object as the source names it, such as `state.counts`. */
  readonly name: string;
}

export interface Access extends Slot {
  /**
   * - `test`: what was read decides a branch, by equality or truth. `compare`: it does so by size.
   * - `update`: a write whose value comes from the same cell. `reset`: a write to all of it.
   * - `pass`: it was given to a routine of this library, which may do anything with it.
   */
  readonly kind: "read" | "test" | "compare" | "store" | "update" | "append" | "reset" | "pass";
  /** Whether the task or the loop's index picks the cell. */
  readonly atTask: boolean;
  /** Whether different tasks pick the same cell, as with `i % 10`. */
  readonly collides: boolean;
  /** For a write: where the value comes from. */
  readonly value: "literal" | "task" | "other";
  /** Whether the cell is a number in a typed array, or in an array or matrix of this library. */
  readonly isNumeric: boolean;
}
