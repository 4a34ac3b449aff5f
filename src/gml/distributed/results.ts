/** The class and the layout that a result takes from its operands. */
import type { Shape } from "../local/checks.js";
import { BlockLayout, layoutFor } from "./storage/layout.js";
import type { MatrixStorage } from "./storage/matrix-storage.js";

/** A vector, a matrix with one block for each place, or a matrix of any blocks. */
export type Form = "vector" | "single" | "block";

/** Gives the object around some storage, of the form that is asked for if the storage has it. */
export type Wrapper = <T>(cells: MatrixStorage, form: Form) => T;

/** The layout of a result beside a matrix: the same if the shapes agree, the same bands if the rows do, or else the default. */
export function layoutAfter({ layout, blockKind }: MatrixStorage, shape: Shape): BlockLayout {
  const { grid, group } = layout;
  if (grid.rows === shape.rows && grid.cols === shape.cols) return layout;
  if (!layout.owners) return BlockLayout.duplicated(shape, group);
  if (layout.isBands && grid.rows === shape.rows && shape.rows >= shape.cols)
    return BlockLayout.bands(shape, group, grid.rowSizes);
  return shape.cols === 1 ? BlockLayout.bands(shape, group) : layoutFor(shape, { group }, blockKind === "sparse");
}

/** The same for a vector, which is duplicated or has one segment for each place. */
export function vectorAfter(like: MatrixStorage, length: number): BlockLayout {
  const { owners, group, isBands, grid } = like.layout;
  const shape = { rows: length, cols: 1 };
  if (!owners) return BlockLayout.duplicated(shape, group);
  return BlockLayout.bands(shape, group, isBands && grid.rows === length ? grid.rowSizes : undefined);
}
