/** Each place's busy and idle time, with its steals. */
import { counted, draw, loadPlot, MARGIN, short, WIDTH } from "../drawing/figure.js";
import { Axis, imageOf } from "../drawing/raster.js";
import { checkPictureOptions, type Picture, type PictureOptions } from "../picture.js";
import { checkRecording, type PlaceRecord, type Recording } from "./record.js";

const [GAP, IDLE, BUSY, WAITING] = [0, 1, 2, 3];
const PALETTE = ["#ffffff", "#eceef1", "#7fa6e8", "#efc15a"];
const [RANDOM, LIFELINE] = ["#1b2a49", "#d1342f"];
const MOST_ROWS = 32;
const MOST_STEALS = 200;
const RIGHT = 76;

const mean = (row: readonly PlaceRecord[], value: (record: PlaceRecord) => number): number =>
  row.reduce((sum, record) => sum + value(record), 0) / row.length;

/** Each row is a bar of `tall` pixels, filled from below by the shares of busy and waiting time. */
function barsOf(rows: readonly (readonly PlaceRecord[])[], tall: number, cols: number): Uint8Array {
  const pixels = new Uint8Array(rows.length * tall * cols).fill(GAP);
  const pad = Math.round(tall / 8);
  const inside = tall - 2 * pad;
  for (const [r, row] of rows.entries()) {
    for (let col = 0; col < cols; col++) {
      const busy = inside * mean(row, (record) => record.busy[col]);
      const used = busy + inside * mean(row, (record) => record.waiting[col]);
      for (let up = 0; up < inside; up++)
        pixels[((r + 1) * tall - pad - 1 - up) * cols + col] =
          up + 0.5 < busy ? BUSY : up + 0.5 < used ? WAITING : IDLE;
    }
  }
  return pixels;
}

/**
 * A bar for each place that shows when it was busy, waiting in a collective, or idle. A line leads from the victim of
 * each steal to a dot on the thief. Past 32 places, neighbours share a bar; past 200 steals, an even sample is drawn.
 * @param recording From `record`.
 * @param options The title and the other settings of the picture.
 * @throws {TypeError | RangeError} If it is not a recording, or an option is unknown or unfit.
 */
export async function timeline(recording: Recording, options: PictureOptions = {}): Promise<Picture> {
  checkRecording("timeline", recording);
  checkPictureOptions("timeline", options);
  const { title = "What each place did", width = WIDTH } = options;
  const { places, seconds } = recording;
  const { bins, step } = new Axis(0, places.length, MOST_ROWS);
  const rows = Array.from({ length: bins }, (_, r) => places.slice(r * step, (r + 1) * step));
  const rowOf = new Map(places.map(({ place }, i) => [place, Math.floor(i / step)]));
  const [unit, scale] = seconds < 1 ? ["ms", 1000] : ["s", 1];
  const tall = Math.min(40, Math.max(16, Math.floor(320 / bins)));
  const cols = places[0].busy.length;
  const raster = { rows: bins * tall, cols, pixels: barsOf(rows, tall, cols), palette: PALETTE };

  const all = places
    .flatMap(({ place, steals }) => steals.map((steal) => ({ ...steal, thief: rowOf.get(place) })))
    .sort((a, b) => a.time - b.time);
  const stride = Math.ceil(all.length / MOST_STEALS);
  const steals = all.filter((_, i) => i % stride === 0);
  const total = places.reduce((sum, { stealCount }) => sum + stealCount, 0);
  const plot = await loadPlot();
  const marksFor = (colour: string, byLifeline: boolean) => {
    const own = steals.filter((steal) => steal.byLifeline === byLifeline);
    const x = own.map(({ time }) => time * scale);
    const y1 = own.map(({ victim, thief }) => rowOf.get(victim) ?? thief);
    return [
      plot.ruleX(own, { x, y1, y2: "thief", stroke: colour, strokeOpacity: 0.45 }),
      plot.dot(own, { x, y: "thief", fill: colour, r: 2.5 }),
    ];
  };
  const ticks = rows.map((_, r) => r);
  const nameOf = (r: number): string => [...new Set([rows[r][0].place, rows[r].at(-1)?.place])].join("–");
  const shareOf = (r: number): string =>
    `${Math.round((100 * mean(rows[r], (own) => own.busySeconds)) / seconds)}% busy`;
  const drawn = steals.length < total ? `, of which ${steals.length} are drawn` : "";
  const waits = places.some(({ waitingSeconds }) => waitingSeconds > 0);
  return draw({
    title,
    note: `${short(seconds * scale)} ${unit}${total > 0 ? `; steals: ${counted(total)}${drawn}, as lines from victim to thief` : ""}`,
    keys: [
      { label: "Busy", colour: PALETTE[BUSY] },
      ...(waits ? [{ label: "Waiting in a collective", colour: PALETTE[WAITING] }] : []),
      { label: "Idle", colour: PALETTE[IDLE] },
      ...(total > 0
        ? [
            { label: "Random steal", colour: RANDOM, isDot: true },
            { label: "Lifeline steal", colour: LIFELINE, isDot: true },
          ]
        : []),
    ],
    width,
    height: raster.rows + 10 + MARGIN.bottom,
    plot: {
      marginTop: 10,
      marginRight: RIGHT,
      x: { domain: [0, seconds * scale], label: `Time (${unit})`, labelAnchor: "center", labelArrow: "none" },
      y: { domain: [bins - 0.5, -0.5] },
      marks: [
        imageOf(plot, raster, width - MARGIN.left - RIGHT, raster.rows),
        plot.axisY(ticks, {
          tickSize: 0,
          tickFormat: nameOf,
          label: "Place",
          labelAnchor: "center",
          labelArrow: "none",
        }),
        plot.axisY(ticks, { anchor: "right", tickSize: 0, tickFormat: shareOf, label: null }),
        marksFor(RANDOM, false),
        marksFor(LIFELINE, true),
      ],
    },
  });
}
