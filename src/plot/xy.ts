/** Line plots and scatter plots. */
import type * as Plot from "@observablehq/plot";
import { summaryOf } from "../common/checks.js";
import type { CurveOptions } from "./curves.js";
import { coloursFor, counted, draw, loadPlot, MARGIN, type Plotting, WIDTH } from "./drawing/figure.js";
import { imageOf } from "./drawing/raster.js";
import { Scale } from "./drawing/scale.js";
import { checkPictureOptions, type Picture } from "./picture.js";
import { extentOf, isNumbers, type Numbers, type Points, plural, pointsOf, type Series } from "./series.js";

/** The options of `lines` and `scatter`. */
export interface XYOptions extends CurveOptions {
  /** What the horizontal axis shows. */
  readonly xLabel?: string;
  /** Makes the horizontal axis logarithmic. Points at 0 and below are left out, and counted under the title. */
  readonly logX?: boolean;
  /** The same for the vertical axis. */
  readonly logY?: boolean;
}

type Kind = "lines" | "scatter";

const HEIGHT = 340;
/** With more points than these, a picture is made of pixels, so that its size is bounded and no point is lost. */
const MOST_POINTS = { lines: 5000, scatter: 2000 };
/** A line with no more points than this has a dot on each. */
const MOST_DOTTED = 60;

/** Pixels over the frame. Colour 0 is the background. */
class Canvas {
  readonly pixels: Uint8Array;

  constructor(
    readonly rows: number,
    readonly cols: number,
  ) {
    this.pixels = new Uint8Array(rows * cols);
  }

  /** Two by two pixels, with rows counted from below. */
  dot(col: number, row: number, colour: number): void {
    const { rows, cols, pixels } = this;
    const at = Math.min(rows - 2, rows - 1 - row) * cols + Math.min(cols - 2, col);
    pixels[at] = colour;
    pixels[at + 1] = colour;
    pixels[at + cols] = colour;
    pixels[at + cols + 1] = colour;
  }

  segment(col0: number, row0: number, col1: number, row1: number, colour: number): void {
    const steps = Math.max(Math.abs(col1 - col0), Math.abs(row1 - row0));
    for (let step = 2; step < steps; step += 2)
      this.dot(
        Math.round(col0 + ((col1 - col0) * step) / steps),
        Math.round(row0 + ((row1 - row0) * step) / steps),
        colour,
      );
  }
}

function paint(kind: Kind, series: readonly Points[], xScale: Scale, yScale: Scale, canvas: Canvas): void {
  for (const [n, { x, y }] of series.entries()) {
    let lastCol = Number.NaN;
    let lastRow = Number.NaN;
    for (let i = 0; i < x.length; i++) {
      const col = xScale.pixelOf(x[i], canvas.cols);
      const row = yScale.pixelOf(y[i], canvas.rows);
      if (!Number.isNaN(col)) canvas.dot(col, row, n + 1);
      if (kind === "lines") canvas.segment(lastCol, lastRow, col, row, n + 1);
      lastCol = col;
      lastRow = row;
    }
  }
}

function marksFor(plot: Plotting, kind: Kind, { x, y }: Points, colour: string): Plot.Markish {
  const points = Array.from(x, (position, i) => [position, y[i]]);
  if (kind === "scatter") return plot.dot(points, { fill: colour, fillOpacity: 0.7, r: 2.5 });
  // A point between two gaps is on no line.
  const isAlone = (i: number): boolean => !Number.isFinite(x[i - 1]) && !Number.isFinite(x[i + 1]);
  const dotted = points.filter((_, i) => points.length <= MOST_DOTTED || isAlone(i));
  return [plot.line(points, { stroke: colour }), plot.dot(dotted, { fill: colour, r: 2.5 })];
}

/** The positions on the axes. Both coordinates of a point that has none are NaN. */
function positioned({ name, x, y }: Points, { logX, logY }: XYOptions): Points {
  const across = logX ? x.map(Math.log10) : x.slice();
  const up = logY ? y.map(Math.log10) : y.slice();
  for (let i = 0; i < x.length; i++) {
    if (Number.isFinite(across[i]) && Number.isFinite(up[i])) continue;
    across[i] = Number.NaN;
    up[i] = Number.NaN;
  }
  return { name, x: across, y: up };
}

