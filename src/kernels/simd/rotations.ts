/** Plane rotations of a matrix's columns, applied in batches. */
import { scratch } from "../../compiler/index.js";
import type { View } from "../view.js";
import { STRIP } from "./code/rotation.js";
import { denseKernels, scoped, stage, unstage } from "./staging.js";

/** A batch holds about this many sweeps' rotations, and never more rotations than the limit. */
const BATCH_SWEEPS = 64;
const BATCH_LIMIT = 2 ** 18;

/** It allocates from the scratch, so it lives within a `scoped`. */
export class RotationBatch {
  private readonly capacity: number;
  private readonly rotations: Float64Array;
  private readonly sweeps: Int32Array;
  private count = 0;
  private sweepCount = 0;
  private previous = -1;

  /** Each column of `strips` holds `STRIP` rows of the matrix. A strip stays in cache while a whole batch passes over it. */
  constructor(private readonly strips: View) {
    const arena = scratch();
    this.capacity = Math.min((BATCH_SWEEPS * strips.rows) / STRIP, BATCH_LIMIT);
    const [rotations, sweeps] = [2 * this.capacity, this.capacity].map((size) => arena.allocate(size));
    this.rotations = arena.f64.subarray(rotations);
    this.sweeps = arena.i32.subarray(2 * sweeps);
  }

  /** Columns x and y, numbered i and i + 1, will become c x - s y and s x + c y. It is fastest if i counts down. */
  add(i: number, c: number, s: number): void {
    if (this.count === this.capacity) this.flush();
    const { sweeps, rotations } = this;
    if (i + 1 !== this.previous) {
      sweeps[2 * this.sweepCount] = i + 1;
      sweeps[2 * this.sweepCount++ + 1] = 0;
    }
    sweeps[2 * this.sweepCount - 1]++;
    this.previous = i;
    rotations[2 * this.count] = c;
    rotations[2 * this.count++ + 1] = s;
  }

  flush(): void {
    const { strips, sweeps, sweepCount, rotations, count } = this;
    for (let s = 0; s < strips.cols; s++)
      scoped(() => {
        const { sweep } = denseKernels();
        const original = strips.column(s);
        const strip = stage(original);
        if (!sweep(strip.rows / STRIP, strip.data, strip.at, sweepCount, sweeps, 0, count, rotations, 0))
          throw new RangeError("A rotation names a column that the matrix lacks (a bug)");
        unstage(strip, original);
      });
    this.count = 0;
    this.sweepCount = 0;
    this.previous = -1;
  }
}
