/** The options of the parallel maps. */
import { checkOptions, summaryOf } from "../../common/checks.js";
import { CHECKPOINT_OPTIONS, type CheckpointOptions, checkCheckpointOptions } from "../../resilience/disk/options.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { checkFunction } from "../../runtime/internal.js";
import { checkBoolean, checkRunOptions, RUN_OPTIONS } from "../options.js";

/** How far a parallel map has come. */
export interface MapProgress {
  /** Items that have ended, with a result or an error. */
  readonly done: number;
  /** Unknown for a stream whose source is no array and has not ended yet. */
  readonly total: number | undefined;
  readonly seconds: number;
}

/** Options of `parallelMap`. */
export interface MapOptions extends CheckpointOptions {
  /** The places that work. The default is all, and also those that join during the map. */
  readonly group?: PlaceGroup;
  /** Keeps place 0 out of the work, so that its event loop stays responsive, as a server needs. */
  readonly offload?: boolean;
  /** Rejects the map at once, with the signal's reason. Each place ends its present item, and starts no other. */
  readonly signal?: AbortSignal;
  /** Called at the caller's place, up to ten times a second, and when the last item has ended. */
  readonly onProgress?: (progress: MapProgress) => void;
  /** Shows a progress bar, on a terminal or in a notebook. */
  readonly progress?: boolean;
  /** Goes on past errors, and gives each item's outcome in the form of `Promise.allSettled`. */
  readonly settled?: boolean;
  /**
   * The milliseconds that one item may take, after which it fails with an error named `TimeoutError`. Its place is ended,
   * with all its data, and replaced by one with a new id. The caller's place keeps the time, and works only if it is alone.
   */
  readonly timeout?: number;
}

/** Options of `parallelStream`. */
export interface StreamOptions extends Omit<MapOptions, keyof CheckpointOptions> {
  /** With `false`, results come as they are ready. The default is the order of the source. */
  readonly ordered?: boolean;
}

/** The most that a timer can wait. */
const LONGEST_TIMEOUT = 2 ** 31 - 2000;

export function checkMapArguments(
  what: "parallelMap" | "parallelStream",
  fn: unknown,
  options: MapOptions & StreamOptions,
): void {
  const others = what === "parallelMap" ? CHECKPOINT_OPTIONS : ["ordered"];
  checkFunction(fn, `The second argument of ${what}`);
  checkOptions(what, options, [...RUN_OPTIONS, "settled", "timeout", ...others]);
  checkRunOptions(what, options);
  for (const name of ["settled", "ordered"] as const) checkBoolean(what, name, options[name]);
  checkCheckpointOptions(options);
  const { timeout = 1 } = options;
  if (typeof timeout !== "number" || !(timeout >= 1 && timeout <= LONGEST_TIMEOUT)) {
    throw new RangeError(
      `\`timeout\` of ${what} must be from 1 to ${LONGEST_TIMEOUT} milliseconds, but it is ${summaryOf(timeout)}`,
    );
  }
}
