/** What the plans of distributed transforms share. */
import { scal } from "../../../kernels/index.js";
import { BadPlaceError, here, type PlaceGroup } from "../../../runtime/index.js";
import { checkChoice } from "../../local/checks.js";
import type { DistFftOptions } from "./slabs.js";

export function rankIn(group: PlaceGroup): number {
  const rank = group.indexOf();
  if (rank < 0) throw new BadPlaceError(`Place ${here().id} has no part in an FFT over ${group}`);
  return rank;
}

export function normOf({ norm = "backward" }: DistFftOptions): string {
  checkChoice("norm", norm, ["backward", "forward", "ortho"]);
  return norm;
}

/** Scales a result in place, as `norm` asks. */
export function normalise(x: Float64Array, points: number, inverse: boolean, options: DistFftOptions): Float64Array {
  const norm = normOf(options);
  if (norm === "ortho") scal(x.length, 1 / Math.sqrt(points), x, 0, 1);
  else if (inverse === (norm === "backward")) scal(x.length, 1 / points, x, 0, 1);
  return x;
}

/** A plan's working arrays. They are kept between transforms, and those that overlap each get their own. */
export class Workspace {
  private readonly idle: Float64Array[] = [];

  async with(length: number, body: (work: Float64Array) => Promise<void>): Promise<void> {
    const kept = this.idle.pop();
    const work = kept && kept.length >= length ? kept : new Float64Array(length);
    await body(work.subarray(0, length));
    this.idle.push(work);
  }
}
