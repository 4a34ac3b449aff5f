/** Checks the options of `start`, and fills them in from the environment. */
import { findLauncher } from "../transport/mpi/launcher.js";
import { TRANSPORT_NAMES, type TransportName } from "../transport/transport.js";
import { summaryOf } from "./errors.js";

export interface StartOptions {
  /** How many places. The default is `APGAS_PLACES`, or one per core, or under MPI one per rank. */
  readonly places?: number;
  /** The default is `APGAS_TRANSPORT`, or `"mpi"` where a launcher has started several ranks, or `"threads"`. */
  readonly transport?: TransportName;
}

/** The most places that one machine starts. */
export const MOST_LOCAL_PLACES = 256;

/** What the `apgas` command was told. It comes before the environment. */
export const defaults: { places?: number; transport?: TransportName } = {};

function checkPlaces(given: unknown, source: string): number | undefined {
  const count = typeof given === "string" && source === "APGAS_PLACES" ? Number(given) : given;
  if (count === undefined || (Number.isInteger(count) && (count as number) >= 1)) return count as number | undefined;
  throw new RangeError(`${source} must be a whole number from 1 up, but it is ${summaryOf(given)}`);
}

function checkTransport(given: unknown, source: string): TransportName | undefined {
  const name = TRANSPORT_NAMES.find((name) => typeof given === "string" && name === given.trim().toLowerCase());
  if (name || given === undefined) return name;
  throw new RangeError(`${source} must be one of ${TRANSPORT_NAMES.join(", ")}, but it is ${summaryOf(given)}`);
}

/** Only what the caller gave. */
export function checkOptions(options: StartOptions): StartOptions {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`start takes options such as { places: 4 }, but it was given ${summaryOf(options)}`);
  }
  const unknown = Object.keys(options).find((key) => key !== "places" && key !== "transport");
  if (unknown) throw new TypeError(`start has no option "${unknown}". Its options are places and transport.`);
  return { places: checkPlaces(options.places, "places"), transport: checkTransport(options.transport, "transport") };
}

export function withDefaults({ places, transport }: StartOptions): StartOptions & { transport: TransportName } {
  const { APGAS_PLACES, APGAS_TRANSPORT } = process.env;
  const settings = {
    places: places ?? defaults.places ?? checkPlaces(APGAS_PLACES?.trim() || undefined, "APGAS_PLACES"),
    transport:
      transport ??
      defaults.transport ??
      checkTransport(APGAS_TRANSPORT?.trim() || undefined, "APGAS_TRANSPORT") ??
      ((findLauncher()?.size ?? 1) > 1 ? "mpi" : "threads"),
  };
  if (settings.transport !== "mpi" && (settings.places ?? 1) > MOST_LOCAL_PLACES) {
    throw new RangeError(
      `One machine starts at most ${MOST_LOCAL_PLACES} places, but ${settings.places} were asked for`,
    );
  }
  return settings;
}
