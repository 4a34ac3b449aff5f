/** One place's part in a run that survives deaths: it connects `ResilientStealing` to the clock and the link. */
import { decodeData, encodeAll, type Parcel, shareModule } from "../../codec/index.js";
import { journal, openWork, session } from "../../runtime/internal.js";
import { FrameParticipant, type MakeFrame } from "../frame-participant.js";
import { type Box, type FrameJob, listeners, type Outcome } from "../job.js";
import { COORDINATOR, type Message, mapValues, type State } from "./protocol.js";
import type { PlaceDisk, SavedShare } from "./shares.js";
import { ResilientStealing } from "./stealing.js";

/** Beside those at each steal, a place makes a backup this often, unless that takes over this share of its time. */
const BACKUP_MS = 250;
const BACKUP_SHARE = 0.02;

export type ResilientMessage = Message<Parcel> | { readonly kind: "done" };

/** A parcel's buffers are given away when it is sent or decoded, and the protocol keeps its own. */
export const forSending = (message: Message<Parcel>): Message<Parcel> => mapValues(message, (parcel) => parcel.clone());

/** Where a place's first tasks come from. With neither list, they come from `initTask`. */
export interface Start {
  readonly states?: readonly Pick<State<Parcel>, "tasks" | "results">[];
  readonly shares?: readonly SavedShare[];
  /** The folder, in a run with checkpoints on disk. */
  readonly folder?: string;
}

export class ResilientParticipant extends FrameParticipant<ResilientMessage> {
  protocol!: ResilientStealing<Parcel>;
  disk: PlaceDisk | undefined;
  private nextBackupAt = 0;
  private ownBound: number | undefined;

  protected dependsOn(): boolean {
    return false;
  }

  override improve(bound: number): boolean {
    const isBetter = super.improve(bound);
    if (isBetter) this.ownBound = bound;
    return isBetter;
  }

  protected onMessage(from: number, message: ResilientMessage): void {
    const { protocol, hasUnsentBound } = this;
    if (message.kind === "done") protocol.end();
    else if (message.kind === "bound") {
      // The caller tells every place, so this one need not pass it on.
      super.improve(message.bound);
      this.hasUnsentBound = hasUnsentBound;
    } else {
      if (message.kind === "loot") journal.open?.steal(Math.max(0, message.from), message.byLifeline);
      protocol.receive(from, message);
    }
  }

  protected exchangeWork(now: number, isMidTask: boolean): Promise<void> | undefined {
    const backupIsDue = !isMidTask && (now >= this.nextBackupAt || this.hasUnsentBound);
    const serving = this.protocol.serve(isMidTask, backupIsDue);
    if (!backupIsDue) return serving;
    const scheduleNext = (): void => {
      this.nextBackupAt = now + Math.max(BACKUP_MS, (performance.now() - now) / BACKUP_SHARE);
    };
    return serving ? serving.then(scheduleNext) : void scheduleNext();
  }

  decode(parcel: Parcel): unknown {
    return decodeData(parcel.clone(), this.arrival)[0];
  }

  private encode(value: unknown): Parcel {
    return encodeAll([value], () => "the backup", { purpose: "data", shared: this.shared });
  }

  /** Fills the bag from an earlier run, and returns that run's results, reduced to one. */
  private takeOver({ states = [], shares = [] }: Start): Parcel[] {
    const decoded = states.map(({ tasks, results }) => ({
      tasks: tasks.map((parcel) => this.decode(parcel)),
      results: results.map((parcel) => this.decode(parcel)),
    }));
    const all = [...decoded, ...shares.map((share) => (this.disk as PlaceDisk).read(share))];
    for (const { tasks } of all) for (const loot of tasks) this.frame.getTaskBag().merge(loot);
    const results = all.flatMap((each) => each.results);
    return results.length > 0 ? [this.encode(this.reduce(results, { withInitial: false }))] : [];
  }

  /** The outcome has no result, since the coordinator collects those. */
  async run(makeFrame: MakeFrame, args: unknown[], start: Start): Promise<Outcome | undefined> {
    const { folder } = start;
    const disk = folder === undefined ? undefined : await import("./shares.js");
    try {
      const frame = await this.makeFrame(makeFrame, args);
      this.disk = disk && new disk.PlaceDisk(folder as string, [makeFrame, args], frame);
      await this.setUp(frame, this.rank >= 0 && !start.states && !start.shares);
    } catch (error) {
      if (this.rank >= 0) throw error;
      // A place that joins later holds no task, so the run is whole without it.
      return void console.warn(`Place ${this.session.id} cannot join the load balancer's run: ${error}`);
    }
    const host = {
      ...this.host,
      send: (to: number, message: Message<Parcel>) =>
        to === COORDINATOR ? this.sendToCaller(forSending(message)) : this.send(to, forSending(message)),
      encode: (value: unknown) => this.encode(value),
      decode: (parcel: Parcel) => this.decode(parcel),
      summarize: () => {
        this.hasUnsentBound = false;
        return { bound: this.ownBound, stats: this.stats() };
      },
    };
    this.protocol = new ResilientStealing(
      this.session.id,
      this.job.lifelines,
      this.frame,
      this,
      host,
      this.takeOver(start),
    );
    // The caller answers this report by repeating a halt that it may have sent before this place listened.
    this.reportProgress(performance.now());
    await this.work();
    return { result: undefined, stopValue: this.stopValue, bound: this.bound, stats: [this.stats()] };
  }
}

export function joinRun(job: FrameJob, work: Parcel, start: Start): Promise<Outcome | undefined> {
  const [makeFrame, ...args] = openWork(work) as [MakeFrame, ...unknown[]];
  const participant = new ResilientParticipant(session(), job);
  return participant.participate(() => participant.run(makeFrame, args, start));
}

/** Nothing, at a place that has left the run. */
export const participantIn = (jobId: number): ResilientParticipant | undefined =>
  listeners(session()).participant.get(jobId) as ResilientParticipant | undefined;

/** The caller has no frame, and so no reducer: it has one of the places reduce. One that has left the run gives nothing. */
export function reduceResults(jobId: number, results: Parcel[]): Box | undefined {
  const participant = participantIn(jobId);
  if (!participant) return undefined;
  const values = results.map((parcel) => participant.decode(parcel));
  return { value: participant.reduce(values, { withInitial: true }) };
}
shareModule(import.meta.url, { joinRun, reduceResults });
