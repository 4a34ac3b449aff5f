/** A grid of coloured bins, as one small PNG inside the SVG. Plot's own raster mark needs a canvas. */
import { crc32, deflateSync } from "node:zlib";
import type * as Plot from "@observablehq/plot";
import { counted, type Figure, MARGIN, type Plotting } from "./figure.js";

/** The most bins along an axis. */
export const MOST_BINS = 256;

export interface Raster {
  readonly rows: number;
  readonly cols: number;
  /** Row by row, each bin's position in the palette. */
  readonly pixels: Uint8Array;
  /** At most 256 colours, as `#rrggbb`. */
  readonly palette: readonly string[];
}

/** Indices along one axis, cut into bins of equal length. The last may be short. */
export class Axis {
  readonly step: number;
  readonly bins: number;

  constructor(
    readonly first: number,
    readonly length: number,
    most = MOST_BINS,
  ) {
    this.step = Math.max(1, Math.ceil(length / most));
    this.bins = Math.ceil(length / this.step);
  }

  binOf(index: number): number {
    return Math.floor((index - this.first) / this.step);
  }

  lengthOf(bin: number): number {
    return Math.min(this.step, this.length - bin * this.step);
  }

  /** A scale on which each index is the middle of its cell, with whole ticks. */
  scale(label: string | null, pixels: number): Plot.ScaleOptions {
    const { first, length } = this;
    const least = Math.max(1, (length * (20 + 8 * String(first + length).length)) / pixels);
    const power = 10 ** Math.floor(Math.log10(least));
    const gap = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= least) as number;
    const ticks: number[] = [];
    for (let tick = Math.ceil(first / gap) * gap + 0; tick < first + length; tick += gap) ticks.push(tick);
    const domain = [first - 0.5, first + Math.max(1, length) - 0.5];
    return { type: "linear", domain, ticks, tickFormat: counted, label, labelAnchor: "center", labelArrow: "none" };
  }
}

/** So many colours of one of Plot's schemes, between two positions in it. */
export function rampOf(plot: Plotting, scheme: Plot.ColorScheme, count: number, from = 0, to = 1): string[] {
  const { apply } = plot.scale({ color: { type: "linear", scheme, domain: [0, 1] } });
  return Array.from({ length: count }, (_, i) => {
    const colour: string = apply(from + ((to - from) * i) / Math.max(1, count - 1));
    return colour.startsWith("#")
      ? colour
      : `#${Buffer.from((colour.match(/\d+/g) ?? []).map(Number)).toString("hex")}`;
  });
}

function chunk(type: string, data: Uint8Array): Buffer {
  const whole = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  whole.writeUInt32BE(data.length);
  whole.writeUInt32BE(crc32(whole.subarray(4, -4)), whole.length - 4);
  return whole;
}

function pngOf({ rows, cols, pixels, palette }: Raster): Buffer {
  // After the size: eight bits a pixel, and a palette.
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 3, 0, 0, 0]);
  header.writeUInt32BE(cols, 0);
  header.writeUInt32BE(rows, 4);
  const lines = new Uint8Array(rows * (cols + 1));
  for (let row = 0; row < rows; row++) lines.set(pixels.subarray(row * cols, (row + 1) * cols), row * (cols + 1) + 1);
  return Buffer.concat([
    Buffer.from("89504e470d0a1a0a", "hex"),
    chunk("IHDR", header),
    chunk("PLTE", Buffer.from(palette.join("").replaceAll("#", ""), "hex")),
    chunk("IDAT", deflateSync(lines)),
    chunk("IEND", new Uint8Array()),
  ]);
}

/** A mark that fills a frame of that size with the raster. */
export function imageOf(plot: Plotting, raster: Raster, width: number, height: number): Plot.Markish {
  if (raster.pixels.length === 0) return null;
  const src = `data:image/png;base64,${pngOf(raster).toString("base64")}`;
  const style = { preserveAspectRatio: "none", imageRendering: "pixelated" };
  return plot.image([0], { src, frameAnchor: "middle", width, height, ...style });
}

export interface Grid {
  readonly y: Axis;
  readonly x: Axis;
  readonly labels: readonly [y: string | null, x: string];
  readonly pixels: Uint8Array;
  readonly palette: readonly string[];
  /** The frame's height, where cells need not be square. */
  readonly height?: number;
  readonly marks?: Plot.Markish[];
}

/** The part of a figure that shows a grid, with square cells unless that would make it a sliver. */
export function gridFigure(plot: Plotting, grid: Grid, width: number): Pick<Figure, "width" | "height" | "plot"> {
  const { x, y, labels, pixels, palette, marks = [] } = grid;
  const left = Math.max(MARGIN.left, 34 + 7 * counted(y.first + y.length).length);
  const room = width - left - MARGIN.right;
  const cell = Math.min(room / Math.max(1, x.length), (0.65 * room) / Math.max(1, y.length), 72);
  const across = grid.height ? room : Math.round(Math.max(cell * x.length, Math.min(room, 160, 48 * x.length), 48));
  const down = grid.height ?? Math.round(Math.max(cell * y.length, Math.min(160, 48 * y.length), 48));
  const image = imageOf(plot, { rows: y.bins, cols: x.bins, pixels, palette }, across, down);
  return {
    width,
    height: down + 12 + MARGIN.bottom,
    plot: {
      marginTop: 12,
      marginLeft: left,
      marginRight: width - left - across,
      x: x.scale(labels[1], across),
      y: { ...y.scale(labels[0], 2 * down), reverse: true, ...(labels[0] === null && { axis: null }) },
      marks: [image, plot.frame({ stroke: "#999" }), ...marks],
    },
  };
}

/** Says what a bin stands for, if that is more than one cell. */
export const binNote = (y: Axis, x: Axis, shows: string): string =>
  y.step * x.step > 1
    ? `; each bin of ${y.length > 1 ? `${counted(y.step)} × ` : ""}${counted(x.step)} shows ${shows}`
    : "";
