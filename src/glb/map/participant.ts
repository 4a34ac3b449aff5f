/** One place's part in a parallel map: it runs the items that the caller sends, and sends back their results. */
import { setTimeout as sleep } from "node:timers/promises";
import { CapturedObjects, encodeError, type Parcel, shareModule } from "../../codec/index.js";
import { openWork, type Session, session } from "../../runtime/internal.js";
import { sendMessage } from "../job.js";
import { Participant } from "../participant.js";
import { Batch, compileLoop, type Loop, type MapFunction, runWithin } from "./batch.js";
import { watchItem } from "./item-writes.js";
import {
  type Failure,
  type List,
  type MapJob,
  packed,
  partOf,
  type Range,
  type ToCaller,
  type ToPlace,
  travelProblem,
} from "./protocol.js";

/** Each batch costs a message, and delays the end by its length. So it should take this share of the time so far. */
const BATCH_SHARE = 1 / 16;
const SHORTEST_BATCH_MS = 1;
const LONGEST_BATCH_MS = 4;
/** A batch that has taken this long has met a slow item, and not just a busy machine. */
const SLOW_MS = 20;
/** A round of a batch should take this long, which makes its reading of the clock cost about 1%. */
const ROUND_MS = 0.006;
const MOST_ITEMS_PER_ROUND = 64;
/** The items of a round are at least this far apart. */
const LEAST_ROUNDS = 64;

/** What the caller sends each place: the function, and the classes of the items. */
type MapWork = [fn: MapFunction, ...classes: object[]];

interface Queued {
  /** The index of the first item. */
  readonly from: number;
  readonly items: List;
}

/** The items that a place holds and has not begun. */
class ItemQueue {
  chunks: Queued[] = [];
  size = 0;
  isDone = false;

  get hasWork(): boolean {
    return this.size > 0;
  }

  pushBack(chunk: Queued): void {
    this.chunks.push(chunk);
    this.size += chunk.items.length;
  }

  pushFront(chunks: readonly Queued[]): void {
    this.chunks.unshift(...chunks);
    for (const { items } of chunks) this.size += items.length;
  }

  /** Up to `most` items, all of the first chunk. */
  takeFront(most: number): Queued {
    const { from, items } = this.chunks[0];
    const count = Math.min(most, items.length);
    this.size -= count;
    if (count === items.length) return this.chunks.shift() as Queued;
    this.chunks[0] = { from: from + count, items: partOf(items, count, items.length) };
    return { from, items: partOf(items, 0, count) };
  }

  /** Drops all but the first `keep` items, and returns the indices of the dropped. */
  truncate(keep: number): Range[] {
    const dropped: Range[] = [];
    while (this.size > keep) {
      const { from, items } = this.chunks.pop() as Queued;
      this.size -= items.length;
      const kept = Math.max(0, keep - this.size);
      if (kept > 0) this.pushBack({ from, items: partOf(items, 0, kept) });
      dropped.push({ from: from + kept, to: from + items.length });
    }
    return dropped;
  }
}

class MapParticipant extends Participant<ToPlace, MapJob> {
  protected readonly protocol = new ItemQueue();
  private loop: Loop;
  private batchSize = 1;
  private isRecalled = false;
  private lastBatchWasSlow = false;
  private awaitsItem = false;
  private isAsync = false;
  private itemsRun = 0;
  private msRunning = 0;

  /** `freshCopy` gives the function again, with its captures as the caller sent them. */
  constructor(
    session: Session,
    job: MapJob,
    private readonly call: MapWork,
    private readonly freshCopy: () => MapWork,
  ) {
    super(session, job);
    this.loop = compileLoop(call[0], job.stopsAtError);
    const captured = new CapturedObjects(call);
    this.checkWrites = () => captured.warnIfLost("The function of a parallel map", "Return the value instead.");
  }

  run(): Promise<void> {
    return this.work();
  }

  protected dependsOn(): boolean {
    return false;
  }

  protected onMessage(_from: number, message: ToPlace): void {
    if (message.kind === "items") this.protocol.pushBack(message);
    else if (message.kind === "done") this.protocol.isDone = true;
    this.isRecalled = message.kind === "recall";
    // An item that awaits may do so for long, so those behind it need not wait for its end to be given up.
    if (this.isRecalled && this.awaitsItem) this.returnItems(0);
    this.wake();
  }

  private returnItems(keep: number): void {
    if (this.protocol.size <= keep) return;
    this.isRecalled = false;
    const ranges = this.protocol.truncate(keep);
    this.sendToCaller<ToCaller>({ kind: "returned", ranges, followSlowItem: this.lastBatchWasSlow });
  }

  protected async runTasks(): Promise<void> {
    const { protocol: queue, session } = this;
    while (queue.hasWork) {
      if (this.needsTurn(performance.now())) await this.nextTurn();
      session.transport.poll?.();
      if (this.halted || queue.isDone) return;
      // After a slow item the next may be slow too, and the caller spreads them better than halving would.
      if (this.isRecalled) this.returnItems(this.lastBatchWasSlow ? 1 : Math.max(this.batchSize, queue.size >> 1));
      const batch = this.nextBatch();
      if (this.job.timeout !== undefined) this.sendToCaller<ToCaller>({ kind: "started", index: batch.from });
      session.link.flush();
      // What was sent may need this place's event loop in order to leave, so it should leave before a slow item starts.
      const sending = this.batchSize === 1 ? session.transport.drained?.() : undefined;
      if (sending) await (this.job.timeout === undefined ? this.atMostSlowMs(sending) : sending);
      if (this.halted) return;
      await this.runBatch(batch);
    }
  }

