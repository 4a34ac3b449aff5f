/** A run that any death fails: an `atEach` in which every place sets up a frame, works, and joins a reduction. */
import { shareModule } from "../codec/index.js";
import { PlaceGroup } from "../runtime/index.js";
import { session } from "../runtime/internal.js";
import { checkMore } from "./frame.js";
import { type Job, Notice, type Outcome } from "./job.js";
import { Lifelines } from "./lifelines.js";
import { childrenOf, parentOf, shapeFor } from "./topology.js";
import { type MakeFrame, Worker } from "./worker.js";

class PlainWorker extends Worker {
  private readonly group = PlaceGroup.of(this.job.members);
  private hasBegun = false;
  protected readonly protocol = new Lifelines(this.rank, this.size, shapeFor(this.size, this.job.shape), {
    ...this.host,
    send: (rank, kind, count, loot) => this.send(this.job.members[rank], kind, count, loot),
  });

  protected hear(from: number, kind: number, count: number, value: unknown): void {
    if (kind !== Notice.Bound) this.protocol.receive(this.group.indexOf(from), kind, count, value);
    else if (this.improve(value as number) && this.hasBegun) this.floodBound();
  }

  protected share(_now: number, busy: boolean): undefined {
    this.protocol.serve(this.frame.getTaskBag(), busy);
    this.floodBound();
  }

  protected override ranDry(): void {
    this.floodBound();
    super.ranDry();
  }

  /** A better bound floods the spanning tree, and stops wherever it is no news. */
  private floodBound(): void {
    if (!this.boundIsNews) return;
    this.boundIsNews = false;
    const neighbours = [...childrenOf(this.rank, this.size), ...(this.rank > 0 ? [parentOf(this.rank)] : [])];
    for (const rank of neighbours) this.send(this.job.members[rank], Notice.Bound, 0, this.bound);
  }

  async run(makeFrame: MakeFrame, args: unknown[]): Promise<Outcome | undefined> {
    const { team } = this.group;
    await this.setUp(makeFrame, args);
    const seeded = new Uint8Array(this.size);
    seeded[this.rank] = Number(checkMore(await this.frame.runAtMostNTasks(0, this)));
    await team.allreduce(seeded, "or", { out: seeded });
    this.hasBegun = true;
    if (!this.halted) this.protocol.begin((rank) => seeded[rank] === 1);
    if (this.rank === 0) this.report(performance.now());
    this.floodBound();
    await this.work();

    const { halted, found, bound } = this;
    const own: Outcome = { result: halted ? undefined : [this.frame.getResult()], found, bound, stats: [this.stats()] };
    const all = await team.reduce(
      own,
      (a, b): Outcome => ({
        result: a.result && b.result && [this.reduce([...a.result, ...b.result], false)],
        found: a.found ?? b.found,
        bound: Math[this.job.bound?.goal ?? "min"](a.bound, b.bound),
        stats: a.stats.concat(b.stats),
      }),
    );
    return all && { ...all, result: all.result && [this.reduce(all.result, true)] };
  }
}

function takePart(job: Job, makeFrame: MakeFrame, ...args: unknown[]): Promise<Outcome | undefined> {
  const worker = new PlainWorker(session(), job);
  return worker.attend(
    (place) => job.members.includes(place),
    () => worker.run(makeFrame, args),
  );
}
shareModule(import.meta.url, { takePart });

export async function runPlain(job: Job, makeFrame: MakeFrame, args: unknown[]): Promise<Outcome> {
  return (await PlaceGroup.of(job.members).atEach(takePart, job, makeFrame, ...args))[0] as Outcome;
}
