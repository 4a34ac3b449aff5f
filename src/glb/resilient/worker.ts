/** Ties a member of a resilient run to its place. */

import { decode, decodeAll, encode, type Parcel, shareModule } from "../../codec/index.js";
import { journal, session } from "../../runtime/internal.js";
import { type Job, Notice, type Outcome, runs } from "../job.js";
import type { PlaceStats } from "../options.js";
import { Kind } from "../stealing.js";
import { type MakeFrame, Worker } from "../worker.js";
import type { Backup, Gift } from "./keeper.js";
import { Member } from "./member.js";

/** Beside those at each steal, a place makes a backup this often, unless that takes over this share of its time. */
const BACKUP_MS = 250;
const BACKUP_SHARE = 0.02;

/** A bound goes out only with a backup: others must not prune by a solution that could be lost. */
export type BackupMessage = [backup: Backup<Parcel>, bound: number, stats: PlaceStats];

class ResilientWorker extends Worker {
  protected protocol!: Member<Parcel>;
  private backupAt = 0;

  protected hear(from: number, kind: number, count: number, value: unknown): void {
    const { protocol, boundIsNews } = this;
    if (kind === Notice.Regroup) protocol.regroup(count, value as number[]);
    else if (kind === Notice.Gift) {
      const gift = value as Gift<Parcel>;
      journal.open?.steal(gift.from, gift.kind !== Kind.Loot);
      protocol.accept(gift);
    } else if (kind === Kind.Done) protocol.end();
    else if (kind !== Notice.Bound) protocol.request(from, kind, count);
    else if (this.improve(value as number)) this.boundIsNews = boundIsNews;
  }

  protected share(now: number, busy: boolean): Promise<void> | undefined {
    const isDue = !busy && (now >= this.backupAt || this.boundIsNews);
    const serving = this.protocol.serve(busy, isDue);
    if (!isDue) return serving;
    const plan = (): void => {
      this.backupAt = now + Math.max(BACKUP_MS, (performance.now() - now) / BACKUP_SHARE);
    };
    return serving ? serving.then(plan) : void plan();
  }

  async run(makeFrame: MakeFrame, args: unknown[]): Promise<Outcome | undefined> {
    try {
      await this.setUp(makeFrame, args);
    } catch (error) {
      if (this.rank >= 0) throw error;
      // A newcomer holds no task, so the run is whole without it.
      return void console.warn(`Place ${this.session.id} cannot join the load balancer's run: ${error}`);
    }
    this.protocol = new Member(this.session.id, this.job.shape, this.frame, this, {
      ...this.host,
      ask: (place, kind, epoch) => this.send(place, kind, epoch),
      backUp: (backup) => {
        this.boundIsNews = false;
        this.send(this.job.caller, Notice.Backup, 0, [backup, this.bound, this.stats()] satisfies BackupMessage);
      },
      seal: (value) => encode(value, "the backup"),
      open: decode,
    });
    this.report(performance.now());
    await this.work();
    return { result: undefined, found: this.found, bound: this.bound, stats: [this.stats()] };
  }
}

export function takePart(job: Job, work: Parcel): Promise<Outcome | undefined> {
  const [makeFrame, ...args] = decodeAll(work) as [MakeFrame, ...unknown[]];
  const worker = new ResilientWorker(session(), job);
  return worker.attend(
    () => false,
    () => worker.run(makeFrame, args),
  );
}

/** Only a frame knows the reducer. At a place that has left the run, it gives nothing. */
export function reduceAll(id: number, results: Parcel[]): [unknown] | undefined {
  const worker = runs(session()).workers.get(id) as Worker | undefined;
  return worker && [worker.reduce(results.map(decode), true)];
}
shareModule(import.meta.url, { takePart, reduceAll });
