/** The options and the outcome of a run. */
import { checkOptions, summaryOf } from "../common/checks.js";
import { CHECKPOINT_OPTIONS, type CheckpointOptions, checkCheckpointOptions } from "../resilience/disk/options.js";
import { PlaceGroup } from "../runtime/index.js";
import { checkFunction } from "../runtime/internal.js";
import type { Steals } from "./stealing.js";

export interface Progress {
  /** Tasks run so far at all places, where the frames count them. */
  readonly tasks: number;
  readonly seconds: number;
}

/** A number that tasks improve and prune by, for branch and bound. */
export interface Bound {
  readonly goal: "min" | "max";
  /** The default is the worst there is: `Infinity` or `-Infinity`. */
  readonly initial?: number;
}

export interface BalancerOptions extends CheckpointOptions {
  /** The places that work. The default is all, and in a resilient program also those that join during the run. */
  readonly group?: PlaceGroup;
  /** Keeps place 0 out of the work, so that its event loop stays responsive, as a server needs. */
  readonly offload?: boolean;
  /** Rejects the run at once, with the signal's reason. Each place ends its present task, and starts no other. */
  readonly signal?: AbortSignal;
  /** Called at the caller's place, up to ten times a second. */
  readonly onProgress?: (progress: Progress) => void;
  /** Shows the count of tasks and their rate, on a terminal or in a notebook. */
  readonly progress?: boolean;
  readonly bound?: Bound;
  /** Tasks between looks at the thieves. By default it follows the tasks' measured time. */
  readonly n?: number;
  /** Random victims that an empty place tries before its lifelines. The default is 2, or 0 on two places. */
  readonly w?: number;
  /** The length of each dimension of the lifeline hypercube. The default is 2, or as `z` needs. */
  readonly l?: number;
  /** The number of its dimensions. The default is as few as reach every place. */
  readonly z?: number;
}

export interface PlaceStats {
  /** The place's id. */
  readonly place: number;
  /** Unknown for a frame with a bag of its own and no `getTaskCount`. */
  readonly tasks: number | undefined;
  readonly randomSteals: Readonly<Steals>;
  readonly lifelineSteals: Readonly<Steals>;
  readonly busySeconds: number;
  readonly idleSeconds: number;
}

export interface Balanced<Result> {
  /** The reduction of all tasks, or what a task gave to `context.stop`. */
  readonly result: Result;
  /** Whether a task called `context.stop`. */
  readonly stopped: boolean;
  /** In a run with a `directory`: whether it went on from a checkpoint there. */
  readonly resumed?: boolean;
  /** The best bound at the end, if the run had one. */
  readonly bound: number | undefined;
  /** One entry for each place. */
  readonly stats: PlaceStats[];
}

/** What the load balancer and the parallel maps both take. */
interface RunOptions extends Pick<BalancerOptions, "group" | "offload" | "signal" | "progress"> {
  readonly onProgress?: unknown;
}

export const RUN_OPTIONS = ["group", "offload", "signal", "onProgress", "progress"];
const LEAST = { n: 1, w: 0, l: 2, z: 1 } as const;

function refuse(what: string, name: string, expected: string, given: unknown): never {
  throw new TypeError(`\`${name}\` of ${what} must be ${expected}, but it is ${summaryOf(given)}`);
}

export function checkBoolean(what: string, name: string, value: unknown): void {
  if (value !== undefined && typeof value !== "boolean") refuse(what, name, "true or false", value);
}

export function checkRunOptions(what: string, { group, offload, signal, onProgress, progress }: RunOptions): void {
  if (group !== undefined && !(group instanceof PlaceGroup)) refuse(what, "group", "a PlaceGroup", group);
  if (signal !== undefined && typeof signal?.throwIfAborted !== "function")
    refuse(what, "signal", "an AbortSignal", signal);
  if (onProgress !== undefined) checkFunction(onProgress, `\`onProgress\` of ${what}`);
  checkBoolean(what, "offload", offload);
  checkBoolean(what, "progress", progress);
}

/** `others` are the further names that the caller takes. */
export function checkBalancerOptions(options: BalancerOptions, what: string, others: readonly string[] = []): void {
  checkOptions(what, options, [...others, ...RUN_OPTIONS, ...CHECKPOINT_OPTIONS, "bound", ...Object.keys(LEAST)]);
  for (const [name, least] of Object.entries(LEAST)) {
    const value = options[name as keyof typeof LEAST] ?? least;
    if (!Number.isSafeInteger(value) || value < least) refuse(what, name, `a whole number from ${least} up`, value);
  }
  checkRunOptions(what, options);
  checkCheckpointOptions(options);
  const { bound } = options;
  if (bound === undefined) return;
  const initial = bound?.initial ?? 0;
  if (!["min", "max"].includes(bound?.goal) || typeof initial !== "number" || Number.isNaN(initial)) {
    refuse(what, "bound", '{ goal: "min" or "max", initial: a number }', bound);
  }
}

/** The ids of the places that a run starts on. */
export function workingPlaces(what: string, { group, offload }: RunOptions): readonly number[] {
  const { ids } = group ?? PlaceGroup.world;
  if (!offload) return ids;
  const others = ids.filter((id) => id !== 0);
  if (others.length > 0) return others;
  const remedy = group
    ? "Put another place in its `group`"
    : "Start more, as with start({ places: 2 }) or APGAS_PLACES=2";
  throw new RangeError(`\`offload\` of ${what} keeps place 0 free, but there is no other place. ${remedy}`);
}
