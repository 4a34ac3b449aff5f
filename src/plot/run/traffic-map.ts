/** The traffic between places. */
import { checkChoice } from "../../gml/local/checks.js";
import type { Traffic } from "../../runtime/index.js";
import { draw, loadPlot, short, WIDTH } from "../drawing/figure.js";
import { Axis, binNote, gridFigure, rampOf } from "../drawing/raster.js";
import { checkPictureOptions, type Picture, type PictureOptions } from "../picture.js";
import type { Recording } from "./record.js";

/** The options of `trafficMap`. */
export interface TrafficMapOptions extends PictureOptions {
  /** What is counted. The default is "bytes". */
  readonly measure?: keyof Traffic;
}

const LEVELS = 32;
const MOST_LABELLED = 8;

/**
 * Colours each pair of places by what one sent to the other, during a recording or in the totals of `traffic()`.
 * @param sent A recording, or the result of `traffic()`.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If it is neither, or an option is unknown or unfit.
 */
export async function trafficMap(sent: Recording | Traffic, options: TrafficMapOptions = {}): Promise<Picture> {
  checkPictureOptions("trafficMap", options, "measure");
  const { title = "Traffic between places", width = WIDTH, measure = "bytes" } = options;
  checkChoice("The `measure` of trafficMap", measure, ["bytes", "messages", "packets"]);
  const table = ((sent as Recording)?.traffic ?? sent)?.[measure];
  if (!Array.isArray(table)) throw new TypeError("trafficMap needs a recording, or the result of `await traffic()`");
  const axis = new Axis(0, table.length);
  const sums = new Float64Array(axis.bins ** 2);
  for (const [from, row] of table.entries())
    for (const [to, count] of row.entries())
      if (from !== to) sums[axis.binOf(from) * axis.bins + axis.binOf(to)] += count;
  const amount = (count: number): string => {
    const power = Math.min(4, Math.floor(Math.log10(Math.max(1, Number(count.toPrecision(3)))) / 3));
    return `${short(count / 1000 ** power)}${measure === "bytes" ? " " : ""}${["", "k", "M", "G", "T"][power]}${measure === "bytes" ? "B" : ""}`;
  };
  const most = sums.reduce((a, b) => Math.max(a, b), 1);
  const plot = await loadPlot();
  const colours = rampOf(plot, "blues", LEVELS, 0.08, 1);
  const pixels = Uint8Array.from(sums, (sum) => sum && 1 + Math.round(((LEVELS - 1) * sum) / most));
  const labelled =
    axis.length <= MOST_LABELLED && width >= 90 * axis.length ? [...sums.keys()].filter((k) => sums[k] > 0) : [];
  const marks = [false, true].map((isDark) =>
    plot.text(
      labelled.filter((k) => sums[k] > most / 2 === isDark),
      {
        x: (k) => k % axis.bins,
        y: (k) => Math.floor(k / axis.bins),
        text: (k) => amount(sums[k]),
        fill: isDark ? "#fff" : "#222",
      },
    ),
  );
  const total = amount(sums.reduce((a, b) => a + b, 0));
  const palette = ["#ffffff", ...colours];
  return draw({
    title,
    note: `${total}${measure === "bytes" ? "" : ` ${measure}`} in all${binNote(axis, axis, "its sum")}`,
    ramp: { colours, labels: ["0", amount(most)] },
    ...gridFigure(plot, { y: axis, x: axis, labels: ["From place", "To place"], pixels, palette, marks }, width),
  });
}
