/** The load balancer's checkpoints on disk: a part for each place's state at one cut. README.md says why they fit. */
import { clearTimeout, setTimeout } from "node:timers";
import { type Parcel, shareModule } from "../../codec/index.js";
import { type Destination, type Part, writePart } from "../../resilience/disk/files.js";
import { CheckpointFolder } from "../../resilience/disk/folder.js";
import { capturesOf, digestsOf, isUsersFunction, statedInputs } from "../../resilience/disk/inputs.js";
import { encodeValue } from "../../resilience/disk/values.js";
import { at } from "../../runtime/index.js";
import { session } from "../../runtime/internal.js";
import type { FrameJob } from "../job.js";
import type { BalancerOptions } from "../options.js";
import { type Coordinator, inTransit, type Ledger } from "./coordinator.js";
import { participantIn } from "./participant.js";
import type { State } from "./protocol.js";
import type { Contents, SavedShare } from "./shares.js";

/** A cut that a death or a newcomer has spoilt is tried again after this long. */
const RETRY_MS = 50;

export interface Index {
  readonly shares: readonly SavedShare[];
  readonly bound: number | undefined;
}

type Written = Ledger & { readonly part: Part; readonly bound: number | undefined };

/** Writes this place's state at a cut, or else the one that is given. A place that has left the run gives nothing. */
function writeState(jobId: number, to: Destination, cut: number, given?: State<Parcel>): Written | undefined {
  const participant = participantIn(jobId);
  if (!participant?.disk || participant.halted) return undefined;
  const { tasks, results, merged, unconfirmed, summary } = given ?? participant.protocol.stateAt(cut);
  const decode = (parcels: readonly Parcel[]): unknown[] => parcels.map((parcel) => participant.decode(parcel));
  const transfers = decode(unconfirmed.map(({ loot }) => loot));
  const contents: Contents = { tasks: decode(tasks), results: decode(results), transfers };
  const part = writePart(to, encodeValue(contents, participant.disk.findClass).pieces);
  return { part, merged, unconfirmed: unconfirmed.map(({ to, serial }) => ({ to, serial })), bound: summary.bound };
}
shareModule(import.meta.url, { writeState });

function forWriting(state: State<Parcel>): State<Parcel> {
  const unconfirmed = state.unconfirmed.map((transfer) => ({ ...transfer, loot: transfer.loot.clone() }));
  return { ...state, unconfirmed, results: state.results.map((parcel) => parcel.clone()) };
}

/** `given` names the run's functions and data. */
export async function openFolder(options: BalancerOptions, given: Record<string, unknown>): Promise<CheckpointFolder> {
  const { roots, ...functions } = given;
  const named = () =>
    Object.entries(functions).flatMap(([name, value]) => {
      const captures = typeof value === "function" && isUsersFunction(value) ? capturesOf(value) : [];
      return [
        ...captures.map(([variable, held]) => [`\`${variable}\` in ${name}`, held] as const),
        [name, value] as const,
      ];
    });
  const rest = options.inputs === undefined ? named() : statedInputs(options.inputs);
  const inputs = await digestsOf([["roots", roots], ["bound", options.bound], ...rest]);
  return new CheckpointFolder(options, { kind: "balance", inputs });
}

/** Takes the checkpoints of one attempt at a run, at its caller. */
export class RunDisk {
  private saving: Promise<unknown> | undefined;
  private retry: NodeJS.Timeout | undefined;
  private isStopped = false;

  constructor(
    private readonly folder: CheckpointFolder,
    private readonly job: FrameJob,
    private readonly coordinator: Coordinator<Parcel>,
    private readonly fail: (error: unknown) => void,
  ) {
    folder.onDue = () => void this.save();
    if (folder.isDue) void this.save();
  }

  private save(): Promise<unknown> {
    clearTimeout(this.retry);
    this.saving ??= this.folder
      .save((to) => this.write(to))
      .catch(this.fail)
      .finally(() => {
        this.saving = undefined;
        if (this.folder.isDue && !this.isStopped) this.retry = setTimeout(() => this.save(), RETRY_MS).unref();
      });
    return this.saving;
  }

  private async write(to: Destination): Promise<{ index: Index; parts: Part[] } | undefined> {
    const { coordinator, job } = this;
    const cut = coordinator.beginCut();
    if (!cut) return undefined;
    const { places, number } = cut;
    const kept = [...cut.states].filter(([, state]) => state.results.length + state.unconfirmed.length > 0);
    const writers = [...places, ...kept.map((_, i) => places[i % places.length])];
    const states = [...places.map(() => undefined), ...kept.map(([, state]) => forWriting(state))];
    const outcomes = await Promise.allSettled(
      writers.map((place, i) => at(place, writeState, job.id, to, number, states[i])),
    );
    const written = new Map<number, Written>();
    for (const [i, outcome] of outcomes.entries()) {
      if (outcome.status === "rejected" && !session().lossOf(writers[i])) throw outcome.reason;
      if (outcome.status === "rejected" || !outcome.value) return undefined;
      written.set(places[i] ?? kept[i - places.length][0], outcome.value);
    }
    if (coordinator.epoch !== cut.epoch) return undefined;
    const shares = Array.from(written, ([place, { part }]) => ({ part, inTransit: inTransit(place, written) }));
    const bounds = [job.bound?.initial, ...Array.from(written.values(), ({ bound }) => bound)].flatMap(
      (bound) => bound ?? [],
    );
    const bound =
      job.bound && bounds.length > 0 ? bounds.reduce((a, b) => Math[job.bound?.goal ?? "min"](a, b)) : undefined;
    return { index: { shares, bound }, parts: shares.map(({ part }) => part) };
  }

  /** Saves the state at the end, so that the same run again has nothing left to do. */
  async saveLast(): Promise<void> {
    await this.saving;
    await this.save();
  }

  /** Resolves when no checkpoint is being written. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.folder.onDue = undefined;
    clearTimeout(this.retry);
    await this.saving;
  }
}
