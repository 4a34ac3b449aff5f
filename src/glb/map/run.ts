/** The caller's side of a parallel map or stream: it connects the `Scheduler` to the places, their deaths and the clock. */
import { AsyncResource } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { encodeError, type Parcel } from "../../codec/index.js";
import { at, uncountedAt } from "../../runtime/index.js";
import {
  encodeWork,
  openError,
  replacementsLeft,
  replacePlace,
  type Session,
  spawner,
} from "../../runtime/internal.js";
import { RunControl } from "../control.js";
import { workingPlaces } from "../options.js";
import { namingItem, timeoutError } from "./failures.js";
import type { MapOptions } from "./options.js";
import { joinMap } from "./participant.js";
import { ProgressCounter } from "./progress.js";
import {
  type List,
  type MapJob,
  partOf,
  type ResultsMessage,
  type ToCaller,
  type ToPlace,
  travelProblem,
} from "./protocol.js";
import { type Chunk, Scheduler } from "./scheduler.js";
import { ItemTimers } from "./timers.js";

/** A place that interrupts its own items is given this much longer, before it is taken to be stuck. */
const GRACE_MS = 1000;
/** An error waits this long for a place's replacement, so that the program goes on with as many places as before. */
const REPLACEMENT_MS = 5000;
/** With no place left, a map waits this long for one that another map's timeout is replacing. */
const NEWCOMER_MS = 10_000;

/** Consecutive items of the source. The caller keeps them until they have ended, in case their place dies. */
interface Block {
  readonly from: number;
  readonly items: List;
}

/** The outcomes of consecutive items. */
export interface Results {
  readonly from: number;
  readonly values: List;
  /** By index, in ascending order. */
  readonly errors: ReadonlyMap<number, Error>;
  readonly msPerItem: number;
  /** The size of the message that brought them. */
  readonly bytes: number;
}

export interface MapCall {
  /** The name of the public function, for messages. */
  readonly what: string;
  readonly fn: object;
  /** The function and its captures as they were at the call, which is also what a place that joins later gets. */
  readonly work: Parcel;
  readonly options: MapOptions;
  /** Holds the stack of the call. */
  readonly callSite: Error;
}

/** `classes` are those of the items. They go in the same call as `fn`, so that their methods see the objects that it sees. */
export const mapCall = (what: string, fn: object, options: MapOptions, classes: readonly object[] = []): MapCall => ({
  what,
  fn,
  work: encodeWork(fn, classes, true),
  options,
  callSite: new Error(),
});

export interface Consumer {
  readonly total: number | undefined;
  /** The first error of any item fails the run at once. Otherwise errors are passed on with the results. */
  readonly stopsAtError: boolean;
  /** The run may be dropped without being ended, so no `finish` must wait for it, nor must it keep the process alive. */
  readonly isDetached: boolean;
  onResults(results: Results): void;
}

export class MapRun {
  readonly session: Session = spawner().session;
  readonly scheduler: Scheduler<Block>;
  /** Resolves when every item has ended and every place has left. It rejects as soon as the run fails. */
  readonly finished: Promise<void>;
  private readonly control: RunControl<ToCaller, MapJob>;
  private readonly progress: ProgressCounter;
  private readonly timers = new ItemTimers((place, index) => this.onOverrun(place, index));
  /** The places that take part, and have not said that they have left. Each has its copy of the job. */
  private readonly present = new Map<number, MapJob>();
  private readonly replacements = new Set<Promise<unknown>>();
  /** The places that are never put to work. */
  private readonly spared: number[];
  private added = 0;
  /** No more items are assigned, and the places have been told to leave. */
  private isEnding = false;
  private itemError: Error | undefined;
  private onAllLeft: (() => void) | undefined;

  constructor(
    private readonly call: MapCall,
    private readonly consumer: Consumer,
  ) {
    const { session } = this;
    const { what, options } = call;
    const { timeout, signal } = options;
    signal?.throwIfAborted();
    const offered = workingPlaces(what, options);
    // Place 0 cannot be replaced, and the caller could not keep the time while it ran an item.
    const replaceable = offered.filter((place) => place !== 0 && place !== session.id);
    const first = timeout !== undefined && replaceable.length > 0 ? replaceable : offered;
    this.spared = session.members.filter((place) => !first.includes(place));
    // The places talk only to the caller, so they need not know each other.
    const job = { id: session.newKey(), caller: session.id, members: [] };
    this.control = new RunControl(
      session,
      { ...job, stopsAtError: consumer.stopsAtError, timeout, interrupts: false },
      call.work,
    );
    this.control.onMessage = (from, message, bytes) => this.onMessage(from, message, bytes);
    this.scheduler = new Scheduler(session.id, {
      assign: (place, chunk) => this.sendItems(place, chunk),
      recall: (place) => this.control.send<ToPlace>(place, { kind: "recall" }),
    });
    this.progress = new ProgressCounter(options, consumer.total);
    this.finished = this.control.supervise(signal, () => this.run(first)).finally(() => this.progress.stop());
  }

