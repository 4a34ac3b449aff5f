/** An iteration's checkpoints on disk: the entries of its two stores, and its count of steps. */
import { textOf } from "../../codec/functions/texts.js";
import type { IterativeApp, IterativeOptions } from "../app.js";
import { CheckpointFolder, type Identity } from "./folder.js";
import { capturesOf, digestsOf, Survey, statedInputs } from "./inputs.js";
import { Catalogue, DiskStore, type Entry } from "./store.js";

/** Until checkpoints have taken this long in all, one goes with every tenth step too. So a small run loses little. */
const FREE_MS = 50;
const USUAL_INTERVAL = 10;

interface Index {
  readonly steps: number;
  readonly entries: Map<string, Entry>;
  readonly constants: Map<string, Entry>;
}

/** The part of an app that the disk needs. */
export type DiskApp = Pick<IterativeApp, "checkpoint" | "checkpointConstants" | "restore">;

function classesIn(value: unknown): Map<string, object> {
  const survey = new Survey(value, { isForClasses: true });
  const named = [...survey.objects.keys()].flatMap((object) => (typeof object === "function" ? object.name : []));
  return new Map(named.flatMap((name) => (survey.findClass(name) ? [[name, survey.findClass(name) as object]] : [])));
}

/**
 * An app's inputs are what it would save before its first step. What `step` captures may be a parameter or may be a mere
 * setting, so a change there is only warned of.
 */
async function identityOf(
  app: IterativeApp,
  { inputs }: IterativeOptions,
  classes: Map<string, object>,
): Promise<Identity> {
  const catalogue = new Catalogue(classes);
  await DiskStore.over(catalogue, {}, async (store) => {
    await app.checkpointConstants?.(store);
    await app.checkpoint(store);
  });
  if (inputs !== undefined) return { kind: "iterate", inputs: await digestsOf(statedInputs(inputs)) };
  const variables = [
    ...capturesOf(app.step),
    ...Object.entries(app).filter(([, value]) => typeof value !== "function"),
  ];
  const captures = await digestsOf([
    ["the code of `step`", textOf(app.step).replace(/\s+/g, " ")],
    ...variables.filter(([, value]) => value !== app).map(([name, value]) => [`\`${name}\``, value] as const),
  ]);
  return { kind: "iterate", inputs: Object.fromEntries([...catalogue.digests].sort()), captures };
}

export class DiskIteration {
  /** The constants as they are in the current checkpoint, if this run wrote that. */
  private constants: Catalogue | undefined;
  private savedSteps = 0;

  private constructor(
    readonly folder: CheckpointFolder,
    private readonly app: DiskApp,
    private readonly options: IterativeOptions,
    private readonly classes: Map<string, object>,
  ) {}

  static async open(app: IterativeApp, options: IterativeOptions): Promise<DiskIteration> {
    const classes = classesIn([app, options.inputs]);
    const identity = await identityOf(app, options, classes);
    return DiskIteration.withIdentity(app, options, identity, classes);
  }

  static withIdentity(
    app: DiskApp,
    options: IterativeOptions,
    identity: Identity,
    classes = new Map<string, object>(),
  ): DiskIteration {
    const { checkpointInterval, checkpointSeconds = checkpointInterval && Infinity } = options;
    return new DiskIteration(new CheckpointFolder({ ...options, checkpointSeconds }, identity), app, options, classes);
  }

  /** Resolves to the steps that had been taken. */
  async restore(): Promise<number> {
    const { steps, entries, constants } = this.folder.readIndex<Index>() as Index;
    const where = { folder: this.folder.path };
    await DiskStore.over(new Catalogue(this.classes, entries), where, (store) =>
      DiskStore.over(new Catalogue(this.classes, constants), where, (constant) => this.app.restore(store, constant)),
    );
    this.savedSteps = steps;
    return steps;
  }

  isDue(steps: number): boolean {
    const { checkpointInterval, checkpointSeconds } = this.options;
    if (this.folder.isDue) return true;
    if (checkpointSeconds !== undefined || steps === this.savedSteps) return false;
    if (checkpointInterval !== undefined) return steps % checkpointInterval === 0;
    return steps % USUAL_INTERVAL === 0 && this.folder.spentMs < FREE_MS;
  }

  /** Saves the state at the end, so that the same run again has nothing left to do. */
  async saveLast(steps: number): Promise<void> {
    if (steps !== this.savedSteps) await this.save(steps);
  }

  async save(steps: number): Promise<void> {
    const { app, classes } = this;
    const changing = new Catalogue(classes);
    const constants = this.constants ?? new Catalogue(classes);
    const isSaved = await this.folder.save(async (to) => {
      if (!this.constants) await DiskStore.over(constants, to, (store) => app.checkpointConstants?.(store));
      await DiskStore.over(changing, to, (store) => app.checkpoint(store));
      const index: Index = { steps, entries: changing.entries, constants: constants.entries };
      return { index, parts: [...changing.parts, ...constants.parts] };
    });
    if (!isSaved) return;
    this.constants = constants;
    this.savedSteps = steps;
  }
}
