/** What a distributed object tells a store, so that it can be saved and made again. It loads nothing else. */
import type { PlaceGroup } from "../runtime/index.js";

/** `[inPieces]()` gives an object's `Recipe`. It is a symbol to keep it out of the public API. */
export const inPieces: unique symbol = Symbol("inPieces");

/** A distributed array, or a distributed or duplicated matrix or vector. */
export interface Snapshottable {
  [inPieces](): Recipe;
}

/** The saved pieces. It can travel, and a place that holds a piece reads its own copy. */
export interface Pieces {
  /** A copy of the piece that was saved at this position of the old group. A borrowed one is only to be copied from. */
  read<Piece>(position: number, borrow?: boolean): Promise<Piece>;
}

/** Its functions must be declared with `shareModule`. */
export interface Recipe {
  readonly group: PlaceGroup;
  /** Whether the pieces of all places are the same. */
  readonly isDuplicated: boolean;
  /** Gives a place's piece, at that place, from `subject`. It need not be a copy. */
  readonly piece: (subject: never) => unknown;
  readonly subject: unknown;
  /** Makes the new object, at the caller. */
  readonly remake: (plan: never, group: PlaceGroup, pieces: Pieces) => Promise<unknown>;
  /** All that `remake` needs beside the pieces. It holds no handle, so that it keeps nothing alive. */
  readonly plan: unknown;
}
