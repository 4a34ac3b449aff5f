/** The symmetric eigenproblem: blocked tridiagonalisation, implicit QL with its rotations in batches, and back. */
import { ascending, implicitQL } from "../plain/eigen.js";
import { reflector } from "../plain/factor.js";
import { copy, copyLower, fill, matrix, type View } from "../view.js";
import { STRIP } from "./code/rotation.js";
import * as level1 from "./level1.js";
import { gemv, symv } from "./level2.js";
import { gemmLower } from "./level3.js";
import { ormqr } from "./qr.js";
import { RotationBatch } from "./rotations.js";
import { scoped, temporary, tile } from "./staging.js";

/** Columns reduced between updates of the trailing matrix. */
const PANEL = 16;
/** The matrix is in reach unless it is huge, so its tiles need not fit the cache. */
const SYMMETRIC_TILE = 1024;

/**
 * Reduces the first columns of a lower triangle (Dongarra, Hammarling and Sorensen). Each reflector v changes the
 * rest of A by -(v wᵀ + w vᵀ). These changes wait as -P Qᵀ, where P has the columns v, w, ... and Q has w, v, ...
 */
function reducePanel(a: View, d: Float64Array, e: Float64Array, tau: Float64Array): void {
  const n = a.rows;
  const width = Math.min(PANEL, n);
  const p = temporary(n, 2 * width);
  const q = temporary(n, 2 * width);
  const overlaps = tile(2 * width, 1);
  for (let j = 0; j < width; j++) {
    gemv(-1, p.block(j, 0, n, 2 * j), q.block(j, 0, 1, 2 * j).t, a.column(j, j));
    d[j] = a.data[a.index(j, j)];
    if (j === n - 1) return;
    const v = a.column(j, j + 1);
    const w = fill(p.column(2 * j + 1, j + 1));
    tau[j] = reflector(v.rows, v.data, v.at, level1);
    e[j] = v.data[v.at];
    v.data[v.at] = 1;
    symv(tau[j], a.block(j + 1, j + 1), v, w, SYMMETRIC_TILE);
    gemv(1, q.block(j + 1, 0, n, 2 * j).t, v, fill(overlaps));
    gemv(-tau[j], p.block(j + 1, 0, n, 2 * j), overlaps, w);
    const along = level1.dot(v.rows, w.data, w.at, 1, v.data, v.at, 1);
    level1.axpy(v.rows, (-tau[j] / 2) * along, v.data, v.at, 1, w.data, w.at, 1);
    copy(v, p.column(2 * j, j + 1));
    copy(w, q.column(2 * j, j + 1));
    copy(v, q.column(2 * j + 1, j + 1));
  }
  gemmLower(-1, p.block(width, 0), q.block(width, 0).t, 1, a.block(width, width));
}

/** Puts the eigenvectors of the tridiagonal matrix in Z, in ascending order of the values that replace d. */
function tridiagonalVectors(d: Float64Array, e: Float64Array, z: View): void {
  const n = d.length;
  const strips = fill(temporary(STRIP * n, Math.ceil(n / STRIP)));
  for (let i = 0; i < n; i++) strips.data[strips.index(STRIP * i + (i % STRIP), Math.floor(i / STRIP))] = 1;
  const batch = new RotationBatch(strips);
  implicitQL(n, d, e, (i, c, s) => batch.add(i, c, s));
  batch.flush();
  const order = ascending(n, d);
  for (let s = 0; s < strips.cols; s++) {
    const strip = matrix(Math.min(STRIP, n - s * STRIP), n, strips.data, strips.index(0, s), STRIP);
    for (let j = 0; j < n; j++) copy(strip.column(order[j]), z.column(j, s * STRIP));
  }
}

/** Reads the lower triangle of A. The eigenvectors go to `vectors`, if it is given, which may be A's own storage. */
export function syev(a: View, values: Float64Array, vectors?: View): void {
  const n = a.rows;
  const [d, e, tau] = Array.from({ length: 3 }, () => new Float64Array(n));
  scoped(() => {
    const reduced = temporary(n, n);
    copyLower(a, reduced);
    for (let j = 0; j < n; j += PANEL)
      scoped(() => reducePanel(reduced.block(j, j), d.subarray(j), e.subarray(j), tau.subarray(j)));
    if (vectors === undefined) implicitQL(n, d, e);
    else {
      scoped(() => tridiagonalVectors(d, e, vectors));
      ormqr(reduced.block(1, 0, n, n - 1), tau, false, vectors.block(1, 0));
    }
  });
  values.set(d.sort());
}
