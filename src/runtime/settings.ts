/** Checks the options of `start`, and fills them in from the environment. */

import { checkOptions, summaryOf } from "../common/checks.js";
import { hostShare, placesOnHost, setHostShare, usableCores } from "../common/host.js";
import { findLauncher } from "../transport/mpi/launcher.js";
import { TRANSPORT_NAMES, type TransportName } from "../transport/transport.js";

export interface StartOptions {
  /** How many places. The default is `APGAS_PLACES`, or one per core, or under MPI one per rank. */
  readonly places?: number;
  /** The default is `APGAS_TRANSPORT`, or `"mpi"` where a launcher has started several ranks, or `"threads"`. */
  readonly transport?: TransportName;
  /** Whether the program goes on when a place dies, and can add and retire places. The default is `APGAS_RESILIENT`. */
  readonly resilient?: boolean;
  /**
   * How many threads of each place, its own included, run the loops of `apgas/workers`. The default is `APGAS_WORKERS`,
   * or the place's share of the cores. If only this is given, there are as many places as then fit the cores.
   */
  readonly workers?: number;
}

/** The most places that one machine starts. */
export const MOST_LOCAL_PLACES = 256;

/** What the `apgas` command was told. It comes before the environment. */
export const defaults: { -readonly [Name in keyof StartOptions]: StartOptions[Name] } = {};

function checkPlaces(given: unknown, source: string): number | undefined {
  const count = typeof given === "string" && source === "APGAS_PLACES" ? Number(given) : given;
  if (count === undefined || (Number.isInteger(count) && (count as number) >= 1)) return count as number | undefined;
  throw new RangeError(`${source} must be a whole number from 1 up, but it is ${summaryOf(given)}`);
}

/** The most workers that one place has. */
export const MOST_WORKERS = 1024;

function checkWorkers(given: unknown, source: string): number | undefined {
  const count = (typeof given === "string" && source === "APGAS_WORKERS" ? Number(given) : given) as number | undefined;
  if (count === undefined || (Number.isInteger(count) && count >= 1 && count <= MOST_WORKERS)) return count;
  throw new RangeError(`${source} must be a whole number from 1 to ${MOST_WORKERS}, but it is ${summaryOf(given)}`);
}

/** The cores that fall to each of so many users of this machine. */
export const coresEach = (users: number): number => Math.max(1, Math.floor(usableCores() / users));

/** Records a stated number of workers, for this place and for those that it starts. */
export function adoptWorkers(workers: number | undefined): void {
  setHostShare({ workers });
}

export const adoptedWorkers = (): number | undefined => hostShare().workers;

/** How many workers a running place has. */
export const workersOfPlace = (): number => adoptedWorkers() ?? coresEach(placesOnHost());

function checkTransport(given: unknown, source: string): TransportName | undefined {
  const name = TRANSPORT_NAMES.find((name) => typeof given === "string" && name === given.trim().toLowerCase());
  if (name || given === undefined) return name;
  throw new RangeError(`${source} must be one of ${TRANSPORT_NAMES.join(", ")}, but it is ${summaryOf(given)}`);
}

function checkResilient(given: unknown, source: string): boolean | undefined {
  if (given === undefined || typeof given === "boolean") return given;
  if (source === "APGAS_RESILIENT" && /^(0|1|true|false)$/i.test(given as string)) return /1|t/i.test(given as string);
  throw new RangeError(`${source} must be true or false, but it is ${summaryOf(given)}`);
}

/** Only what the caller gave. */
export function checkStartOptions(options: StartOptions): StartOptions {
  checkOptions("start", options, ["places", "transport", "resilient", "workers"]);
  return {
    places: checkPlaces(options.places, "places"),
    transport: checkTransport(options.transport, "transport"),
    resilient: checkResilient(options.resilient, "resilient"),
    workers: checkWorkers(options.workers, "workers"),
  };
}

function isOneOfSeveral(): boolean {
  const launcher = findLauncher();
  return launcher !== undefined && launcher.size !== 1;
}

export function withDefaults({
  places,
  transport,
  resilient,
  workers,
}: StartOptions): StartOptions & { transport: TransportName; resilient: boolean } {
  const { APGAS_PLACES, APGAS_TRANSPORT, APGAS_RESILIENT, APGAS_WORKERS } = process.env;
  const settings = {
    workers: workers ?? defaults.workers ?? checkWorkers(APGAS_WORKERS?.trim() || undefined, "APGAS_WORKERS"),
    resilient:
      resilient ??
      defaults.resilient ??
      checkResilient(APGAS_RESILIENT?.trim() || undefined, "APGAS_RESILIENT") ??
      false,
    places: places ?? defaults.places ?? checkPlaces(APGAS_PLACES?.trim() || undefined, "APGAS_PLACES"),
    transport:
      transport ??
      defaults.transport ??
      checkTransport(APGAS_TRANSPORT?.trim() || undefined, "APGAS_TRANSPORT") ??
      (isOneOfSeveral() ? "mpi" : "threads"),
  };
  if (settings.transport !== "mpi" && (settings.places ?? 1) > MOST_LOCAL_PLACES) {
    throw new RangeError(
      `One machine starts at most ${MOST_LOCAL_PLACES} places, but ${settings.places} were asked for`,
    );
  }
  return settings;
}
