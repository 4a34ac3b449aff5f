/** Histograms. */
import { summaryOf } from "../common/checks.js";
import type { CurveOptions } from "./curves.js";
import { coloursFor, counted, draw, loadPlot, short, WIDTH } from "./drawing/figure.js";
import { Scale } from "./drawing/scale.js";
import { checkPictureOptions, type Picture, printable } from "./picture.js";
import { byName, extentOf, isNumbers, type Numbers, numbersOf, plural } from "./series.js";

/** The options of `histogram`. */
export interface HistogramOptions extends CurveOptions {
  /** What the values are. */
  readonly xLabel?: string;
  /** How many bins of equal width, up to 1,000. By default their number follows the values, and their edges are round. */
  readonly bins?: number;
  /** The least and greatest value to show. Those outside are counted under the title. */
  readonly range?: readonly [from: number, to: number];
}

const MOST_BINS = 1000;
const MOST_DEFAULT_BINS = 100;

/** The least of 1, 2, 5, 10, 20 and so on that is no less than `width`, as a factor and a power of ten. */
function roundWidth(width: number): [factor: number, power: number] {
  const power = Math.floor(Math.log10(width));
  return [[1, 2, 5].find((factor) => factor * 10 ** power >= width) ?? 10, power];
}

/** Bin k has the values from `edges[k]` up to but not including the next edge. The last also has its upper edge. */
function edgesFor(lists: readonly Float64Array[], { bins, range }: HistogramOptions): number[] {
  const [low, high] = range ?? extentOf(lists);
  const evenly = (from: number, to: number, count: number): number[] =>
    Array.from({ length: count + 1 }, (_, k) => (k === count ? to : from + k * (to / count - from / count)));
  if (low > high) return evenly(0, 1, bins ?? 1);
  if (low === high) {
    const half = Math.max(0.5, Math.abs(low) * 1e-6);
    return evenly(low - half, low + half, bins ?? 1);
  }
  // Rice's rule: twice the cube root of the count.
  const longest = Math.max(...lists.map(({ length }) => length));
  const wanted = Math.max(1, Math.min(MOST_DEFAULT_BINS, Math.ceil(2 * Math.cbrt(longest))));
  const isNarrow = high - low < 1e-12 * Math.abs(high);
  if (bins !== undefined || range || isNarrow) return evenly(low, high, bins ?? (isNarrow ? 1 : wanted));
  const [factor, power] = roundWidth(high / wanted - low / wanted);
  const width = factor * 10 ** power;
  // Bins narrower than 1 would put gaps between integers, and an edge on an integer would make its bin unclear.
  const areIntegers = lists.every((list) => list.every((value) => Number.isInteger(value) || !Number.isFinite(value)));
  if (areIntegers && (width <= 1 || high - low <= 30)) return evenly(low - 0.5, high + 0.5, high - low + 1);
  // By way of text, an edge is the same double as that value in the data, such as 0.3 and not 3 × 0.1.
  const edge = (k: number): number => Number(`${k * factor}e${power}`);
  let first = Math.floor(low / width);
  if (edge(first) > low) first--;
  const edges = [edge(first)];
  const endsAtEdge = (last: number): boolean => last > high || (last === high && !areIntegers);
  while (!endsAtEdge(edges[edges.length - 1])) edges.push(edge(first + edges.length));
  return edges.every(Number.isFinite) ? edges : evenly(low, high, wanted);
}

function countsOf(values: Float64Array, edges: readonly number[]): number[] {
  const bins = edges.length - 1;
  const counts = new Array<number>(bins).fill(0);
  const halfWidth = edges[bins] / 2 - edges[0] / 2;
  for (const value of values) {
    if (!(value >= edges[0] && value <= edges[bins])) continue;
    // Rounding may put the first guess beside the right bin.
    let bin = Math.min(bins - 1, Math.floor(((value / 2 - edges[0] / 2) / halfWidth) * bins) || 0);
    while (value < edges[bin]) bin--;
    while (bin < bins - 1 && value >= edges[bin + 1]) bin++;
    counts[bin]++;
  }
  return counts;
}

/**
 * How many values fall in each bin: of one list, or of up to ten by name, which share their bins.
 *
 * @param values Those that are missing or not finite are left out, and counted under the title.
 * @throws A `TypeError` for a value that is no number, and a `RangeError` for bad `bins` or a bad `range`.
 * @example
 * await (await histogram(draws, { xLabel: "Energy (eV)" })).save("energies.svg");
 */
export async function histogram(
  values: Numbers | Readonly<Record<string, Numbers>>,
  options: HistogramOptions = {},
): Promise<Picture> {
  checkPictureOptions("histogram", options, "label", "xLabel", "bins", "range");
  const { title = "Histogram", width = WIDTH, label = "Count", xLabel = "Value", bins, range } = options;
  if (bins !== undefined && !(Number.isInteger(bins) && bins >= 1 && bins <= MOST_BINS))
    throw new RangeError(
      `\`bins\` of histogram must be a whole number from 1 to ${MOST_BINS}, but got ${summaryOf(bins)}`,
    );
  if (range !== undefined && !(Array.isArray(range) && range.every(Number.isFinite) && range[0] < range[1]))
    throw new RangeError(`The \`range\` of histogram must be [from, to], ascending, but got ${summaryOf(range)}`);
  const named = byName("histogram", values, isNumbers(values));
  const lists = await Promise.all(named.map(([, list]) => numbersOf("histogram", list)));
  const edges = edgesFor(lists, options);
  const counts = lists.map((list) => countsOf(list, edges));

  const sum = (numbers: readonly number[]): number => numbers.reduce((a, b) => a + b, 0);
  const total = sum(lists.map(({ length }) => length));
  const finite = sum(lists.map((list) => list.reduce((count, value) => count + Number(Number.isFinite(value)), 0)));
  const outside = finite - sum(counts.map(sum));
  const notes = [
    `${plural(total, "value")} in ${plural(edges.length - 1, "bin")} of width ${short(edges[1] - edges[0])}`,
    outside > 0 && `${counted(outside)} outside the range`,
    finite < total && `${counted(total - finite)} left out as not finite`,
  ];
  const plot = await loadPlot();
  const colours = coloursFor(plot, lists.length);
  const highest = Math.max(1, ...counts.map((own) => Math.max(...own)));
  const bars = counts.map((own, n) =>
    plot.rectY(own, {
      x1: (_, bin) => edges[bin],
      x2: (_, bin) => edges[bin + 1],
      y1: 0,
      y2: (count) => count,
      fill: colours[n],
      fillOpacity: lists.length > 1 ? 0.5 : 1,
      insetLeft: edges.length <= MOST_DEFAULT_BINS + 2 ? 1 : 0,
    }),
  );
  return draw({
    title,
    note: notes.filter(Boolean).join("; "),
    keys: named.flatMap(([name], n) => (name ? { label: name, colour: colours[n] } : [])),
    width,
    height: 300,
    plot: {
      x: { ...new Scale([edges[0], edges[edges.length - 1]]).options(xLabel, width / 110), grid: false },
      y: {
        label: printable(label),
        domain: [0, highest],
        nice: true,
        grid: true,
        ticks: Math.min(highest, 6),
        tickFormat: counted,
      },
      marks: [...bars, plot.ruleY([0])],
    },
  });
}
