/** Puts a plot, its heading and its legend into one SVG. Plot's own legends need HTML and a canvas. */
import type * as Plot from "@observablehq/plot";
import { escaped, Picture } from "../picture.js";

export type Plotting = typeof Plot;

export const WIDTH = 720;
export const MARGIN = { left: 64, right: 28, top: 26, bottom: 40 };

export const loadPlot = (): Promise<Plotting> => import("@observablehq/plot");

/** A colour for each of up to ten series, as `#rrggbb`. */
export function coloursFor(plot: Plotting, count: number): string[] {
  const domain = Array.from({ length: count }, (_, n) => n);
  const { apply } = plot.scale({ color: { type: "categorical", domain } });
  return domain.map((n) => apply(n));
}

export interface Legend {
  /** A mark is a square unless it is a dot. */
  readonly keys?: readonly { label: string; colour: string; isDot?: boolean }[];
  /** A scale of colours, and the labels that are spread evenly under it. */
  readonly ramp?: { colours: readonly string[]; labels: readonly string[] };
}

export interface Figure extends Legend {
  readonly title: string;
  /** A line under the title, which says how the data was binned. */
  readonly note?: string;
  readonly width: number;
  readonly height: number;
  readonly plot: Plot.PlotOptions;
}

/** A number in at most so many digits. */
export function short(value: number, digits = 3): string {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}

export const counted = (count: number): string => count.toLocaleString("en");

const clipped = (label: string, most: number): string => (label.length > most ? `${label.slice(0, most - 1)}…` : label);

const text = (x: number, y: number, label: string, style = ""): string =>
  `<text x="${x}" y="${y}" ${style}>${escaped(label)}</text>`;

/** The legend's markup from `top` down, and where it ends. */
function drawLegend({ keys = [], ramp }: Legend, top: number, width: number): [markup: string, bottom: number] {
  const parts: string[] = [];
  let [x, y] = [12, top + 8];
  if (ramp) {
    const { colours, labels } = ramp;
    const step = Math.ceil(colours.length / 64);
    const shown = colours.filter((_, i) => i % step === 0);
    const size = 256 / shown.length;
    for (const [i, colour] of shown.entries())
      parts.push(
        `<path d="M${short(x + i * size, 5)} ${y}h${short(size + 0.5)}v10h-${short(size + 0.5)}z" fill="${colour}"/>`,
      );
    for (const [i, label] of labels.entries()) {
      const anchor = i === 0 ? "start" : i === labels.length - 1 ? "end" : "middle";
      parts.push(text(x + (256 * i) / Math.max(1, labels.length - 1), y + 23, label, `text-anchor="${anchor}"`));
    }
    x += 280;
  }
  for (const { label, colour, isDot } of keys) {
    const name = clipped(label, 40);
    const needed = 30 + 6.2 * name.length;
    if (x + needed > width && x > 12) [x, y] = [12, y + (ramp ? 30 : 18)];
    const shape = `width="10" height="10" rx="${isDot ? 5 : 0}" stroke="#0003"`;
    parts.push(`<rect x="${x}" y="${y}" ${shape} fill="${colour}"/>`, text(x + 15, y + 9, name));
    x = Math.round(x + needed);
  }
  return [parts.join(""), parts.length === 0 ? top : y + (ramp ? 26 : 16)];
}

export async function draw({ title, note, width, height, plot, ...legend }: Figure): Promise<Picture> {
  const [Plot, { parseHTML }] = await Promise.all([loadPlot(), import("linkedom")]);
  const { document } = parseHTML("<!doctype html><html><body></body></html>") as unknown as Plot.PlotOptions;
  const margins = {
    marginLeft: MARGIN.left,
    marginRight: MARGIN.right,
    marginTop: MARGIN.top,
    marginBottom: MARGIN.bottom,
  };
  const body = String(Plot.plot({ document, width, height, ...margins, ...plot }))
    // Its marks become a group of our SVG, without its style sheet, which would apply to the whole page.
    .replace(/^<svg.*?<\/style>|<\/svg>$/gs, "")
    .replace(/(<(?:path|line|circle)\b[^>]*)/g, (tag) => tag.replace(/(\.\d\d)\d+/g, "$1"));
  const [keys, top] = drawLegend(legend, note ? 44 : 28, width);
  const size = `width="${width}" height="${top + height}" viewBox="0 0 ${width} ${top + height}"`;
  const parts = [
    `<svg xmlns="http://www.w3.org/2000/svg" role="img" ${size} font-family="system-ui,sans-serif" font-size="11" fill="#222" color="#222" style="max-width:100%;height:auto">`,
    `<title>${escaped(title)}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(12, 20, clipped(String(title), Math.floor(width / 8.5)), 'font-size="15" font-weight="600"'),
    note ? text(12, 37, note, 'fill="#666"') : "",
    `${keys}<g transform="translate(0,${top})" fill="currentColor" text-anchor="middle">${body}</g></svg>`,
  ];
  return new Picture(String(title), parts.join(""));
}
