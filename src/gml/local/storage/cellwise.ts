/** Cell-by-cell arithmetic on storage. The result is sparse where the left operand is and its zeros stay zeros. */
import { type CellOperation, zip } from "../../../kernels/elementwise.js";
import type { CompressedMatrix } from "../../../kernels/index.js";
import { lineCount } from "../../../kernels/sparse/matrix.js";
import { compress, copyCompressed, forEachEntry, trimmed } from "./compressed.js";
import type { Dense } from "./dense.js";
import { asCompressed, asDense, isDense, type Storage } from "./tiles.js";

export type { CellOperation };

export const applyTo = (operation: CellOperation, x: number, y: number): number =>
  operation === "mult" ? x * y : operation === "div" ? x / y : x + operation * y;

/** Merges two matrices of one format. A zero is stored only where both have an entry. */
function merge(operation: CellOperation, a: CompressedMatrix, b: CompressedMatrix): CompressedMatrix {
  const pointers = new Int32Array(a.pointers.length);
  const indices = new Int32Array(a.values.length + b.values.length);
  const values = new Float64Array(indices.length);
  let count = 0;
  for (let line = 0, p = 0, q = 0, lines = lineCount(a); line < lines; line++) {
    const aEnd = a.pointers[line + 1];
    const bEnd = b.pointers[line + 1];
    while (p < aEnd || q < bEnd) {
      const inA = q === bEnd || (p < aEnd && a.indices[p] <= b.indices[q]);
      const inB = p === aEnd || (q < bEnd && b.indices[q] <= a.indices[p]);
      indices[count] = inA ? a.indices[p] : b.indices[q];
      values[count] = applyTo(operation, inA ? a.values[p++] : 0, inB ? b.values[q++] : 0);
      if (values[count] !== 0 || (inA && inB)) count++;
    }
    pointers[line + 1] = count;
  }
  return trimmed({ format: a.format, rows: a.rows, cols: a.cols, pointers, indices, values }, count);
}

function withDense(operation: "mult" | "div", a: CompressedMatrix, b: Dense): CompressedMatrix {
  const { rows, data } = b;
  for (let p = 0; p < data.length; p++)
    if (applyTo(operation, 0, data[p]) !== 0) return compress(denseResult(operation, a, b), a.format);
  const values = new Float64Array(a.values.length);
  forEachEntry(a, (p, row, col) => {
    values[p] = applyTo(operation, a.values[p], data[row + col * rows]);
  });
  return copyCompressed(a, values);
}

function denseResult(operation: CellOperation, a: Storage, b: Storage | number, into?: Dense): Dense {
  const data = zip(operation, asDense(a).data, typeof b === "number" ? b : asDense(b).data, into?.data);
  return into ?? { rows: a.rows, cols: a.cols, data };
}

/** A ∘ B. A dense result goes to `into` if that is given, which may be A or B but must not overlap them in part. */
export function cellwise(operation: CellOperation, a: Storage, b: Storage | number, into?: Dense): Storage {
  if (isDense(a)) return denseResult(operation, a, b, into);
  if (typeof b === "number") {
    if (operation === "mult" || applyTo(operation, 0, b) === 0) return copyCompressed(a, zip(operation, a.values, b));
  } else if (!isDense(b)) {
    if (applyTo(operation, 0, 0) === 0) return merge(operation, a, asCompressed(b, a.format));
  } else if (typeof operation !== "number") return withDense(operation, a, b);
  return denseResult(operation, a, b, into);
}
