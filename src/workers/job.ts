/** A job is a function that each worker calls with the same arguments. This is its form in transit, and how it is run. */
import { Arrival, Definition, decodeAll, encodeAll, Parcel, type Span, TravelError } from "../codec/index.js";
import type { Warning } from "../common/warnings.js";
import { self } from "./identity.js";
import { watch } from "./watch.js";

/** The first of a job's control words, which is set when any worker fails. */
export const STOP = 0;

/** One worker's part. It yields when it has long waited for others, so that a place can hear of a worker's death. */
export type Part<Args extends unknown[], Result> = (control: Int32Array, ...args: Args) => Generator<void, Result>;

/** A parcel that `postMessage` can carry. */
export type Posted = readonly [bytes: Uint8Array, definitions: string[], buffers: readonly ArrayBuffer[]];

export interface Order {
  readonly work: Posted;
  readonly spans: readonly Span[];
  readonly control: Int32Array;
  readonly id: number;
  readonly count: number;
  /** See `weigh`. */
  readonly weight: number;
}

export type Answer = readonly [ok: boolean, value?: Posted, warnings?: readonly Warning[]];

export function post({ bytes, start, end, definitions, buffers }: Parcel): Posted {
  return [new Uint8Array(bytes.subarray(start, end)), definitions.map(({ text }) => text), buffers];
}

export const receive = ([bytes, texts, buffers]: Posted): Parcel =>
  new Parcel(bytes, 0, bytes.length, texts.map(Definition.fromText), buffers, []);

/** Encodes a job and leaves its typed arrays where they are. `names` names the arguments in errors. */
export function lend(part: unknown, args: readonly unknown[], names: readonly string[]): [Parcel, Span[]] {
  const spans: Span[] = [];
  const work = encodeAll([part, ...args], (index) => names[index - 1] ?? "an argument", {
    purpose: "loan",
    lent: spans,
  });
  if (work.anchors.length === 0) return [work, spans];
  throw new TravelError(
    "a distributed object",
    "workers cannot use handles. Take this place's part before the loop, as in `const part = array.local()`.",
  );
}

/** Runs this thread's part of a job. A failure tells the other workers to stop. */
export function* perform(
  work: Parcel,
  spans: readonly Span[],
  control: Int32Array,
  count: number,
): Generator<void, unknown> {
  const arrival = new Arrival();
  try {
    const copies: object[] = [];
    const [part, ...args] = decodeAll(work, arrival, { spans, copies });
    const check = watch(copies, args, arrival);
    const steps = (part as Part<unknown[], unknown>)(control, ...args);
    for (;;) {
      self.count = count;
      const { done, value } = steps.next();
      self.count = 0;
      if (done) {
        check();
        return value;
      }
      yield;
    }
  } catch (error) {
    self.count = 0;
    Atomics.store(control, STOP, 1);
    throw error;
  } finally {
    arrival.end();
  }
}

/** Refuses the result of an async body, whose work and errors nothing would wait for. */
export function refusePromise(value: unknown): void {
  if (!(value instanceof Promise)) return;
  value.catch(() => {});
  throw new TypeError("Workers run synchronous functions, but this one returned a promise. Use asyncAny or asyncHere.");
}