async function drawXY(kind: Kind, [first, second, third]: unknown[]): Promise<Picture> {
  const values = isNumbers(second) ? [second] : Object.values(second ?? {});
  const givesX = values.length > 0 && values.every(isNumbers);
  const options = ((givesX ? third : second) ?? {}) as XYOptions;
  checkPictureOptions(kind, options, "label", "xLabel", "logX", "logY");
  const {
    title = kind === "lines" ? "Lines" : "Scatter plot",
    width = WIDTH,
    label = "y",
    xLabel = "x",
    logX,
    logY,
  } = options;
  for (const flag of [logX, logY]) {
    if (flag !== undefined && typeof flag !== "boolean")
      throw new TypeError(`\`logX\` and \`logY\` of ${kind} are true or false, but got ${summaryOf(flag)}`);
  }
  const given = givesX ? await pointsOf(kind, second, first) : await pointsOf(kind, first);
  const series = given.map((points) => positioned(points, options));
  const total = series.reduce((sum, { x }) => sum + x.length, 0);
  const missing = series.reduce((sum, { x }) => sum + x.filter(Number.isNaN).length, 0);
  const xScale = new Scale(extentOf(series.map(({ x }) => x)), logX, kind === "scatter" ? 0.03 : 0);
  const yScale = new Scale(extentOf(series.map(({ y }) => y)), logY, 0.04);
  const plot = await loadPlot();
  const colours = coloursFor(plot, series.length);

  const usesPixels = total > MOST_POINTS[kind];
  const marginLeft = yScale.leftMargin;
  let marks: Plot.Markish[];
  if (usesPixels) {
    const canvas = new Canvas(HEIGHT - MARGIN.top - MARGIN.bottom, Math.floor(width - marginLeft - MARGIN.right));
    paint(kind, series, xScale, yScale, canvas);
    const { rows, cols, pixels } = canvas;
    marks = [imageOf(plot, { rows, cols, pixels, palette: ["#ffffff", ...colours] }, cols, rows)];
  } else marks = series.map((points, n) => marksFor(plot, kind, points, colours[n]));

  const notes = [
    plural(total, "point"),
    missing > 0 && `${counted(missing)} left out as not finite${logX || logY ? " or not above 0" : ""}`,
    usesPixels && series.length > 1 && "later series cover earlier ones",
  ];
  const x = xScale.options(xLabel, width / 110);
  const y = yScale.options(label, 7);
  return draw({
    title,
    note: notes.filter(Boolean).join("; "),
    keys: series.flatMap(({ name }, n) => (name ? { label: name, colour: colours[n], isDot: kind === "scatter" } : [])),
    width,
    height: HEIGHT,
    plot: {
      marginLeft,
      x: { ...x, grid: !usesPixels },
      y: { ...y, grid: !usesPixels },
      marks: [...marks, plot.frame({ stroke: "#ccc" })],
    },
  });
}

/**
 * Joins points in their order: one series, or up to ten by name. A value that is missing or not finite leaves a gap.
 *
 * @param data Values of y at x = 0, 1, 2 and so on, `{ x, y }` with a list for each, or a list of points.
 * @throws A `TypeError` for a value that is no number, and a `RangeError` for lists of different lengths.
 * @example
 * await (await lines(times, { Measured: measured, Model: model }, { xLabel: "Time (s)" })).save("fit.svg");
 */
export function lines(data: Series | Readonly<Record<string, Series>>, options?: XYOptions): Promise<Picture>;
export function lines(
  x: Numbers,
  y: Numbers | Readonly<Record<string, Numbers>>,
  options?: XYOptions,
): Promise<Picture>;
export function lines(...args: unknown[]): Promise<Picture> {
  return drawXY("lines", args);
}

/**
 * A dot for each point. It takes what `lines` takes, and refuses what that refuses.
 *
 * @example
 * await (await scatter(masses, radii, { logX: true, logY: true })).save("planets.svg");
 */
export function scatter(data: Series | Readonly<Record<string, Series>>, options?: XYOptions): Promise<Picture>;
export function scatter(
  x: Numbers,
  y: Numbers | Readonly<Record<string, Numbers>>,
  options?: XYOptions,
): Promise<Picture>;
export function scatter(...args: unknown[]): Promise<Picture> {
  return drawXY("scatter", args);
}
