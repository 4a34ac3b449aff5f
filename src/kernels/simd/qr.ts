/** Householder QR in blocks. A block of reflectors is I - V T Vᵀ (Schreiber and Van Loan's compact WY form). */
import { reflector } from "../plain/factor.js";
import { trmv } from "../plain/level2.js";
import { copy, fill, type View } from "../view.js";
import { gemm } from "./gemm.js";
import * as level1 from "./level1.js";
import { gemv, ger } from "./level2.js";
import { scoped, temporary, tile, updating } from "./staging.js";

/** Reflectors in a block. */
const BLOCK = 32;
/** Columns of C that a block is applied to at a time. */
const COLUMNS = 1024;

/** The reflectors stored below a panel's diagonal, written out with their ones and zeros. */
function explicit(panel: View): View {
  const v = temporary(panel.rows, panel.cols);
  fill(v.block(0, 0, v.cols), 1);
  for (let j = 0; j < v.cols; j++) copy(panel.column(j, j + 1), v.column(j, j + 1));
  return v;
}

/** Multiplies C from the left by the product of the reflectors in V, or by its transpose. */
function applyBlock(v: View, tau: Float64Array, transposed: boolean, c: View): void {
  const k = v.cols;
  // Above the diagonal, column j of T is -tau[j] T Vᵀ v[j].
  const t = tile(k, k);
  gemm(1, v.t, v, 0, t);
  for (let j = 0; j < k; j++) {
    const column = t.index(0, j);
    level1.scal(j, -tau[j], t.data, column, 1);
    trmv("U", "N", "N", j, t.data, t.at, t.across, t.data, column, 1);
    t.data[column + j] = tau[j];
    t.data.fill(0, column + j + 1, column + k);
  }
  for (let j = 0; j < c.cols; j += COLUMNS)
    scoped(() => {
      const part = c.block(0, j, c.rows, COLUMNS);
      const projected = tile(k, part.cols);
      const weights = tile(k, part.cols);
      gemm(1, v.t, part, 0, projected);
      gemm(1, transposed ? t.t : t, projected, 0, weights);
      gemm(-1, v, weights, 1, part);
    });
}

function factorPanel(panel: View, tau: Float64Array): void {
  const { data, rows, cols } = panel;
  scoped(() => {
    const weights = tile(cols, 1);
    for (let j = 0; j < cols; j++) {
      const v = panel.column(j, j);
      tau[j] = reflector(rows - j, data, v.at, level1);
      if (j + 1 === cols) break;
      const rest = panel.block(j, j + 1);
      const w = fill(weights.block(0, 0, rest.cols));
      const image = data[v.at];
      data[v.at] = 1;
      gemv(1, rest.t, v, w);
      ger(-tau[j], v, w, rest);
      data[v.at] = image;
    }
  });
}

export function geqrf(matrix: View, tau: Float64Array): void {
  const steps = Math.min(matrix.rows, matrix.cols);
  updating(matrix, (a) => {
    for (let j = 0; j < steps; j += BLOCK) {
      const panel = a.block(j, j, a.rows, Math.min(BLOCK, steps - j));
      const rest = a.block(j, j + panel.cols);
      updating(panel, (staged) => factorPanel(staged, tau.subarray(j)));
      if (rest.cols > 0) scoped(() => applyBlock(explicit(panel), tau.subarray(j), true, rest));
    }
  });
}

/** C = Q C or Qᵀ C, where Q is the product of the reflectors in the columns of A. */
export function ormqr(a: View, tau: Float64Array, transposed: boolean, matrix: View): void {
  const blocks = Math.ceil(a.cols / BLOCK);
  updating(matrix, (c) => {
    for (let step = 0; step < blocks; step++) {
      const j = BLOCK * (transposed ? step : blocks - 1 - step);
      scoped(() => applyBlock(explicit(a.block(j, j, a.rows, BLOCK)), tau.subarray(j), transposed, c.block(j, 0)));
    }
  });
}

/** Applies the blocks to the identity from the last to the first, so that each touches only a trailing corner. */
export function orgqr(matrix: View, k: number, tau: Float64Array): void {
  updating(matrix, (a) => {
    const toIdentity = (j: number, cols: number): void => {
      fill(a.block(0, j, j, cols));
      fill(a.block(j, j, a.rows, cols), 1);
    };
    toIdentity(k, a.cols - k);
    for (let j = BLOCK * (Math.ceil(k / BLOCK) - 1); j >= 0; j -= BLOCK)
      scoped(() => {
        const v = explicit(a.block(j, j, a.rows, Math.min(BLOCK, k - j)));
        toIdentity(j, v.cols);
        applyBlock(v, tau.subarray(j), false, a.block(j, j));
      });
  });
}
