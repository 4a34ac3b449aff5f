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

/**
 * How the objects of a class go into checkpoints on disk. Plans and pieces are plain data, and are part of the format.
 * `piece` and `sumCells` run at the places, and must be declared with `shareModule`.
 */
export interface StoredKind {
  readonly name: string;
  readonly type: object;
  /** `shape` does not depend on the places. */
  describe(object: never): { group: PlaceGroup; isDuplicated: boolean; shape: string };
  plan(object: never): unknown;
  piece(object: never): unknown;
  /** The `CellSum` of this place's own cells. */
  sumCells(object: never): Int32Array;
  remake(plan: never, group: PlaceGroup, pieces: Pieces): Promise<unknown>;
}

/** A checkpoint names a kind and holds no code, so each class that has been imported puts its own here. */
export const storedKinds: StoredKind[] = [];

export const storedKindOf = (object: object): StoredKind | undefined =>
  inPieces in object ? storedKinds.find(({ type }) => object instanceof (type as never)) : undefined;

/** A hash of cells that does not depend on their order: in each of two lanes, the sum of a hash of each. */
export class CellSum {
  readonly lanes: Int32Array = new Int32Array(2);
  private readonly double = new Float64Array(1);
  private readonly words = new Int32Array(this.double.buffer);

  /** A zero adds nothing, so that it does not matter whether it is stored. */
  add(row: number, column: number, value: number): void {
    if (value === 0) return;
    const { words, lanes } = this;
    this.double[0] = value;
    const low = Number.isNaN(value) ? -1 : words[0];
    const high = Number.isNaN(value) ? -1 : words[1];
    const position = mix(Math.imul(row, 0x9e3779b1) ^ mix(column));
    lanes[0] += mix(mix(position ^ low) + high);
    lanes[1] += mix(mix(position + high + row) ^ low);
  }
}

/** Scrambles 32 bits, one to one. */
export function mix(word: number): number {
  const half = Math.imul(word ^ (word >>> 16), 0x45d9f3b);
  const whole = Math.imul(half ^ (half >>> 15), 0x2c1b3c6d);
  return whole ^ (whole >>> 16);
}
