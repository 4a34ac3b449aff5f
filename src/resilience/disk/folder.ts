/** A run's folder of checkpoints, at its caller: what it held at the start, when the next one is due, and its commit. */
import { randomBytes } from "node:crypto";
import { accessSync, constants, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { clearTimeout, setTimeout } from "node:timers";
import { setImmediate } from "node:timers/promises";
import { warn } from "../../common/warnings.js";
import { session } from "../../runtime/internal.js";
import {
  type Destination,
  damage,
  type Manifest,
  OUR_FILES,
  type Part,
  readManifest,
  readPart,
  syncFolder,
  writeManifest,
  writePart,
} from "./files.js";
import { CheckpointError, type CheckpointOptions } from "./options.js";
import { saveAtSigterm } from "./sigterm.js";
import { decodeValue, encodeValue } from "./values.js";

/** By default, a run waits as long as it has run so far, within these bounds. */
const FIRST_MS = 1000;
const LONGEST_MS = 60_000;
/** It waits longer if checkpoints would take more than this share of the time. */
const MOST_SHARE = 0.02;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** What a checkpoint must have been written by. */
export type Identity = Pick<Manifest, "kind" | "inputs"> & Partial<Pick<Manifest, "captures">>;

/** Has the places write their parts. `index` is plain data that says what they are. */
export type Writer = (to: Destination) => Promise<{ index: unknown; parts: readonly Part[] } | undefined>;

/** Inputs whose names begin so depend on the number of places, and count only while that is the same. */
export const PER_PLACE = "a place's ";

const inUse = new Set<string>();

function differences(now: Record<string, string>, before: Record<string, string>): string[] {
  return Object.keys({ ...now, ...before }).filter((name) => now[name] !== before[name]);
}

const listed = (names: string[]): string => names.slice(0, 5).join(", ") + (names.length > 5 ? " and more" : "");

function prepare(folder: string): string[] {
  try {
    if (mkdirSync(folder, { recursive: true })) syncFolder(dirname(folder));
    accessSync(folder, constants.W_OK);
    return readdirSync(folder).filter((file) => OUR_FILES.test(file));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem = code === "EEXIST" || code === "ENOTDIR" ? "a file is in the way" : `it cannot be written (${code})`;
    throw new CheckpointError(`${folder} cannot hold checkpoints: ${problem}`);
  }
}

export class CheckpointFolder {
  readonly path: string;
  /** Whether it held a checkpoint at the start. */
  readonly resumed: boolean;
  /** The time that checkpoints have taken so far. */
  spentMs = 0;
  /** Called when a checkpoint falls due, for a run that does not look at `isDue` by itself. */
  onDue: (() => void) | undefined;
  private readonly destination: Destination;
  private readonly places = session().members.length;
  private readonly startedAt = performance.now();
  /** What earlier runs have left. It goes with the first checkpoint that does not name it. */
  private readonly inherited: Set<string>;
  private readonly cancelSigterm: () => void;
  private current: Manifest | undefined;
  private dueAt = 0;
  private timer: NodeJS.Timeout | undefined;
  /** Those who wait for the last checkpoint, after SIGTERM. */
  private waiters: ((outcome: string) => void)[] = [];

  /** @throws {CheckpointError} If the folder is unfit, or its checkpoint is damaged or from other inputs. */
  constructor(
    private readonly options: CheckpointOptions,
    private readonly identity: Identity,
  ) {
    this.path = resolve(options.directory as string);
    if (inUse.has(this.path))
      throw new CheckpointError(`Another run of this program is using ${this.path}. Give each its own folder`);
    this.inherited = new Set(prepare(this.path));
    this.destination = { folder: this.path, run: randomBytes(4).toString("hex") };
    this.current = readManifest(this.path);
    this.resumed = this.current !== undefined;
    if (this.current) this.checkFit(this.current);
    inUse.add(this.path);
    this.schedule(0);
    this.cancelSigterm = saveAtSigterm(
      () =>
        new Promise((resolve) => {
          this.waiters.push(resolve);
          this.onDue?.();
        }),
    );
  }

  private checkFit(saved: Manifest): void {
    const { path, identity } = this;
    const remedy = "Use another folder, or delete this one to start again";
    if (saved.kind !== identity.kind)
      throw new CheckpointError(
        `The checkpoint in ${path} is from other inputs: it is of ${saved.kind}, and this run is of ${identity.kind}. ${remedy}`,
      );
    const changed = differences(identity.inputs, saved.inputs).filter(
      (name) => saved.places === this.places || !name.startsWith(PER_PLACE),
    );
    if (changed.length > 0)
      throw new CheckpointError(
        `The checkpoint in ${path} is from other inputs: they differ in ${listed(changed)}. ${remedy}`,
      );
    const missing = this.firstMissing(saved.parts);
    if (missing) throw damage(path, missing.file, `is missing, or does not have its ${missing.bytes} bytes`);
    const doubtful = differences(identity.captures ?? {}, saved.captures);
    if (doubtful.length === 0) return;
    warn(
      "APGAS_CHECKPOINT_INPUTS",
      `The run goes on from the checkpoint in ${path}, although it differs in ${listed(doubtful)}. If that changes the result, delete the folder. The option \`inputs\` says what must be the same.`,
    );
  }

  private firstMissing(parts: readonly Part[]): Part | undefined {
    return parts.find(({ file, bytes }) => statSync(join(this.path, file), { throwIfNoEntry: false })?.size !== bytes);
  }

  /** The index of the latest checkpoint, if there is one. */
  readIndex<Index>(): Index | undefined {
    return this.current && (decodeValue(readPart(this.path, this.current.parts[0])) as Index);
  }

  get hasCheckpoint(): boolean {
    return this.current !== undefined;
  }

  get isDue(): boolean {
    return this.waiters.length > 0 || performance.now() >= this.dueAt;
  }

  private schedule(costMs: number): void {
    const { checkpointSeconds } = this.options;
    const now = performance.now();
    const usual = Math.max(FIRST_MS, Math.min(LONGEST_MS, now - this.startedAt), costMs / MOST_SHARE);
    const wait = checkpointSeconds === undefined ? usual : 1000 * checkpointSeconds;
    this.dueAt = now + wait;
    clearTimeout(this.timer);
    const fallDue = (): void => {
      // A timer may fire a little before the clock agrees, and there will be no other.
      this.dueAt = 0;
      this.onDue?.();
    };
    if (wait <= LONGEST_TIMER_MS) this.timer = setTimeout(fallDue, wait).unref();
  }

  /**
   * Takes a checkpoint, and resolves to whether it has become current. It has not if `write` gives nothing, or if the
   * disk fails, which is only warned of: the run is worth more than its checkpoint.
   */
  async save(write: Writer): Promise<boolean> {
    const from = performance.now();
    let outcome: string | undefined;
    let isSaved = false;
    try {
      const written = await write(this.destination);
      if (!written) return false;
      this.commit([writePart(this.destination, encodeValue(written.index).pieces), ...written.parts]);
      isSaved = true;
      outcome = `Run it again to go on from the checkpoint in ${this.path}`;
    } catch (error) {
      const { syscall, message } = error as NodeJS.ErrnoException;
      if (!syscall) throw error;
      outcome = `A checkpoint could not be written to ${this.path}: ${message}. ${this.current ? "The one before is kept" : "There is none yet"}`;
      warn("APGAS_CHECKPOINT_FAILED", `${outcome}, and the run goes on.`, this.path);
    } finally {
      this.removeUnused();
    }
    const cost = performance.now() - from;
    this.spentMs += cost;
    this.schedule(cost);
    if (this.waiters.length > 0) {
      for (const resolve of this.waiters.splice(0)) resolve(outcome);
      // The process ends here, and not after the next step.
      await setImmediate();
    }
    return isSaved;
  }

  private commit(parts: readonly Part[]): void {
    const { path, identity, places } = this;
    if (readManifest(path)?.parts[0].file !== this.current?.parts[0].file)
      throw new CheckpointError(`Another program has changed the checkpoint in ${path}. Give each run its own folder`);
    const missing = this.firstMissing(parts);
    if (missing)
      throw new CheckpointError(
        `A place wrote ${missing.file} to ${path}, but it is not there. Checkpoints need a folder that every place sees, and that no other run uses`,
      );
    const manifest = { kind: identity.kind, places, inputs: identity.inputs, captures: identity.captures ?? {}, parts };
    writeManifest(this.destination, manifest);
    this.current = manifest;
    syncFolder(path);
  }

  private removeUnused(): void {
    const used = new Set(this.current?.parts.map(({ file }) => file));
    try {
      for (const file of readdirSync(this.path)) {
        const isOurs = this.inherited.has(file) || file.startsWith(`${this.destination.run}-`);
        if (isOurs && !used.has(file)) rmSync(join(this.path, file), { force: true });
      }
    } catch {
      // They only take room, and the next checkpoint tries again.
    }
  }

  close(): void {
    clearTimeout(this.timer);
    this.onDue = undefined;
    inUse.delete(this.path);
    this.cancelSigterm();
    for (const resolve of this.waiters.splice(0)) resolve(`The run had ended. Its checkpoints are in ${this.path}`);
  }
}
