/** A read or a write that a function would make to an object that it captures. */

/** A field of an object. With no key it is the elements, and a key such as `[].x` or `[][]` leads on inside them. */
export interface Slot {
  readonly object: object;
  readonly key: string | undefined;
  /** The object as the source names it, such as `state.counts`. */
  readonly name: string;
}

export interface Offset {
  readonly base: string;
  readonly by: readonly number[];
}

export interface Access extends Slot {
  /**
   * - `match`: it is compared with the task, as the key of a cache is.
   * - `test`: what was read decides a branch, by equality or truth. `compare`: it does so by size.
   * - `update`: a write whose value comes from the same cell. `reset`: a write to all of it.
   * - `pass`: it was given to a routine of this library, which may do anything with it.
   */
  readonly kind: "read" | "match" | "test" | "compare" | "store" | "update" | "append" | "reset" | "pass";
  /** Whether the task or the loop's index picks the cell. */
  readonly atTask: boolean;
  /** Whether different tasks pick the same cell, as with `i % 10`. */
  readonly collides: boolean;
  /** For an index that goes up by one with the loop's: the rest of its text, and the number that is added. */
  readonly stencil?: Offset;
  /** For a write: where the value comes from. */
  readonly value: "literal" | "task" | "other";
  /** Whether the cell is a number in a typed array, or in an array or matrix of this library. */
  readonly isNumeric: boolean;
}
