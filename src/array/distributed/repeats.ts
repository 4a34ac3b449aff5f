/**
 * Finds an operation on a whole array that several places of one `atEach` each call, as they would call a matrix's. It
 * then runs once for each of them. A single place may call it there, so only the array's owners can tell, by seeing the
 * same call come from two.
 */
import { warn } from "../../common/warnings.js";
import { here } from "../../runtime/index.js";
import { currentActivity, perSession } from "../../runtime/internal.js";

/** A call that was made inside an `atEach`. */
export interface Origin {
  readonly operation: string;
  /** The source of its function, if it has one. */
  readonly source: string;
  /** Equal for two calls that repeat each other. */
  readonly key: string;
  readonly place: number;
}

const MOST_REMEMBERED = 1024;

/** The place that made each recent call, from the oldest. */
const callers = perSession(() => new Map<string, number>());

/** At the caller. `objects` names what the call works on. */
export function originOf(operation: string, objects: readonly unknown[], fn?: unknown): Origin | undefined {
  const region = currentActivity()?.spmd;
  if (!region?.running || region.members.length < 2) return undefined;
  const source = typeof fn === "function" ? String(fn) : "";
  return { operation, source, key: `${region.id} ${operation} ${objects.join(" ")} ${source}`, place: here().id };
}

/** At each owner, before it does its share. */
export function checkNotRepeated(origin: Origin | undefined): void {
  const session = currentActivity()?.session;
  if (!origin || !session) return;
  const { operation, source, key, place } = origin;
  const seen = callers(session);
  const first = seen.get(key) ?? place;
  seen.set(key, first);
  if (seen.size > MOST_REMEMBERED) seen.delete(seen.keys().next().value as string);
  if (first === place) return;
  warn(
    "APGAS_REPEATED_OPERATION",
    `${operation} of a distributed array ran once for each place that called it inside atEach: call it outside atEach.\n` +
      `Places ${Math.min(first, place)} and ${Math.max(first, place)} both called it, and each call works on a whole array. ` +
      "Inside atEach, a place reaches its own elements through local().",
    `${operation} ${source}`,
  );
}
