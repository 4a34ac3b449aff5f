/** What the distributed classes know of each other. Each enters itself here as it loads, as the local ones do. */
import type { Shape } from "../local/checks.js";
import { Layout, layoutFor } from "./engine/layout.js";
import type { Spread } from "./engine/spread.js";

/** `[spread]` is an object's cells. It is a symbol to keep it out of the public API. */
export const spread: unique symbol = Symbol("spread");

/** A vector, a matrix with one block for each place, or a matrix of any blocks. */
export type Form = "vector" | "single" | "block";

type Name = "vector" | "dense" | "sparse" | "block";

export const classes = { distributed: {}, duplicated: {} } as Record<
  "distributed" | "duplicated",
  Record<Name, new (cells: Spread) => unknown>
>;

/** The object around some cells, of the form that is asked for if they have it. */
export function present<T>(cells: Spread, form: Form): T {
  const { holding, layout } = cells;
  const fits = layout.owners ? layout.group.ids.every((id) => layout.idsAt(id).length === 1) : layout.grid.size === 1;
  const name = form === "vector" ? form : form === "single" && fits && holding !== "mixed" ? holding : "block";
  return new classes[layout.owners ? "distributed" : "duplicated"][name](cells) as T;
}

/** The layout of a result that takes after a matrix: that matrix's own, or its rows, or else the default for its places. */
export function layoutAfter({ layout, holding }: Spread, shape: Shape): Layout {
  const { grid, group } = layout;
  if (grid.rows === shape.rows && grid.cols === shape.cols) return layout;
  if (!layout.owners) return Layout.duplicated(shape, group);
  if (layout.isBands && grid.rows === shape.rows && shape.rows >= shape.cols)
    return Layout.bands(shape, group, grid.rowSizes);
  return shape.cols === 1 ? Layout.bands(shape, group) : layoutFor(shape, { group }, holding === "sparse");
}

/** The same for a vector, which is duplicated or has one segment for each place. */
export function vectorAfter(like: Spread, length: number): Layout {
  const [shape, { owners, group, isBands, grid }] = [{ rows: length, cols: 1 }, like.layout];
  if (!owners) return Layout.duplicated(shape, group);
  return Layout.bands(shape, group, isBands && grid.rows === length ? grid.rowSizes : undefined);
}
