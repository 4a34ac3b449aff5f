/** Runs an iteration with checkpoints, and goes back to the last one when a place dies (Hamouda and others, 2016). */

import { shareModule } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { addPlaces, FinishError, finish, PlaceGroup, places } from "../runtime/index.js";
import { checkFunction, session } from "../runtime/internal.js";
import { DataLostError } from "./entries.js";
import { ResilientStore } from "./store.js";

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
  /** Called after a death with the places to go on with. It makes again the distributed objects that `restore` does not. */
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

export interface IterativeOptions {
  /** The places that the app is on now. The default is all. */
  readonly group?: PlaceGroup;
  /** Steps between checkpoints. The default is 10. There is also one before the first step. */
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
  readonly checkpoints: number;
  readonly recoveries: Recovery[];
  /** The places that it ended on. */
  readonly group: PlaceGroup;
}

interface Checkpoint {
  readonly store: ResilientStore;
  readonly constants: ResilientStore;
  readonly steps: number;
  /** How many recoveries there had been. */
  readonly era: number;
}

const vote = (group: PlaceGroup): Promise<boolean> => group.team.agree();
shareModule(import.meta.url, { vote });

function check(app: IterativeApp, options: IterativeOptions): void {
  for (const name of ["isFinished", "step", "checkpoint", "remake", "restore"] as const)
    checkFunction(app?.[name], `An iterative app's ${name}`);
  if (app.checkpointConstants !== undefined)
    checkFunction(app.checkpointConstants, "An iterative app's checkpointConstants");
  checkOptions("iterate", options, ["group", "checkpointInterval", "replace", "onRecovery"]);
  const { checkpointInterval = 1, replace = "spare" } = options;
  if (!Number.isInteger(checkpointInterval) || checkpointInterval < 1) {
    throw new RangeError(
      `checkpointInterval must be a whole number from 1 up, but it is ${summaryOf(checkpointInterval)}`,
    );
  }
  if (!["spare", "new", "shrink"].includes(replace))
    throw new RangeError(`replace must be spare, new or shrink, but it is ${summaryOf(replace)}`);
}

/** Survivors keep their positions, so that they find their own part of a checkpoint without a message. */
async function regroup(group: PlaceGroup, replace: IterativeOptions["replace"]): Promise<PlaceGroup> {
  const spares = replace === "shrink" ? [] : places().filter((place) => !group.has(place));
  const missing = [...group].filter((place) => place.isDead).length - spares.length;
  if (replace === "new" && missing > 0) spares.push(...(await addPlaces(missing)));
  return PlaceGroup.of([...group].flatMap((place) => (place.isDead ? (spares.shift() ?? []) : place)));
}

/**
 * Calls `step` until `isFinished`. In a resilient program it takes checkpoints, each of which counts only once all
 * places agree that they have done their part, and after a death it calls `remake` and `restore` and goes on. Otherwise
 * it only steps. An error of the app that no death caused rejects it. Not collective: call it from one place.
 * @param app The steps, and how to save and restore their state.
 * @param options The places, how often to take a checkpoint, and what replaces a dead place.
 * @throws {DeadPlaceError} If a place dies before the first checkpoint, or in a program that is not resilient.
 * @throws {DataLostError} If both copies of a part of the checkpoint have died.
 * @throws {TypeError} If `app` lacks one of its methods.
 * @throws {RangeError} If `checkpointInterval` or `replace` is out of range.
 */
export async function iterate(app: IterativeApp, options: IterativeOptions = {}): Promise<IterativeReport> {
  check(app, options);
  const { checkpointInterval = 10, replace, onRecovery } = options;
  const { resilient } = session();
  const recoveries: Recovery[] = [];
  let group = options.group ?? PlaceGroup.world;
  let [steps, checkpoints] = [0, 0];
  let committed: Checkpoint | undefined;
  let failure: { dead: number[]; at: number } | undefined;

  async function checkpoint(): Promise<void> {
    const [last, era] = [committed, recoveries.length];
    const store = await ResilientStore.make();
    const constants = last?.era === era ? last.constants : await ResilientStore.make();
    try {
      if (constants !== last?.constants) await app.checkpointConstants?.(constants);
      await app.checkpoint(store);
      if (!(await group.atEach(vote, group)).every(Boolean))
        throw new Error("The places did not agree on a checkpoint");
      committed = { store, constants, steps, era };
      checkpoints++;
    } finally {
      for (const each of new Set([store, constants, last?.store, last?.constants]))
        if (each !== committed?.store && each !== committed?.constants) await each?.dispose();
    }
  }

  async function recover({ dead, at }: { dead: number[]; at: number }, from: Checkpoint): Promise<void> {
    group = await regroup(group, replace);
    await app.remake(group);
    await app.restore(from.store, from.constants);
    const recovery = { dead, group, failedAt: steps, resumedAt: from.steps, seconds: (performance.now() - at) / 1000 };
    [steps, failure] = [from.steps, undefined];
    recoveries.push(recovery);
    onRecovery?.(recovery);
  }

  async function proceed(): Promise<void> {
    if (failure && committed) await recover(failure, committed);
    for (; !(await app.isFinished()); steps++) {
      if (resilient && steps % checkpointInterval === 0 && committed?.steps !== steps) await checkpoint();
      await app.step();
    }
  }

  try {
    for (;;) {
      const deaths = session().deaths.size;
      // A failed step may leave activities running. The finish waits for them, so that none writes to restored data.
      const errors = await finish(proceed).then(
        () => [],
        (error) => (error instanceof FinishError ? error.errors : [error]),
      );
      if (errors.length === 0) return { steps, checkpoints, recoveries, group };
      const dead = [...group].filter((place) => place.isDead).map(({ id }) => id);
      const lost = errors.find((error) => error instanceof DataLostError);
      // Each new attempt needs a new death, perhaps of a place that only held a backup. So this cannot go on for ever.
      if (lost || !committed || session().deaths.size === deaths) throw lost ?? errors[0];
      failure = { dead: [...new Set([...(failure?.dead ?? []), ...dead])], at: failure?.at ?? performance.now() };
    }
  } finally {
    await Promise.allSettled([committed?.store.dispose(), committed?.constants.dispose()]);
  }
}
