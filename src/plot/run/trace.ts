/** A recording in the Trace Event Format of Chrome, which Perfetto opens. */
import type { SpanKind } from "../../runtime/internal.js";
import { checkRecording, type PlaceRecord, type Recording } from "./record.js";

/** What `JSON.stringify` turns into a trace file. Times are in microseconds. */
export interface ChromeTrace {
  readonly traceEvents: readonly Readonly<Record<string, unknown>>[];
  readonly displayTimeUnit: "ms";
}

const TRACKS: Record<SpanKind, string> = {
  tasks: "Tasks",
  balancing: "Load balancer",
  activity: "Activities",
  collective: "Collectives",
  awaiting: "Awaiting other places",
};
/** Spans on one track must not overlap, so those that do get more tracks, up to this many of a kind. */
const MOST_LANES = 64;

const micro = (seconds: number): number => Math.round(seconds * 1e6);

function eventsOf(
  { place, spans, spanCount, steals, stealCount, busy }: PlaceRecord,
  seconds: number,
): Record<string, unknown>[] {
  // Perfetto takes process 0 and thread 0 for the kernel's idle task.
  const pid = place + 1;
  const events: Record<string, unknown>[] = [];
  const lanes: { kind: SpanKind | "steals"; tid: number; end: number }[] = [];
  const addLane = (kind: SpanKind | "steals", name: string): (typeof lanes)[number] => {
    const lane = { kind, tid: pid * 1000 + lanes.length, end: 0 };
    lanes.push(lane);
    events.push({ ph: "M", name: "thread_name", pid, tid: lane.tid, args: { name } });
    return lane;
  };
  let kept = 0;
  for (const { kind, name, start, end } of spans) {
    const own = lanes.filter((lane) => lane.kind === kind);
    const lane =
      own.find((free) => free.end <= micro(start)) ?? (own.length < MOST_LANES && addLane(kind, TRACKS[kind]));
    if (!lane) continue;
    lane.end = micro(end);
    kept++;
    events.push({ ph: "X", name, cat: kind, pid, tid: lane.tid, ts: micro(start), dur: lane.end - micro(start) });
  }
  const tid = steals.length > 0 && addLane("steals", "Steals").tid;
  for (const { time, victim, byLifeline } of steals) {
    const name = byLifeline ? "lifeline steal" : "random steal";
    events.push({ ph: "i", s: "t", name, cat: "steal", pid, tid, ts: micro(time), args: { victim } });
  }
  for (const [i, share] of busy.entries()) {
    const percent = Math.round(100 * share);
    if (i === 0 || percent !== Math.round(100 * busy[i - 1]))
      events.push({ ph: "C", name: "busy", pid, ts: micro((seconds * i) / busy.length), args: { percent } });
  }
  const missing = spanCount - kept + stealCount - steals.length;
  const name = `Place ${place}${missing > 0 ? ` (${missing} events left out)` : ""}`;
  return [{ ph: "M", name: "process_name", pid, args: { name } }, ...events];
}

/**
 * A process for each place, with tracks for its activities, collectives, tasks and steals.
 * @param recording From `record`.
 * @throws {TypeError} If it is not a recording.
 */
export function chromeTrace(recording: Recording): ChromeTrace {
  checkRecording("chromeTrace", recording);
  return {
    traceEvents: recording.places.flatMap((place) => eventsOf(place, recording.seconds)),
    displayTimeUnit: "ms",
  };
}
