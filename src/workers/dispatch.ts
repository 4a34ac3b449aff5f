/** Runs a job on the workers of this place. The calling thread is worker 0, and jobs take turns. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { decode, loadAll, type Parcel, type Span } from "../codec/index.js";
import { checkHost } from "../common/installation.js";
import { warn } from "../common/warnings.js";
import { checkNotImporting, openError } from "../runtime/internal.js";
import { self } from "./identity.js";
import { type Answer, lend, type Part, perform, post, receive, STOP } from "./job.js";
import { mirror, newBytes, sharedArray, weigh } from "./memory.js";
import { type Pool, poolFor } from "./pool.js";
import { type Body, warnOfRace } from "./races.js";

export interface Job<Args extends unknown[], Result> {
  /** Declared with `shareModule`, so that nothing of it is inspected. */
  readonly part: Part<Args, Result>;
  readonly args: Args;
  /** What errors call the arguments. */
  readonly names: readonly string[];
  readonly count: number;
  /** Shared words, of which the first is `STOP`. */
  readonly control: Int32Array;
  /** The user's function, if it is to be searched for races. */
  readonly body?: Body;
  /** All `count` workers are threads of the pool, and the calling thread only waits. */
  readonly offload?: boolean;
}

/** Those who must know which pool runs the job that is being encoded add themselves here. */
export const borrowers: ((pool: Pool) => void)[] = [];

let waiting = 0;
let latest: Promise<unknown> = Promise.resolve();

/** Resolves when the jobs that have been given so far have ended. */
export const jobsDone = (): Promise<unknown> => latest;

/** Control words are cut from a slab, since a new shared buffer costs as much as a small loop. */
let slab = new Int32Array(0);

export function controlWords(count: number): Int32Array {
  if (slab.length < count) slab = sharedArray(Int32Array, Math.max(count, 2 ** 14));
  const words = slab.subarray(0, count);
  slab = slab.subarray(Math.ceil(count / 16) * 16);
  return words;
}

export function checkOutsideJob(what: string): void {
  if (self.count === 0 && self.id === 0) return;
  throw new Error(
    `${what} was called by a worker, but the workers are busy with the outer loop. Use a plain loop here.`,
  );
}

/** Gives the pool's threads the parts of the workers from `firstId` on. */
function dispatch(
  work: Parcel,
  spans: readonly Span[],
  control: Int32Array,
  count: number,
  firstId = 1,
): Promise<Answer>[] {
  const pool = poolFor(count - firstId + 1);
  const order = { work: post(work), spans, control, count, weight: newBytes(spans) };
  const answers = Array.from({ length: count - firstId }, (_, n) => pool.send({ ...order, id: firstId + n }, n));
  weigh(order.weight);
  return answers;
}

async function open([ok, value, warnings = []]: Answer): Promise<unknown> {
  for (const { code, message, spot } of warnings) warn(code, message, spot);
  const parcel = value && receive(value);
  if (parcel) await loadAll(parcel.definitions);
  if (ok) return parcel && decode(parcel);
  throw openError(parcel);
}

async function ownPart(steps: Generator<void, unknown>): Promise<unknown> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    await nextTurn();
  }
}

async function execute(
  work: Parcel,
  lent: Span[],
  control: Int32Array,
  count: number,
  told: typeof borrowers,
  offload: boolean,
): Promise<unknown[]> {
  if (count === 1 && !offload) return [await ownPart(perform(work, lent, control, 1))];
  for (const tell of told) tell(poolFor(offload ? count + 1 : count));
  const [spans, restore] = mirror(lent);
  const others = dispatch(work, spans, control, count, offload ? 0 : 1).map((answer) =>
    answer.then(open, (error) => {
      Atomics.store(control, STOP, 1);
      throw error;
    }),
  );
  const own = offload ? [] : [ownPart(perform(work, spans, control, count))];
  const outcomes = await Promise.allSettled([...own, ...others]);
  restore();
  return outcomes.map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}

/** Resolves to each worker's result, or rejects with one's error, but only when all have stopped. */
export function runJob<Args extends unknown[], Result>({
  part,
  args,
  names,
  count,
  control,
  body,
  offload = false,
}: Job<Args, Result>): Promise<Result[]> {
  checkHost();
  checkNotImporting();
  borrowers.length = 0;
  const [work, spans] = lend(part, args, names);
  const told = borrowers.splice(0);
  if (body && spans.length > 0) warnOfRace(work, body);
  const begin = (): Promise<unknown[]> => execute(work, spans, control, count, told, offload);
  const results = waiting++ === 0 ? begin() : latest.then(begin);
  const leave = (): number => waiting--;
  latest = results.then(leave, leave);
  return results as Promise<Result[]>;
}

/**
 * For synchronous callers: asks the other workers to help, and waits for none. They may come late or never, so the
 * caller must be able to do everything itself. Typed arrays among the arguments must be shared.
 */
export function enlist<Args extends unknown[]>({ part, args, names, count, control }: Job<Args, void>): void {
  for (const answer of dispatch(...lend(part, args, names), control, count)) answer.catch(() => {});
}
