/** What `iterate` takes and gives. */
import type { PlaceGroup } from "../runtime/index.js";
import type { CheckpointOptions } from "./disk/options.js";
import type { ResilientStore } from "./store.js";

/** The methods run at the caller's place, and do their work at the others. Any of them may be cut short by a death. */
export interface IterativeApp {
  isFinished(): boolean | Promise<boolean>;
  step(): unknown;
  /** Saves all that `restore` needs. The store is new and empty. */
  checkpoint(store: ResilientStore): unknown;
  /**
   * Saves what no step changes, such as a graph, in a store that later checkpoints share. It is called with the first
   * checkpoint, and with the first after each recovery, when the data is at other places.
   */
  checkpointConstants?(constants: ResilientStore): unknown;
  /** Makes the first state anew on these places. With it, a death before the first checkpoint is survived too. */
  restart?(group: PlaceGroup): unknown;
  /** Called after a death, and before a `restore` from disk, with the places to go on with. It makes again the distributed objects that `restore` does not. */
  remake(group: PlaceGroup): unknown;
  /** Goes back to what was saved. It may have been saved on other places, and more of them. */
  restore(store: ResilientStore, constants: ResilientStore): unknown;
}

export interface Recovery {
  /** The ids of the places that were lost. */
  readonly dead: number[];
  /** The places that go on. */
  readonly group: PlaceGroup;
  /** How many steps had been done at the death, and at the checkpoint from which it goes on. */
  readonly failedAt: number;
  readonly resumedAt: number;
  /** From the failure until the next step could start. */
  readonly seconds: number;
}

export interface IterativeOptions extends CheckpointOptions {
  /** The places that the app is on now. The default is all. */
  readonly group?: PlaceGroup;
  /**
   * Steps between checkpoints in memory. The default is 10, and there is also one before the first step. If it is given,
   * and `checkpointSeconds` is not, it also sets those on disk.
   */
  readonly checkpointInterval?: number;
  /**
   * What takes a dead place's position. With `"spare"`, the default, it is a place outside the group if there is one,
   * and else the group shrinks. With `"new"`, a place is added if there is no spare. With `"shrink"`, nothing does.
   */
  readonly replace?: "spare" | "new" | "shrink";
  readonly onRecovery?: (recovery: Recovery) => void;
}

export interface IterativeReport {
  /** The steps of the whole iteration. Those done twice count once. */
  readonly steps: number;
  /** Whether it went on from a checkpoint on disk. */
  readonly resumed: boolean;
  /** How many were taken in memory. */
  readonly checkpoints: number;
  readonly recoveries: Recovery[];
  /** The places that it ended on. */
  readonly group: PlaceGroup;
}
