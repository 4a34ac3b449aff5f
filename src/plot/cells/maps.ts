/** A matrix's values, and where they are not zero. */
import { counted, draw, loadPlot, short, WIDTH } from "../drawing/figure.js";
import { binNote, gridFigure, rampOf } from "../drawing/raster.js";
import { checkPictureOptions, type Picture, type PictureOptions } from "../picture.js";
import { axesOf, binsOf, type Cells, sourceOf } from "./source.js";

const LEVELS = 63;
const NOT_FINITE = "#ff00c8";

/**
 * Colours each cell by its value: red above zero and blue below, if there are both. Past 256 rows or columns, a bin
 * shows its value furthest from zero, so that no spike is lost.
 * @param cells A matrix or an array of two axes, local or distributed.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If the cells cannot be read as rows and columns, or an option is unknown or unfit.
 */
export async function heatMap(cells: Cells, options: PictureOptions = {}): Promise<Picture> {
  checkPictureOptions("heatMap", options);
  const { title = "Values", width = WIDTH } = options;
  const source = sourceOf("heatMap", cells);
  const [y, x] = axesOf(source);
  const [{ peaks }, plot] = await Promise.all([binsOf(source), loadPlot()]);
  const finite = peaks.filter(Number.isFinite).sort();
  const [least = 0, most = 0] = [finite[0], finite.at(-1)];
  const isSigned = least < 0 && most > 0;
  const high = isSigned ? Math.max(most, -least) : most;
  const low = isSigned ? -high : least;
  const colours = isSigned ? rampOf(plot, "burd", LEVELS) : rampOf(plot, "viridis", high > low ? LEVELS : 1);
  const pixels = Uint8Array.from(peaks, (value) => {
    if (!Number.isFinite(value)) return Number.isNaN(value) ? 1 : 0;
    // Halved, so that the differences cannot overflow.
    return 2 + Math.round((LEVELS - 1) * ((value / 2 - low / 2) / (high / 2 - low / 2) || 0));
  });
  const marks = high > low ? [low, low / 2 + high / 2, high] : [low];
  const digits = [3, 6, 9, 12].find((n) => new Set(marks.map((mark) => short(mark, n))).size === marks.length) ?? 16;
  return draw({
    title,
    note: `${counted(y.length)} × ${counted(x.length)}${binNote(y, x, "its value furthest from zero")}`,
    ramp: { colours, labels: marks.filter((_, i) => digits < 9 || i !== 1).map((mark) => short(mark, digits)) },
    keys: pixels.includes(1) ? [{ label: "NaN or infinite", colour: NOT_FINITE }] : [],
    ...gridFigure(
      plot,
      { y, x, labels: ["Row", "Column"], pixels, palette: ["#ffffff", NOT_FINITE, ...colours] },
      width,
    ),
  });
}

/**
 * Marks the cells that are not zero. Past 256 rows or columns, a bin is darker the more it has, and white only with none.
 * @param cells A matrix or an array of two axes, local or distributed.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If the cells cannot be read as rows and columns, or an option is unknown or unfit.
 */
export async function sparsity(cells: Cells, options: PictureOptions = {}): Promise<Picture> {
  checkPictureOptions("sparsity", options);
  const { title = "Sparsity", width = WIDTH } = options;
  const source = sourceOf("sparsity", cells);
  const [y, x] = axesOf(source);
  const [{ counts }, plot] = await Promise.all([binsOf(source), loadPlot()]);
  const most = counts.reduce((a, b) => Math.max(a, b), 0);
  const total = counts.reduce((a, b) => a + b, 0);
  const colours = rampOf(plot, "blues", 16, 0.4, 1);
  const pixels = Uint8Array.from(
    counts,
    (n) => n && 1 + Math.round(15 * (most > 1 ? Math.log(n) / Math.log(most) : 1)),
  );
  const share = short((100 * total) / (y.length * x.length || 1));
  return draw({
    title,
    note: `${counted(y.length)} × ${counted(x.length)}, ${counted(total)} not zero (${share}%)${binNote(y, x, "how many")}`,
    ramp: most > 1 ? { colours, labels: ["1", counted(most)] } : undefined,
    ...gridFigure(plot, { y, x, labels: ["Row", "Column"], pixels, palette: ["#ffffff", ...colours] }, width),
  });
}
