/** Runs an iteration with checkpoints, and goes back to the last one when a place dies (Hamouda and others, 2016). */

import { setImmediate } from "node:timers/promises";
import { shareModule } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { addPlaces, FinishError, finish, PlaceGroup, places } from "../runtime/index.js";
import { checkFunction, session } from "../runtime/internal.js";
import type { IterativeApp, IterativeOptions, IterativeReport, Recovery } from "./app.js";
import type { DiskIteration } from "./disk/iteration.js";
import { CHECKPOINT_OPTIONS, checkCheckpointOptions } from "./disk/options.js";
import { DataLostError } from "./entries.js";
import { ResilientStore } from "./store.js";

interface Checkpoint {
  readonly store: ResilientStore;
  readonly constants: ResilientStore;
  readonly steps: number;
  /** How many recoveries there had been. */
  readonly era: number;
}

/** A run with checkpoints on disk gives the event loop a turn this often, in order to hear of SIGTERM. */
const TURN_MS = 20;

const vote = (group: PlaceGroup): Promise<boolean> => group.team.agree();
shareModule(import.meta.url, { vote });

function check(app: IterativeApp, options: IterativeOptions): void {
  for (const name of ["isFinished", "step", "checkpoint", "remake", "restore"] as const)
    checkFunction(app?.[name], `An iterative app's ${name}`);
  for (const name of ["checkpointConstants", "restart"] as const)
    if (app[name] !== undefined) checkFunction(app[name], `An iterative app's ${name}`);
  checkOptions("iterate", options, ["group", "checkpointInterval", "replace", "onRecovery", ...CHECKPOINT_OPTIONS]);
  checkCheckpointOptions(options);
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

/** Opens the checkpoints on disk. `restore` gives all the state back only if `isWhole`. */
export interface DiskAccess {
  open(): Promise<DiskIteration>;
  readonly isWhole: boolean;
}

class Executor {
  private readonly recoveries: Recovery[] = [];
  private readonly session = session();
  private group: PlaceGroup;
  private steps = 0;
  private checkpoints = 0;
  private committed: Checkpoint | undefined;
  private disk: DiskIteration | undefined;
  /** The deaths since the last recovery, and when the first was noticed. */
  private failure: { dead: number[]; at: number } | undefined;
  /** Where the state must come from before the next step, if it is not at hand. */
  private source: "memory" | "disk" | "restart" | undefined;

  constructor(
    private readonly app: IterativeApp,
    private readonly options: IterativeOptions,
    private readonly diskAccess: DiskAccess | undefined,
  ) {
    this.group = options.group ?? PlaceGroup.world;
  }

  async run(): Promise<IterativeReport> {
    try {
      for (;;) {
        const deaths = this.session.deaths.size;
        // A failed step may leave activities running. The finish waits for them, so that none writes to restored data.
        const errors = await finish(() => this.proceed()).then(
          () => [],
          (error) => (error instanceof FinishError ? error.errors : [error]),
        );
        if (errors.length === 0) break;
        this.planRecovery(errors, this.session.deaths.size > deaths);
      }
      const { steps, checkpoints, recoveries, group } = this;
      return { steps, resumed: this.disk?.folder.resumed ?? false, checkpoints, recoveries, group };
    } finally {
      this.disk?.folder.close();
      await this.dropCommitted();
    }
  }

  private async dropCommitted(): Promise<void> {
    const { committed } = this;
    this.committed = undefined;
    await Promise.allSettled([committed?.store.dispose(), committed?.constants.dispose()]);
  }

  /** Chooses the source of the state after a failure, or throws if there is none. */
  private planRecovery(errors: unknown[], hasNewDeath: boolean): void {
    const lost = errors.find((error) => error instanceof DataLostError);
    const dead = [...this.group].filter((place) => place.isDead).map(({ id }) => id);
    // Each new attempt needs a new death, or another source. So this cannot go on for ever.
    if (!this.session.resilient || !(hasNewDeath || (lost && this.source === "memory"))) throw lost ?? errors[0];
    if (this.committed && !lost) this.source = "memory";
    // Only a place that held backups has died, and no step has been taken from the state that is at hand.
    else if (!this.committed && dead.length === 0) return;
    else if (this.disk?.folder.hasCheckpoint && this.diskAccess?.isWhole) this.source = "disk";
    else if (this.app.restart) this.source = "restart";
    else throw lost ?? errors[0];
    const { failure } = this;
    this.failure = { dead: [...new Set([...(failure?.dead ?? []), ...dead])], at: failure?.at ?? performance.now() };
  }

  private async loadState(): Promise<void> {
    const { app, source, failure, committed } = this;
    const failedAt = this.steps;
    if (failure) this.group = await regroup(this.group, this.options.replace);
    if (source !== "memory") await this.dropCommitted();
    if (source === "restart") await app.restart?.(this.group);
    else await app.remake(this.group);
    if (source === "memory" && committed) await app.restore(committed.store, committed.constants);
    if (source === "disk") this.steps = await (this.disk as DiskIteration).restore();
    else this.steps = this.committed?.steps ?? 0;
    this.source = undefined;
    this.failure = undefined;
    if (!failure) return;
    const seconds = (performance.now() - failure.at) / 1000;
    const recovery = { dead: failure.dead, group: this.group, failedAt, resumedAt: this.steps, seconds };
    this.recoveries.push(recovery);
    this.options.onRecovery?.(recovery);
  }

  private async proceed(): Promise<void> {
    const { app } = this;
    const { checkpointInterval = 10 } = this.options;
    if (this.source) await this.loadState();
    if (this.diskAccess && !this.disk) {
      this.disk = await this.diskAccess.open();
      if (this.disk.folder.resumed) this.source = "disk";
      if (this.source) await this.loadState();
    }
    const { disk } = this;
    for (let turnedAt = performance.now(); !(await app.isFinished()); this.steps++) {
      const { steps, committed } = this;
      const isDue = !committed || (steps % checkpointInterval === 0 && committed.steps !== steps);
      if (this.session.resilient && isDue) await this.checkpoint();
      if (disk && performance.now() - turnedAt > TURN_MS) {
        await setImmediate();
        turnedAt = performance.now();
      }
      if (disk?.isDue(steps)) await disk.save(steps);
      await app.step();
    }
    await disk?.saveLast(this.steps);
  }

  private async checkpoint(): Promise<void> {
    const { app, group, steps, committed: last } = this;
    const era = this.recoveries.length;
    const store = await ResilientStore.make();
    const constants = last?.era === era ? last.constants : await ResilientStore.make();
    try {
      if (constants !== last?.constants) await app.checkpointConstants?.(constants);
      await app.checkpoint(store);
      if (!(await group.atEach(vote, group)).every(Boolean))
        throw new Error("The places did not agree on a checkpoint");
      this.committed = { store, constants, steps, era };
      this.checkpoints++;
    } finally {
      for (const each of new Set([store, constants, last?.store, last?.constants]))
        if (each !== this.committed?.store && each !== this.committed?.constants) await each?.dispose();
    }
  }
}

/** `iterate`, for a caller that has its own way to the disk. */
export async function execute(
  app: IterativeApp,
  options: IterativeOptions,
  disk: DiskAccess,
): Promise<IterativeReport> {
  check(app, options);
  return await new Executor(app, options, options.directory === undefined ? undefined : disk).run();
}

/**
 * Calls `step` until `isFinished`. In a resilient program it takes checkpoints in memory, each of which counts only once
 * all places agree that they have done their part, and after a death it calls `remake` and `restore` and goes on. With a
 * `directory` it takes checkpoints on disk, and begins from the one that it finds there. Otherwise it only steps. An
 * error of the app that no death caused rejects it. Not collective: call it from one place.
 * @param app The steps, and how to save and restore their state.
 * @param options The places, where and how often to take a checkpoint, and what replaces a dead place.
 * @throws {DeadPlaceError} If a place dies in a program that is not resilient, or before the first checkpoint of an app
 * with no `restart`.
 * @throws {DataLostError} If both copies of a part of the checkpoint have died, and there is none on disk.
 * @throws {CheckpointError} If the checkpoint on disk is damaged, or is from other inputs.
 * @throws {TypeError} If `app` lacks one of its methods.
 * @throws {RangeError} If an option is out of range.
 */
export function iterate(app: IterativeApp, options: IterativeOptions = {}): Promise<IterativeReport> {
  const open = async (): Promise<DiskIteration> =>
    (await import("./disk/iteration.js")).DiskIteration.open(app, options);
  return execute(app, options, { open, isWhole: true });
}
