/** Sparse times dense. Panels of the dense operands are resident, and the sparse entries stream past them. */
import { addPanel, spmm as plainSpmm } from "../plain/spmm.js";
import { type CompressedMatrix, lineCount } from "../sparse/matrix.js";
import { copy, fill, type View } from "../view.js";
import { PANEL, spmmKernels } from "./code/spmm.js";
import { address, allocate, fits, heap, integers, scoped, tile } from "./scratch.js";

/** Entries staged at a time. */
const RUN = 2048;

export function spmm(alpha: number, a: CompressedMatrix, b: View, c: View): void {
  const lines = lineCount(a);
  if (b.cols <= PANEL / 2 || !fits(PANEL * (a.rows + a.cols) + lines)) {
    plainSpmm(alpha, a, b, c);
    return;
  }
  const kernel = spmmKernels()[a.format];
  scoped(() => {
    const x = tile(PANEL, a.cols).t;
    const y = tile(PANEL, a.rows).t;
    const [pointers, indices, values] = [(lines >> 1) + 1, RUN / 2, RUN].map(allocate);
    integers.set(a.pointers.subarray(0, lines + 1), 2 * pointers);
    for (let j = 0; j < b.cols; j += PANEL) {
      copy(b.block(0, j, b.rows, PANEL), x);
      fill(y);
      for (let from = a.pointers[0], line = 0; from < a.pointers[lines]; from += RUN) {
        const to = Math.min(from + RUN, a.pointers[lines]);
        integers.set(a.indices.subarray(from, to), 2 * indices);
        heap.set(a.values.subarray(from, to), values);
        line = kernel(line, from, to, 8 * pointers, 8 * indices, 8 * values, address(x), address(y));
      }
      addPanel(alpha, y, c.block(0, j, c.rows, PANEL));
    }
  });
}