  /** After a failure it goes on until the places have left, so that their last items still have their timeouts. */
  private async run(first: readonly number[]): Promise<void> {
    const { session } = this;
    const onLoss = (place: number | undefined, error: () => Error): void => this.onLoss(place, error());
    const observer = AsyncResource.bind(() => this.followMembers());
    session.listeners.add(onLoss);
    session.observers.add(observer);
    try {
      await new Promise<void>((resolve) => {
        this.onAllLeft = resolve;
        for (const place of first) this.invite(place);
      });
      await this.replaced();
      if (this.itemError) throw this.itemError;
    } finally {
      session.listeners.delete(onLoss);
      session.observers.delete(observer);
    }
  }

  add(items: List): void {
    const from = this.added;
    this.added += items.length;
    this.scheduler.addItems({ from, to: this.added, block: { from, items } });
  }

  /** Passes over items that an earlier run has done. */
  skip(count: number): void {
    this.added += count;
    this.progress.add(count);
  }

  /** No more items will be added. */
  close(): void {
    this.scheduler.isClosed = true;
    this.progress.setTotal(this.added);
  }

  /** Stops the work, with no error. */
  cancel(): void {
    this.isEnding = true;
    this.control.halt();
    this.progress.stop();
    this.advance();
  }

  /** Call it after any change. It assigns what can be assigned, and ends the run when nothing is left. */
  advance(): void {
    const { scheduler, control } = this;
    if (control.isHalted) this.isEnding = true;
    if (!this.isEnding) {
      try {
        scheduler.schedule();
        this.isEnding = scheduler.isClosed && scheduler.unfinished === 0;
        if (this.isEnding) this.progress.report();
      } catch (error) {
        control.fail(error);
      }
      for (const place of this.present.keys()) {
        const isDismissed = this.session.retired.has(place) && scheduler.has(place) && !scheduler.holdsItems(place);
        if (isDismissed) scheduler.removePlace(place);
        if (isDismissed || this.isEnding) control.send<ToPlace>(place, { kind: "done" });
      }
    }
    if (this.isEnding && this.present.size === 0) this.onAllLeft?.();
  }

  private invite(place: number): void {
    const { session, control } = this;
    const canBeReplaced = place !== 0 && place !== session.id && replacementsLeft(session) > session.members.length;
    const job = { ...control.job, interrupts: control.job.timeout !== undefined && !canBeReplaced };
    control.places.add(place);
    this.present.set(place, job);
    this.scheduler.addPlace(place);
    const loss = session.lossOf(place);
    if (loss) queueMicrotask(() => this.onLoss(place, loss));
    else if (this.consumer.isDetached) uncountedAt(place, joinMap, job, this.call.work.clone());
    else {
      at(place, joinMap, job, this.call.work.clone()).catch((error) => {
        if (!session.lossOf(place)) control.fail(error);
        this.remove(place);
        this.advance();
      });
    }
  }

  /** Returns the bytes that were sent. */
  private sendItems(place: number, { from, to, block }: Chunk<Block>): number {
    const items = partOf(block.items, from - block.from, to - block.from);
    try {
      return this.control.send<ToPlace>(place, { kind: "items", from, items });
    } catch (error) {
      // An item that cannot travel fails alone. Halving finds it.
      if (to - from > 1) {
        const half = from + Math.floor((to - from) / 2);
        return this.sendItems(place, { from, to: half, block }) + this.sendItems(place, { from: half, to, block });
      }
      const failures = [{ index: from, error: encodeError(travelProblem(items[0], "the item") ?? error) }];
      queueMicrotask(() =>
        this.onOwnFailure(place, { kind: "results", from, values: [undefined], failures, msPerItem: 0 }),
      );
      return 0;
    }
  }

  /** Takes a failure that the caller has found as if the item's place had sent it. */
  private onOwnFailure(place: number, message: ResultsMessage): void {
    try {
      this.onResults(place, message, 0);
    } catch (error) {
      this.control.fail(error);
    }
    this.advance();
  }

  private onMessage(place: number, message: ToCaller, bytes: number): void {
    const job = this.present.get(place);
    if (!job) return;
    switch (message.kind) {
      case "started":
        this.timers.start(place, message.index, (job.timeout as number) + (job.interrupts ? GRACE_MS : 0));
        return;
      case "results":
        this.timers.stop(place);
        this.onResults(place, message, bytes);
        break;
      case "returned":
        this.scheduler.onReturned(place, message.ranges, message.followSlowItem);
        break;
      case "left":
        if (message.error) this.control.fail(openError(message.error, this.call.fn, this.call.callSite));
        this.remove(place);
    }
    this.advance();
  }

