/** Joins the parts of a rectangle. */
import type { CompressedMatrix } from "../../../kernels/index.js";
import { checkCount, type Shape } from "../../local/checks.js";
import { asCompressed, assemble, isDense, type Storage, type Tile } from "../../local/storage/tiles.js";

/** Puts each part's lines after those of the parts before it. */
function append(whole: CompressedMatrix, next: Int32Array, part: CompressedMatrix, first: number, shift: number): void {
  const { indices, values } = whole;
  const { pointers, indices: from, values: source } = part;
  const lines = pointers.length - 1;
  if (shift === 0 && whole.pointers[first + lines] - whole.pointers[first] === pointers[lines]) {
    // No other part has an entry in these lines.
    indices.set(from, whole.pointers[first]);
    values.set(source, whole.pointers[first]);
    return;
  }
  for (let line = 0; line < lines; line++) {
    let q = next[first + line];
    for (let p = pointers[line], end = pointers[line + 1]; p < end; p++, q++) {
      indices[q] = from[p] + shift;
      values[q] = source[p];
    }
    next[first + line] = q;
  }
}

/** The parts come in the order of their blocks, so indices ascend with no sorting. The result is sparse if all are. */
export function join(shape: Shape, parts: readonly Tile[]): Storage {
  const first = parts[0]?.storage;
  if (!first || isDense(first) || parts.some(({ storage }) => isDense(storage))) return assemble(shape, parts);
  const { format } = first;
  const [major, minor] = format === "csr" ? (["row", "col"] as const) : (["col", "row"] as const);
  const cells = parts.map(({ storage }) => asCompressed(storage, format));
  const count = cells.reduce((sum, { values }) => sum + values.length, 0);
  checkCount("The number of entries in a block", count);
  const pointers = new Int32Array((format === "csr" ? shape.rows : shape.cols) + 1);
  for (const [i, { pointers: own }] of cells.entries())
    for (let line = 1, at = parts[i][major]; line < own.length; line++)
      pointers[at + line] += own[line] - own[line - 1];
  for (let line = 1; line < pointers.length; line++) pointers[line] += pointers[line - 1];
  const whole = { format, ...shape, pointers, indices: new Int32Array(count), values: new Float64Array(count) };
  const next = pointers.slice();
  for (const [i, part] of cells.entries()) append(whole, next, part, parts[i][major], parts[i][minor]);
  return whole;
}
