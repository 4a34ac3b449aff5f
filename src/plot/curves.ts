/** Convergence curves and spectra. */
import { summaryOf } from "../common/checks.js";
import { coloursFor, counted, draw, loadPlot, short, WIDTH } from "./drawing/figure.js";
import { checkPictureOptions, type Picture, type PictureOptions, printable } from "./picture.js";

/** The options of a picture of curves. */
export interface CurveOptions extends PictureOptions {
  /** What the vertical axis shows. */
  readonly label?: string;
}

/** Amplitudes at even steps of `resolution` from 0, or at ascending `frequencies`. */
export type SpectrumData = { readonly amplitudes: ArrayLike<number> } & (
  | { readonly resolution: number }
  | { readonly frequencies: ArrayLike<number> }
);

/** The options of `spectrum`. */
export interface SpectrumOptions extends CurveOptions {
  /** The least and greatest frequency to show. */
  readonly range?: readonly [from: number, to: number];
  /** What the horizontal axis shows. The default is "Frequency (Hz)". */
  readonly xLabel?: string;
}

type Point = [x: number, y: number];

const BINS = 400;
const MOST_CURVES = 10;
const BINNED = "each bin shows its least and greatest";

export const isList = (value: unknown): value is ArrayLike<number> => Array.isArray(value) || ArrayBuffer.isView(value);

/** The extremes of each bin, in order, so that no peak is lost. A bin with no finite value is a gap. */
function thinned(from: number, to: number, x: (i: number) => number, y: (i: number) => number): Point[] {
  const step = to - from > 2 * BINS ? Math.ceil((to - from) / BINS) : 1;
  const points: Point[] = [];
  for (let start = from; start < to; start += step) {
    let [low, high] = [start, start];
    for (let i = start + 1; i < Math.min(to, start + step); i++) {
      if (!Number.isFinite(y(i))) continue;
      if (!Number.isFinite(y(low)) || y(i) < y(low)) low = i;
      if (!Number.isFinite(y(high)) || y(i) > y(high)) high = i;
    }
    for (const i of new Set([Math.min(low, high), Math.max(low, high)]))
      points.push([x(i), Number.isFinite(y(i)) ? y(i) : Number.NaN]);
  }
  return points;
}

/**
 * The size of an error at each iteration from 1, on a logarithmic scale: one list, or up to ten by name. Zeros, and
 * values that are not finite, leave gaps.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If the errors are not such lists, or an option is unknown or unfit.
 */
export async function convergence(
  errors: ArrayLike<number> | Readonly<Record<string, ArrayLike<number>>>,
  options: CurveOptions = {},
): Promise<Picture> {
  checkPictureOptions("convergence", options, "label");
  const { title = "Convergence", width = WIDTH, label = "Error" } = options;
  const series = isList(errors) ? [["", errors] as const] : Object.entries(errors ?? {});
  const isNumbers = (list: unknown): boolean => isList(list) && typeof (list[0] ?? 0) === "number";
  if (series.length === 0 || series.length > MOST_CURVES || !series.every(([, list]) => isNumbers(list)))
    throw new TypeError(
      `convergence needs a list of numbers, or up to ${MOST_CURVES} by name, but got ${summaryOf(errors)}`,
    );
  const plot = await loadPlot();
  const colours = coloursFor(plot, series.length);
  const curves = series.map(([, list]) =>
    thinned(
      0,
      list.length,
      (i) => i + 1,
      (i) => Math.log10(Math.abs(list[i])),
    ),
  );
  const longest = Math.max(2, ...series.map(([, list]) => list.length));
  const heights = curves.flat().flatMap(([, y]) => (Number.isNaN(y) ? [] : y));
  const low = heights.length > 0 ? Math.floor(Math.min(...heights)) : 0;
  const high = Math.max(low + 1, Math.ceil(Math.max(...heights)));
  const notes = [
    ...(longest > 2 * BINS ? [`${counted(longest)} iterations; ${BINNED}`] : []),
    ...(heights.length === 0 ? ["No value is finite and other than zero"] : []),
  ];
  return draw({
    title,
    note: notes.join(". "),
    keys: isList(errors) ? [] : series.map(([name], i) => ({ label: name, colour: colours[i] })),
    width,
    height: 300,
    plot: {
      x: { label: "Iteration", domain: [1, longest], ticks: Math.min(longest - 1, width / 80), tickFormat: counted },
      y: {
        label: printable(label),
        domain: [low, high],
        ticks: Math.min(high - low, 8),
        tickFormat: (y) => `1e${y}`,
        grid: true,
      },
      marks: curves.flatMap((points, i) => [
        plot.line(points, { stroke: colours[i] }),
        longest <= 60 ? plot.dot(points, { fill: colours[i], r: 2.5 }) : null,
      ]),
    },
  });
}

/**
 * Amplitude against frequency, with the highest peak named. It takes the `spectrum` of `simulatePenningTrap` as it is.
 * @param data The `amplitudes`, with their ascending `frequencies` or with a `resolution`.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If the data has neither, or an option is unknown or unfit.
 */
export async function spectrum(data: SpectrumData, options: SpectrumOptions = {}): Promise<Picture> {
  checkPictureOptions("spectrum", options, "label", "xLabel", "range");
  const { title = "Spectrum", width = WIDTH, label = "Amplitude", xLabel = "Frequency (Hz)", range } = options;
  const {
    amplitudes,
    frequencies,
    resolution = 0,
  } = { ...data } as SpectrumData & { frequencies?: ArrayLike<number>; resolution?: number };
  if (!isList(amplitudes) || !(frequencies ? frequencies.length === amplitudes.length : resolution > 0))
    throw new TypeError("spectrum needs { amplitudes } with a `resolution` above 0, or with as many `frequencies`");
  if (range && !(range[0] < range[1] && range.every(Number.isFinite)))
    throw new RangeError(`The \`range\` of spectrum must be [from, to], ascending, but got [${range}]`);
  const x = (i: number): number => (frequencies ? frequencies[i] : i * resolution);
  let [from, to] = [0, amplitudes.length];
  for (let i = 1; i < to; i++)
    if (!(x(i) >= x(i - 1)))
      throw new RangeError(`The frequencies of spectrum must ascend, but ${x(i)} follows ${x(i - 1)}`);
  while (range && from < to && x(from) < range[0]) from++;
  while (range && to > from && x(to - 1) > range[1]) to--;
  const points = thinned(from, to, x, (i) => amplitudes[i]);
  const [peak] = points.filter(([, y]) => y > 0).sort((a, b) => b[1] - a[1]);
  const plot = await loadPlot();
  return draw({
    title,
    note: [
      `${counted(to - from)} points`,
      peak && `the highest is near ${peak[0].toLocaleString("en", { maximumSignificantDigits: 4 })}`,
      to - from > 2 * BINS && BINNED,
    ]
      .filter(Boolean)
      .join("; "),
    width,
    height: 300,
    plot: {
      x: { label: printable(xLabel), domain: range, ticks: width / 110 },
      y: { label: printable(label), zero: true, nice: true, grid: true, tickFormat: (y) => short(y) },
      marks: [plot.line(points, { stroke: "#4269d0", strokeWidth: 1.25 })],
    },
  });
}
