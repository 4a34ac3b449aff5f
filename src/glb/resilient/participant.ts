/** One place's part in a run that survives deaths: it connects `ResilientStealing` to the clock and the link. */
import { decodeData, encodeAll, type Parcel, shareModule } from "../../codec/index.js";
import { journal, openWork, session } from "../../runtime/internal.js";
import { type BoundMessage, FrameParticipant, type MakeFrame } from "../frame-participant.js";
import { type Box, type FrameJob, listeners, type Outcome } from "../job.js";
import type { PlaceStats } from "../options.js";
import type { Backup, Membership, Transfer } from "./coordinator.js";
import { type EpochRequest, ResilientStealing } from "./stealing.js";

/** Beside those at each steal, a place makes a backup this often, unless that takes over this share of its time. */
const BACKUP_MS = 250;
const BACKUP_SHARE = 0.02;

/** To the caller. */
export interface BackupMessage {
  readonly kind: "backup";
  readonly backup: Backup<Parcel>;
  /** A bound goes out only with a backup: others must not prune by a solution that could be lost. */
  readonly bound: number;
  readonly stats: PlaceStats;
}

/** Requests come from other places, and the rest from the caller. */
export type ResilientMessage =
  | EpochRequest
  | Transfer<Parcel>
  | BoundMessage
  | ({ readonly kind: "membership" } & Membership)
  | { readonly kind: "done" };

class ResilientParticipant extends FrameParticipant<ResilientMessage> {
  protected protocol!: ResilientStealing<Parcel>;
  private nextBackupAt = 0;

  protected dependsOn(): boolean {
    return false;
  }

  protected onMessage(from: number, message: ResilientMessage): void {
    const { protocol, hasUnsentBound } = this;
    switch (message.kind) {
      case "membership":
        protocol.onMembership(message);
        break;
      case "loot":
        journal.open?.steal(message.from, message.byLifeline);
        protocol.onTransfer(message);
        break;
      case "bound":
        // The caller tells every place, so this one need not pass it on.
        this.improve(message.bound);
        this.hasUnsentBound = hasUnsentBound;
        break;
      case "done":
        protocol.end();
        break;
      default:
        protocol.onRequest(from, message);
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

  /** The outcome has no result, since that has gone to the caller in the backups. */
  decode(parcel: Parcel): unknown {
    return decodeData(parcel, this.arrival)[0];
  }

  async run(makeFrame: MakeFrame, args: unknown[]): Promise<Outcome | undefined> {
    try {
      await this.setUp(makeFrame, args);
    } catch (error) {
      if (this.rank >= 0) throw error;
      // A place that joins later holds no task, so the run is whole without it.
      return void console.warn(`Place ${this.session.id} cannot join the load balancer's run: ${error}`);
    }
    this.protocol = new ResilientStealing(this.session.id, this.job.lifelines, this.frame, this, {
      ...this.host,
      sendRequest: (place, request) => this.send(place, request),
      sendBackup: (backup) => {
        this.hasUnsentBound = false;
        this.sendToCaller<BackupMessage>({ kind: "backup", backup, bound: this.bound, stats: this.stats() });
      },
      encode: (value) => encodeAll([value], () => "the backup", { purpose: "data", shared: this.shared }),
      decode: (parcel) => this.decode(parcel),
    });
    // The caller answers this report by repeating a halt that it may have sent before this place listened.
    this.reportProgress(performance.now());
    await this.work();
    return { result: undefined, stopValue: this.stopValue, bound: this.bound, stats: [this.stats()] };
  }
}

export function joinRun(job: FrameJob, work: Parcel): Promise<Outcome | undefined> {
  const [makeFrame, ...args] = openWork(work) as [MakeFrame, ...unknown[]];
  const participant = new ResilientParticipant(session(), job);
  return participant.participate(() => participant.run(makeFrame, args));
}

/** The caller has no frame, and so no reducer: it has one of the places reduce. One that has left the run gives nothing. */
export function reduceResults(jobId: number, results: Parcel[]): Box | undefined {
  const participant = listeners(session()).participant.get(jobId) as ResilientParticipant | undefined;
  return (
    participant && {
      value: participant.reduce(
        results.map((parcel) => participant.decode(parcel)),
        { withInitial: true },
      ),
    }
  );
}
shareModule(import.meta.url, { joinRun, reduceResults });
