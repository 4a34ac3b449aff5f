/** The options and the outcome of a run. */
import { checkOptions, summaryOf } from "../common/checks.js";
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

export interface BalancerOptions {
  /** The places that work. The default is all, and in a resilient program also those that join during the run. */
  readonly group?: PlaceGroup;
  /** Ends the run at every place, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called at the caller's place, up to ten times a second. */
  readonly onProgress?: (progress: Progress) => void;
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
  /** The best bound at the end, if the run had one. */
  readonly bound: number | undefined;
  /** One entry for each place. */
  readonly stats: PlaceStats[];
}

const LEAST = { n: 1, w: 0, l: 2, z: 1 } as const;
const NAMES = ["group", "signal", "onProgress", "bound", ...Object.keys(LEAST)];

/** `others` are the further names that the caller takes. */
export function checkBalancerOptions(options: BalancerOptions, what: string, others: readonly string[] = []): void {
  const refuse = (name: string, expected: string, given: unknown): never => {
    throw new TypeError(`${name} of ${what} must be ${expected}, but it is ${summaryOf(given)}`);
  };
  checkOptions(what, options, [...others, ...NAMES]);
  for (const [name, least] of Object.entries(LEAST)) {
    const value = options[name as keyof typeof LEAST] ?? least;
    if (!Number.isSafeInteger(value) || value < least) refuse(`\`${name}\``, `a whole number from ${least} up`, value);
  }
  const { group, signal, onProgress, bound } = options;
  if (group !== undefined && !(group instanceof PlaceGroup)) refuse("`group`", "a PlaceGroup", group);
  if (signal !== undefined && typeof signal?.throwIfAborted !== "function")
    refuse("`signal`", "an AbortSignal", signal);
  if (onProgress !== undefined) checkFunction(onProgress, `\`onProgress\` of ${what}`);
  if (bound === undefined) return;
  const initial = bound?.initial ?? 0;
  if (!["min", "max"].includes(bound?.goal) || typeof initial !== "number" || Number.isNaN(initial)) {
    refuse("`bound`", '{ goal: "min" or "max", initial: a number }', bound);
  }
}
