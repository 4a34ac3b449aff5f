/** The options and the error of checkpoints on disk. It loads nothing else, so a run without them pays nothing. */
import { shareModule } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";

/** How a run keeps checkpoints on disk. */
export interface CheckpointOptions {
  /**
   * The folder for this run's checkpoints, which every place must see. It is made if it is missing. If it holds a
   * checkpoint, the run goes on from there, on any number of places.
   */
  readonly directory?: string;
  /** The time between checkpoints on disk. By default it starts at 1 and doubles up to 60, or more if they are slow. */
  readonly checkpointSeconds?: number;
  /** Any data that tells this run from others. It is compared in place of what the run's functions capture. */
  readonly inputs?: unknown;
}

export const CHECKPOINT_OPTIONS = ["directory", "checkpointSeconds", "inputs"];

/** A checkpoint on disk cannot be used: it is damaged, of a later version or from other inputs, or its folder is unfit. */
export class CheckpointError extends Error {}
CheckpointError.prototype.name = "CheckpointError";
shareModule(import.meta.url, { CheckpointError });

export function checkCheckpointOptions({ directory, checkpointSeconds: seconds }: CheckpointOptions): void {
  if (directory !== undefined && (typeof directory !== "string" || directory.trim() === ""))
    throw new TypeError(`directory must be the path of a folder, but it is ${summaryOf(directory)}`);
  if (seconds === undefined) return;
  if (typeof seconds !== "number" || !(seconds >= 0))
    throw new RangeError(`checkpointSeconds must be a number from 0 up, but it is ${summaryOf(seconds)}`);
  if (directory === undefined)
    throw new TypeError("checkpointSeconds is for checkpoints on disk, and needs a `directory`");
}
