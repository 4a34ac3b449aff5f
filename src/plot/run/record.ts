/** Records what every place does during a piece of work. */
import { shareModule } from "../../codec/index.js";
import { PlaceGroup, type Traffic } from "../../runtime/index.js";
import { checkFunction, Journal, journal, type Span, type Steal, session } from "../../runtime/internal.js";

/** What one place did. Times are in seconds from the start of the recording. */
export interface PlaceRecord {
  /** Its id. */
  readonly place: number;
  /** The time that it ran tasks or had an activity, and was not waiting in a collective. */
  readonly busySeconds: number;
  /** The time that it waited for others in collectives. */
  readonly waitingSeconds: number;
  /** The shares of those two, from 0 to 1, in each of 320 equal parts of the recording. */
  readonly busy: Float64Array;
  readonly waiting: Float64Array;
  /** Its spans by their start: all, or of more than 8,191, the longest. */
  readonly spans: readonly Readonly<Span>[];
  readonly spanCount: number;
  /** The work that it got from others: all, or of more than 2,047 steals, an even sample. */
  readonly steals: readonly Steal[];
  readonly stealCount: number;
}

/** What `record` gives, for `timeline`, `trafficMap` and `chromeTrace`. It is plain data. */
export interface Recording {
  /** How long it was on. */
  readonly seconds: number;
  /** The places that were there from its start to its end. */
  readonly places: readonly PlaceRecord[];
  /** What they sent meanwhile, by their ids. */
  readonly traffic: Traffic;
}

const PARTS = 320;

type Sent = Record<keyof Traffic, number>[];
type Written = Pick<Journal, "busy" | "waiting" | "binSeconds" | "spans" | "spanCount" | "steals" | "stealCount">;

let sentBefore: Sent = [];

const isRecording = (): boolean => journal.open !== undefined;

/** Returns the time of day, in milliseconds. */
function begin(caller: number): number {
  sentBefore = session().link.traffic();
  journal.open = new Journal(session().id === caller);
  return performance.timeOrigin + journal.open.origin;
}

function end(): (Written & { sent: Sent }) | undefined {
  const { open } = journal;
  journal.open = undefined;
  if (!open) return undefined;
  open.advance();
  const { busy, waiting, binSeconds, spans, spanCount, steals, stealCount } = open;
  const sent = session()
    .link.traffic()
    .map(({ messages, packets, bytes }, to) => {
      const before = sentBefore[to] ?? { messages: 0, packets: 0, bytes: 0 };
      return { messages: messages - before.messages, packets: packets - before.packets, bytes: bytes - before.bytes };
    });
  return { busy, waiting, binSeconds, spans, spanCount, steals, stealCount, sent };
}
shareModule(import.meta.url, { isRecording, begin, end });

/** Moves a place's times by `shift`, and its bins onto those of the whole recording. */
function aligned(place: number, written: Written, shift: number, seconds: number): PlaceRecord {
  const { binSeconds, spanCount, stealCount } = written;
  const part = seconds / PARTS;
  const [busy, waiting] = [written.busy, written.waiting].map((bins) => {
    const shares = new Float64Array(PARTS);
    for (const [bin, time] of bins.entries()) {
      const [from, to] = [shift + bin * binSeconds, shift + (bin + 1) * binSeconds];
      for (let i = Math.floor(from / part); time > 0 && i < PARTS && i * part < to; i++) {
        const overlap = Math.min(to, (i + 1) * part) - Math.max(from, i * part);
        shares[i] += (time * overlap) / binSeconds / part;
      }
    }
    return shares.map((share) => Math.min(1, share));
  });
  const [busySeconds, waitingSeconds] = [busy, waiting].map((shares) => part * shares.reduce((a, b) => a + b));
  const spans = written.spans
    .map((span) => ({ ...span, start: span.start + shift, end: span.end + shift }))
    .sort((a, b) => a.start - b.start);
  const steals = written.steals.map((steal) => ({ ...steal, time: steal.time + shift }));
  return { place, busySeconds, waitingSeconds, busy, waiting, spans, spanCount, steals, stealCount };
}

const timeOfDay = (): number => performance.timeOrigin + performance.now();

let isStarting = false;

/** Turns recording on at every place. What it returns turns it off. */
export async function startRecording(): Promise<() => Promise<Recording>> {
  const own = session();
  const first = PlaceGroup.world;
  const refusal = new Error("A recording is on already, and there can be only one at a time. Await that one first");
  if (isStarting) throw refusal;
  isStarting = true;
  try {
    // This also has every place load the module before the clock starts.
    if ((await first.atEach(isRecording)).includes(true)) throw refusal;
  } finally {
    isStarting = false;
  }
  const zero = timeOfDay();
  const origins = await first.atEach(begin, own.id);
  const latest = timeOfDay();
  return async () => {
    if (own.stopped)
      throw new Error("The places were stopped during the recording, and what they had recorded is lost");
    const last = PlaceGroup.of(first.ids.filter((id) => !own.deaths.has(id)));
    const seconds = (timeOfDay() - zero) / 1000;
    const written = await last.atEach(end);
    const places = last.ids.flatMap((id, i) => {
      // Another host's clock may be off, but its journal began during the call that asked for it.
      const shift = Math.min(latest, Math.max(zero, origins[first.indexOf(id)])) - zero;
      return written[i] ? [aligned(id, written[i], shift / 1000, seconds)] : [];
    });
    const ids = Array.from({ length: own.size }, (_, id) => id);
    const table = (name: keyof Traffic): number[][] =>
      ids.map((from) => ids.map((to) => written[last.indexOf(from)]?.sent[to]?.[name] ?? 0));
    return {
      seconds,
      places,
      traffic: { messages: table("messages"), packets: table("packets"), bytes: table("bytes") },
    };
  };
}

/**
 * Runs `body` here, and gives its value with a recording of what all places did meanwhile. That takes bounded memory.
 *
 * @example
 * const { value, recording } = await record(() => balance(options));
 * await (await timeline(recording)).save("run.svg");
 */
export async function record<Result>(body: () => Result): Promise<{ value: Awaited<Result>; recording: Recording }> {
  checkFunction(body, "The argument of record");
  const stop = await startRecording();
  let value: Awaited<Result>;
  try {
    value = await body();
  } catch (error) {
    // The body's error is the one that matters.
    await stop().catch(() => {});
    throw error;
  }
  return { value, recording: await stop() };
}

export function checkRecording(name: string, recording: Recording): void {
  if (!Array.isArray(recording?.places))
    throw new TypeError(`${name} needs a recording: const { recording } = await record(() => work())`);
}