  /** The receiver may be in a slow item of its own, and not be reading. */
  private async atMostSlowMs(sending: Promise<void>): Promise<void> {
    if (this.itemsRun > 0 && !this.lastBatchWasSlow) return await Promise.race([sending, this.nextTurn()]);
    await Promise.race([sending, sleep(SLOW_MS)]);
  }

  private batchMs(): number {
    return Math.min(LONGEST_BATCH_MS, Math.max(SHORTEST_BATCH_MS, BATCH_SHARE * this.msRunning));
  }

  private nextBatch(): Batch {
    const { from, items } = this.protocol.takeFront(this.batchSize);
    // By the mean over the whole map, so that after a slow item the clock is read for every item.
    const fitInRound = this.isAsync || this.itemsRun === 0 ? 1 : (ROUND_MS * this.itemsRun) / this.msRunning;
    const perRound = Math.min(fitInRound, MOST_ITEMS_PER_ROUND, items.length / LEAST_ROUNDS);
    return new Batch(from, items, Math.max(1, Math.floor(perRound)));
  }

  private async runBatch(batch: Batch): Promise<void> {
    const { timeout, interrupts, stopsAtError } = this.job;
    const checkItem = this.itemsRun === 0 ? watchItem(this.call[0], batch.items[0]) : undefined;
    const startedAt = performance.now();
    if (timeout !== undefined && interrupts) {
      if (!(await runWithin(timeout, this.loop, batch))) return this.onTimeout(batch.from, timeout);
    } else {
      // A batch with several items in a round falls into many pieces when it is cut short, so it is given longer.
      const deadline = startedAt + (batch.rounds < batch.items.length ? SLOW_MS : 2 * this.batchMs());
      const goesOn = (): boolean =>
        batch.roundsDone < batch.rounds && !(stopsAtError && batch.errors.size > 0) && performance.now() < deadline;
      do {
        this.loop(batch, deadline);
        if (batch.pending.length === 0) continue;
        this.isAsync = true;
        this.awaitsItem = true;
        if (this.isRecalled) this.returnItems(0);
        await batch.awaitPending();
        this.awaitsItem = false;
      } while (goesOn());
    }
    const milliseconds = performance.now() - startedAt;
    checkItem?.();
    this.finishBatch(batch, milliseconds);
  }

  private onTimeout(index: number, timeout: number): void {
    // The item was cut off at any point, and may have left its captures half changed.
    this.loop = compileLoop(this.freshCopy()[0], this.job.stopsAtError);
    this.sendResults(index, [undefined], [{ index }], timeout);
  }

  private finishBatch(batch: Batch, milliseconds: number): void {
    const { from, items, values, errors } = batch;
    const { finished, left } = batch.parts();
    const count = finished.reduce((sum, [start, end]) => sum + end - start, 0);
    const msPerItem = milliseconds / count;
    this.itemsRun += count;
    this.msRunning += milliseconds;
    this.lastBatchWasSlow = milliseconds >= SLOW_MS;
    // With a timeout, the caller has to know which item is running.
    if (this.job.timeout === undefined)
      this.batchSize = this.lastBatchWasSlow
        ? 1
        : Math.max(1, Math.floor(Math.min(4 * this.batchSize, this.batchMs() / msPerItem)));
    this.protocol.pushFront(left.map(([start, end]) => ({ from: from + start, items: partOf(items, start, end) })));
    for (const [start, end] of finished) {
      const failures = [...errors]
        .filter(([position]) => position >= start && position < end)
        .map(([position, error]) => ({ index: from + position, error: encodeError(error) }));
      this.sendResults(from + start, partOf(values, start, end), failures, msPerItem);
    }
  }

  private sendResults(from: number, given: List, failures: Failure[], msPerItem: number): void {
    const values = Array.isArray(given) ? packed(given) : given;
    const send = (): void =>
      this.sendToCaller<ToCaller>({ kind: "results", from, values, failures, msPerItem }, this.arrival?.constants);
    try {
      send();
    } catch {
      // A result that cannot travel is a failure of its item.
      for (const [position, value] of values.entries()) {
        const problem = travelProblem(value, "the result");
        if (!problem) continue;
        values[position] = undefined;
        failures.push({ index: from + position, error: encodeError(problem) });
      }
      send();
    }
    if (failures.length > 0 && this.job.stopsAtError) this.protocol.isDone = true;
  }
}

/**
 * It listens before its first `await`, and messages keep their order, so the caller can send items right behind this
 * call. It reports its end by a message, since a stream starts it in a way that gives no reply.
 */
export async function joinMap(job: MapJob, work: Parcel): Promise<void> {
  const own = session();
  let error: Parcel | undefined;
  try {
    const freshCopy = (): MapWork => openWork(job.interrupts ? work.clone() : work) as MapWork;
    const participant = new MapParticipant(own, job, freshCopy(), freshCopy);
    await participant.participate(() => participant.run());
  } catch (thrown) {
    error = encodeError(thrown);
  }
  sendMessage<ToCaller>(own, job, "caller", job.caller, { kind: "left", error });
}
shareModule(import.meta.url, { joinMap });
