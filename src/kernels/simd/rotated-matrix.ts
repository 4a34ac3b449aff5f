/** A square matrix whose columns take many plane rotations, as singular vectors do in the QR iteration. */
import { canRunKernels } from "../../compiler/index.js";
import { copy, fill, matrix, type View } from "../view.js";
import { STRIP } from "./code/rotation.js";
import { RotationBatch } from "./rotations.js";
import { scoped, temporary } from "./staging.js";

/** Below this order, batches cost more than they save. */
const LEAST_BATCHED = 48;

export interface RotatedMatrix {
  /** Columns x and y, numbered `first` and `second`, become c x + s y and c y - s x. It is fastest on k and k + 1, rising. */
  rotate(first: number, second: number, c: number, s: number): void;
}

function rotateRuns(data: Float64Array, p: number, q: number, count: number, c: number, s: number): void {
  for (const end = p + count; p < end; p++, q++) {
    const x = data[p];
    const y = data[q];
    data[p] = c * x + s * y;
    data[q] = c * y - s * x;
  }
}

/** The columns are kept in reverse, since a batch is fastest counting down. */
class BatchedMatrix implements RotatedMatrix {
  private readonly strips: View;
  private readonly batch: RotationBatch;

  constructor(private readonly a: View) {
    this.strips = fill(temporary(STRIP * a.cols, Math.ceil(a.rows / STRIP)));
    this.batch = new RotationBatch(this.strips);
    this.forEachRun(copy);
  }

  private forEachRun(visit: (own: View, inStrip: View) => void): void {
    const { a, strips } = this;
    for (let s = 0; s < strips.cols; s++)
      for (let j = 0; j < a.cols; j++) {
        const run = a.block(s * STRIP, j, STRIP, 1);
        visit(run, strips.block((a.cols - 1 - j) * STRIP, s, run.rows, 1));
      }
  }

  rotate(first: number, second: number, c: number, s: number): void {
    const { strips, batch } = this;
    const last = this.a.cols - 1;
    if (second === first + 1) {
      batch.add(last - second, c, s);
      return;
    }
    batch.flush();
    for (let k = 0; k < strips.cols; k++)
      rotateRuns(
        strips.data,
        strips.index((last - first) * STRIP, k),
        strips.index((last - second) * STRIP, k),
        STRIP,
        c,
        s,
      );
  }

  finish(): void {
    this.batch.flush();
    this.forEachRun((own, inStrip) => copy(inStrip, own));
  }
}

/** Lets `body` rotate the columns of an n x n matrix. They are up to date only once this returns. */
export function withRotations(n: number, data: Float64Array, body: (a: RotatedMatrix) => void): void {
  if (n < LEAST_BATCHED || !canRunKernels()) {
    body({ rotate: (first, second, c, s) => rotateRuns(data, first * n, second * n, n, c, s) });
    return;
  }
  scoped(() => {
    const batched = new BatchedMatrix(matrix(n, n, data, 0, n));
    body(batched);
    batched.finish();
  });
}
