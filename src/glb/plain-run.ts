/** A run that any death fails: an `atEach` in which every place sets up a frame, works, and joins a reduction. */
import { shareModule } from "../codec/index.js";
import { PlaceGroup } from "../runtime/index.js";
import { journal, session } from "../runtime/internal.js";
import { checkHasMore } from "./frame.js";
import { type BoundMessage, FrameParticipant, type MakeFrame } from "./frame-participant.js";
import type { FrameJob, Outcome } from "./job.js";
import { type LifelineMessage, Lifelines } from "./lifelines.js";
import { childrenOf, lifelineParameters, parentOf } from "./topology.js";

class PlainParticipant extends FrameParticipant<LifelineMessage | BoundMessage> {
  private readonly group = PlaceGroup.of(this.job.members);
  /** Every place has made its frame, and so listens. */
  private allAreListening = false;
  protected readonly protocol = new Lifelines(this.rank, this.size, lifelineParameters(this.size, this.job.lifelines), {
    ...this.host,
    send: (rank, message) => this.send(this.job.members[rank], message),
  });

  protected dependsOn(place: number): boolean {
    return this.job.members.includes(place);
  }

  protected onMessage(from: number, message: LifelineMessage | BoundMessage): void {
    if (message.kind === "loot") journal.open?.steal(from, message.byLifeline);
    if (message.kind !== "bound") this.protocol.receive(this.group.indexOf(from), message);
    else if (this.improve(message.bound) && this.allAreListening) this.floodBound();
  }

  protected exchangeWork(_now: number, isMidTask: boolean): undefined {
    this.protocol.serve(this.frame.getTaskBag(), isMidTask);
    this.floodBound();
  }

  protected override onEmptyBag(): void {
    this.floodBound();
    super.onEmptyBag();
  }

  /** Sends a better bound to the neighbours in the spanning tree. Each passes it on if it is better than its own. */
  private floodBound(): void {
    if (!this.hasUnsentBound) return;
    this.hasUnsentBound = false;
    const neighbours = [...childrenOf(this.rank, this.size), ...(this.rank > 0 ? [parentOf(this.rank)] : [])];
    for (const rank of neighbours) this.send(this.job.members[rank], { kind: "bound", bound: this.bound });
  }

  /** Resolves to the whole run's outcome at rank 0, and to nothing elsewhere. */
  async run(makeFrame: MakeFrame, args: unknown[]): Promise<Outcome | undefined> {
    await this.setUp(await this.makeFrame(makeFrame, args), true);
    // A batch of no tasks is the one way to ask a frame whether it has any.
    const startsWithWork = new Uint8Array(this.size);
    startsWithWork[this.rank] = Number(checkHasMore(await this.frame.runAtMostNTasks(0, this)));
    await this.group.team.allreduce(startsWithWork, "or", { out: startsWithWork });
    this.allAreListening = true;
    if (!this.halted) this.protocol.begin((rank) => startsWithWork[rank] === 1);
    // The caller answers this report by repeating a halt that it may have sent before the places listened.
    if (this.rank === 0) this.reportProgress(performance.now());
    this.floodBound();
    await this.work();
    return this.reduceOutcomes();
  }

  private async reduceOutcomes(): Promise<Outcome | undefined> {
    const { halted, stopValue, bound } = this;
    const result = halted ? undefined : { value: this.frame.getResult() };
    const own: Outcome = { result, stopValue, bound, stats: [this.stats()] };
    const all = await this.group.team.reduce(
      own,
      (a, b): Outcome => ({
        result: a.result &&
          b.result && { value: this.reduce([a.result.value, b.result.value], { withInitial: false }) },
        stopValue: a.stopValue ?? b.stopValue,
        bound: Math[this.job.bound?.goal ?? "min"](a.bound, b.bound),
        stats: a.stats.concat(b.stats),
      }),
    );
    return all && { ...all, result: all.result && { value: this.reduce([all.result.value], { withInitial: true }) } };
  }
}

function joinRun(job: FrameJob, makeFrame: MakeFrame, ...args: unknown[]): Promise<Outcome | undefined> {
  const participant = new PlainParticipant(session(), job);
  return participant.participate(() => participant.run(makeFrame, args));
}
shareModule(import.meta.url, { joinRun });

export async function runPlain(job: FrameJob, makeFrame: MakeFrame, args: unknown[]): Promise<Outcome> {
  const [atRank0] = await PlaceGroup.of(job.members).atEach(joinRun, job, makeFrame, ...args);
  return atRank0 as Outcome;
}
