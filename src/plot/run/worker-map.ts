/** Which worker ran which index of a loop. */
import { summaryOf } from "../../common/checks.js";
import { isList } from "../curves.js";
import { counted, draw, loadPlot, WIDTH } from "../drawing/figure.js";
import { Axis, gridFigure, rampOf } from "../drawing/raster.js";
import { checkPictureOptions, type Picture, type PictureOptions } from "../picture.js";

const LEVELS = 16;

/**
 * A row for each worker, marked at the indices that it ran. `ranBy[i]` is the number of the worker that ran index
 * `i`, or -1 if none did, as `foreach` fills it in.
 * Past 512 indices, a bin is darker the more of them the worker ran.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If `ranBy` is not a list of whole numbers from -1 up, or an option is unknown or
 *   unfit.
 */
export async function workerMap(ranBy: ArrayLike<number>, options: PictureOptions = {}): Promise<Picture> {
  checkPictureOptions("workerMap", options);
  const { title = "Which worker ran which index", width = WIDTH } = options;
  if (!isList(ranBy))
    throw new TypeError(`workerMap needs a list with a worker for each index, but got ${summaryOf(ranBy)}`);
  let count = 1;
  for (let i = 0; i < ranBy.length; i++) {
    if (!Number.isSafeInteger(ranBy[i]) || ranBy[i] < -1)
      throw new RangeError(`workerMap needs whole numbers from -1 up, but got ${summaryOf(ranBy[i])} at index ${i}`);
    count = Math.max(count, ranBy[i] + 1);
  }
  const [y, x] = [new Axis(0, count, 64), new Axis(0, ranBy.length, 512)];
  const ran = new Float64Array(y.bins * x.bins);
  for (let i = 0; i < ranBy.length; i++) if (ranBy[i] >= 0) ran[y.binOf(ranBy[i]) * x.bins + x.binOf(i)]++;
  const plot = await loadPlot();
  const colours = rampOf(plot, "blues", LEVELS, 0.2, 0.85);
  const pixels = Uint8Array.from(ran, (n, k) => Math.ceil((LEVELS * n) / x.lengthOf(k % x.bins)));
  const height = Math.min(384, 32 * y.bins);
  return draw({
    title,
    note: `${counted(x.length)} indices${x.step > 1 ? `; each bin of ${counted(x.step)} shows the worker's share` : ""}`,
    ramp: x.step > 1 ? { colours, labels: ["a few", "all"] } : undefined,
    ...gridFigure(plot, { y, x, labels: ["Worker", "Index"], pixels, palette: ["#ffffff", ...colours], height }, width),
  });
}
