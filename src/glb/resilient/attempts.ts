/** A run with backups, from its first attempt to its last. Another begins only after a loss that no backup covers. */

import type { Parcel } from "../../codec/index.js";
import { warn } from "../../common/warnings.js";
import type { CheckpointFolder } from "../../resilience/disk/folder.js";
import { PlaceLocal } from "../../runtime/index.js";
import { encodeWork, type Session } from "../../runtime/internal.js";
import type { RunControl } from "../control.js";
import type { MakeFrame, ProgressMessage } from "../frame-participant.js";
import type { FrameJob, Outcome } from "../job.js";
import type { BalancerOptions } from "../options.js";
import type { Index } from "./disk.js";
import type { Start } from "./participant.js";
import type { State } from "./protocol.js";
import { type FrameControl, ResilientRun } from "./run.js";

export interface FrameCall {
  readonly makeFrame: MakeFrame;
  readonly args: unknown[];
  /** By name, what a checkpoint on disk must have been written with. */
  readonly inputs: Record<string, unknown>;
  /** The function that gives each place its first tasks, if there is one. */
  readonly setUp: object | undefined;
}

/** Makes the control of one attempt on some places. */
export type MakeControl = (
  members: readonly number[],
  bound: number | undefined,
) => RunControl<ProgressMessage, FrameJob>;

/** Whether a set-up on the survivors makes the same tasks. Where that cannot be known, it warns. */
async function canRepeatSetUp({ setUp, args }: FrameCall, options: BalancerOptions, dead: number): Promise<boolean> {
  const { isUsersFunction, Survey } = await import("../../resilience/disk/inputs.js");
  if (!setUp || !isUsersFunction(setUp)) return true;
  const reached = [...new Survey([setUp, args], { isForClasses: true }).objects.keys()];
  if (options.group || reached.some((object) => object instanceof PlaceLocal)) return false;
  warn(
    "APGAS_SET_UP_REPEATED",
    `Place ${dead} died before its first tasks had a backup, so the run starts again on the other places, with new ranks. Tasks that only that place could make are missing. To have such a run fail, give it a \`group\`.`,
    String(setUp),
  );
  return true;
}

function bestBound(states: readonly State<Parcel>[], { bound }: BalancerOptions): number | undefined {
  const found = states.flatMap(({ summary }) => summary.bound ?? []);
  return bound && found.length > 0 ? found.reduce((a, b) => Math[bound.goal](a, b)) : undefined;
}

export async function runWithBackups(
  session: Session,
  call: FrameCall,
  options: BalancerOptions,
  firstMembers: readonly number[],
  makeControl: MakeControl,
): Promise<Outcome & { resumed: boolean }> {
  const { group, offload, signal } = options;
  // Encoded once, so that a place that joins later gets what the others got, whatever has happened to the captures since.
  const work = encodeWork(call.makeFrame, call.args);
  const disk = options.directory === undefined ? undefined : await import("./disk.js");
  const folder: CheckpointFolder | undefined = await disk?.openFolder(options, call.inputs);
  const mayJoin = (place: number): boolean => !group && !(offload && place === 0);
  const survivors = (): number[] => session.members.filter((place) => firstMembers.includes(place) || mayJoin(place));
  let members = firstMembers;
  let firstStates: readonly State<Parcel>[] | undefined;
  try {
    for (;;) {
      signal?.throwIfAborted();
      const index = folder?.readIndex<Index>();
      const { length } = members;
      const dealt = <T>(list: readonly T[] | undefined, rank: number): T[] | undefined =>
        list?.filter((_, i) => i % length === rank);
      const startOf = (rank: number): Start => ({
        folder: folder?.path,
        shares: dealt(index?.shares, rank),
        states: index ? undefined : dealt(firstStates, rank),
      });
      const control = makeControl(members, index?.bound ?? bestBound(firstStates ?? [], options)) as FrameControl;
      const run = new ResilientRun(control, mayJoin, startOf);
      const checkpoints =
        folder && disk && new disk.RunDisk(folder, control.job, run.coordinator, (error) => control.fail(error));
      try {
        const outcome = await control.supervise(signal, () => run.run(work, checkpoints));
        return { ...outcome, resumed: folder?.resumed ?? false };
      } catch (error) {
        const { loss } = run;
        members = survivors();
        if (!loss || members.length === 0) throw error;
        if (loss.kind !== "set-up") firstStates ??= run.coordinator.firstStates;
        else if (!index && !firstStates && !(await canRepeatSetUp(call, options, loss.place))) throw error;
      } finally {
        await checkpoints?.stop();
      }
    }
  } finally {
    folder?.close();
  }
}