  private onResults(place: number, { from, values, failures, msPerItem }: ResultsMessage, bytes: number): void {
    if (this.isEnding || this.control.isHalted || !this.scheduler.has(place)) return;
    const { what, fn, callSite, options } = this.call;
    const block = this.scheduler.onResults(place, { from, to: from + values.length }, msPerItem);
    const errors = new Map<number, Error>();
    for (const { index, error } of failures.toSorted((a, b) => a.index - b.index)) {
      const thrown = error ? openError(error, fn, callSite) : timeoutError(options.timeout as number);
      errors.set(index, namingItem(thrown, what, index, block.items[index - block.from]));
    }
    if (errors.size > 0 && this.consumer.stopsAtError) this.failAfterReplacements([...errors.values()][0]);
    else {
      this.progress.add(values.length);
      this.consumer.onResults({ from, values, errors, msPerItem, bytes });
    }
  }

  private failAfterReplacements(error: Error): void {
    this.isEnding = true;
    this.control.halt();
    this.itemError = error;
    if (this.replacements.size > 0) this.replaced().then(() => this.control.fail(error));
    else this.control.fail(error);
  }

  /** Resolves when the places that timeouts have ended have been replaced, or that has taken too long to wait for. */
  async replaced(): Promise<void> {
    // A Set's iterator also gives what is added meanwhile.
    for (const replacement of this.replacements) await replacement;
  }

  /** An item has run past its timeout, and its place has not reported it. */
  private onOverrun(place: number, index: number): void {
    const { interrupts, timeout = 0 } = this.present.get(place) as MapJob;
    // From here on nothing of the place is heard, and its death is expected.
    this.present.delete(place);
    this.scheduler.dismissPlace(place);
    if (interrupts) this.control.send(place, { kind: "halt" });
    else this.replace(place);
    this.onOwnFailure(place, {
      kind: "results",
      from: index,
      values: [undefined],
      failures: [{ index }],
      msPerItem: timeout,
    });
    this.remove(place);
    if (interrupts) this.checkPlacesLeft(timeoutError(timeout));
    this.advance();
  }

  private replace(place: number): void {
    const replacing = replacePlace(place).then(
      AsyncResource.bind((added) => {
        if (added && !this.isEnding && !this.control.places.has(added.id)) this.invite(added.id);
        if (!added) this.checkPlacesLeft(this.session.lossOf(place));
        this.advance();
      }),
      (error) => this.checkPlacesLeft(error),
    );
    // Another place may be too busy to hear of the new one, and the map's outcome should not wait for that.
    const bounded = Promise.race([replacing, sleep(REPLACEMENT_MS, undefined, { ref: false })]);
    this.replacements.add(bounded);
    void bounded.then(() => this.replacements.delete(bounded));
  }

  private remove(place: number): void {
    this.present.delete(place);
    this.timers.stop(place);
    this.scheduler.removePlace(place);
  }

  /** With no place, all have been stopped. */
  private onLoss(place: number | undefined, error: Error): void {
    const { session, control } = this;
    if (place !== undefined && !this.present.has(place)) return;
    // A retired place may have been ended by the timeout of another map, which is no reason for this one to fail.
    const wasRetired = place !== undefined && session.retired.has(place);
    for (const lost of place === undefined ? [...this.present.keys()] : [place]) this.remove(lost);
    if (place === undefined || !(session.resilient || wasRetired)) {
      if (!this.isEnding || place === undefined) control.fail(error);
    } else if (wasRetired && !this.call.options.group && !this.isEnding)
      setTimeout(() => this.checkPlacesLeft(error), NEWCOMER_MS).unref();
    else this.checkPlacesLeft(error);
    this.advance();
  }

  private checkPlacesLeft(error: unknown): void {
    if (this.isEnding || this.scheduler.places.length > 0) return;
    this.control.fail(error);
    this.advance();
  }

  /** Invites the places that have been added, and dismisses those that are being retired. */
  private followMembers(): void {
    const { session, control, scheduler } = this;
    if (this.isEnding || control.isHalted) return;
    for (const place of this.call.options.group ? [] : session.members)
      if (!control.places.has(place) && !this.spared.includes(place)) this.invite(place);
    for (const place of scheduler.places.filter((place) => session.retired.has(place))) {
      scheduler.dismissPlace(place);
      this.checkPlacesLeft(new Error(`${this.call.what} has no place left, since place ${place} was retired`));
    }
    this.advance();
  }
}
