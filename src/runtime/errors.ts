// A notebook compiles for an older language, which lacks the parents of these classes.
/// <reference lib="es2022" preserve="true" />
/** The errors of the runtime. They travel between places as themselves. */

import { summaryOf } from "../common/checks.js";

/** A place died, or was dead, while something needed it. `cause` is the error that killed it, where that is known. */
export class DeadPlaceError extends Error {
  /** The id of the place. */
  readonly place: number;

  constructor(place: number, reason: string, options?: ErrorOptions) {
    super(`Place ${place} died: ${reason}`, options);
    this.place = place;
  }
}

/** Resolves to nothing if a place has died. */
export const unlessDead = <T>(promise: Promise<T>): Promise<T | undefined> =>
  promise.catch((error) => (error instanceof DeadPlaceError ? undefined : Promise.reject(error)));

/** What was given to a `DeadPlaceError` as its reason. */
export const reasonOf = ({ message }: Error): string => message.replace(/^Place \d+ died: /, "");

/** Something that lives at one place was used at another, or a place was named that does not exist. */
export class BadPlaceError extends Error {}

/** The places that work together did not all do their part: one failed or left, or they called different things. */
export class CollectiveError extends Error {}

/** An activity used a clock on which it is not registered, or in a way that its phase forbids. */
export class ClockError extends Error {}

/** Every error of the activities under one `finish`, in `errors`. */
export class FinishError extends AggregateError {
  constructor(errors: readonly unknown[]) {
    const count = errors.length === 1 ? "An activity failed" : `${errors.length} activities failed, the first`;
    super(errors, `${count} with ${summaryOf(errors[0])}`);
  }
}

for (const type of [DeadPlaceError, BadPlaceError, CollectiveError, ClockError, FinishError]) {
  Object.defineProperty(type.prototype, "name", { value: type.name, writable: true, configurable: true });
}

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== "function") throw new TypeError(`${what} must be a function, but it is ${summaryOf(value)}`);
}
