/** Ties termination detection to a session: its messages, the finish around the main program, and deaths. */

import { decode, decodeData, encode, encodeError, Parcel, restoreFrames } from "../../codec/index.js";
import { Activity, type Body, currentActivity } from "../activity.js";
import { DeadPlaceError, FinishError } from "../errors.js";
import { homeOf, isRootKey } from "../ids.js";
import { Message } from "../messages.js";
import { checkNotImporting, handle, perSession, type Session, session, stopError } from "../session.js";
import { type Report, type Scope, Termination } from "./termination.js";

const RESOLVED = Promise.resolve();

/** An error stays encoded on its way up, so that the places between need not know its class. */
export const sealError = (error: unknown): Parcel => (error instanceof Parcel ? error : encodeError(error));

/** `sent` is the function that was called, and `caller` holds the stack of the call. */
export function openError(sealed: unknown, sent?: object, caller?: { stack?: string }): unknown {
  if (!(sealed instanceof Parcel)) return sealed;
  let error: unknown;
  try {
    error = decode(sealed);
  } catch (cause) {
    return cause;
  }
  if (error instanceof Error && typeof error.stack === "string") {
    const frames = caller?.stack?.replace(/^.*\n?/, "");
    // An error of a compiled function has a position in its message too.
    const message = typeof error.message === "string" ? restoreFrames(error.message, sent) : error.message;
    if (message !== error.message) Reflect.set(error, "message", message);
    Reflect.set(error, "stack", restoreFrames(error.stack, sent) + (frames ? `\n    ... sent from\n${frames}` : ""));
  }
  return error;
}

function encodeReport({ errors, offers }: Report): Parcel {
  try {
    return encode([errors.map(sealError), offers.map((offer) => encode(offer, "the reduced offers"))]);
  } catch (error) {
    return encode([[...errors, error].map(sealError), []]);
  }
}

function decodeReport(parcel: Parcel, scope: Scope | undefined): Report {
  const [errors, offers] = decode(parcel) as [unknown[], Parcel[]];
  try {
    return { errors, offers: offers.map((offer) => decodeData(offer, scope)[0]) };
  } catch (error) {
    return { errors: [...errors, error], offers: [] };
  }
}

/** An activity whose sender waits for its answer. */
export interface Call {
  readonly to: number;
  readonly scope: Scope;
  /** `answer` is a parcel, or for a failure it may be an error of this place. */
  readonly answered: (ok: boolean, answer: unknown) => void;
}

/** What an activity needs of its finish beside the key: the encoded reducer, and the lineage. */
export type FinishContext = readonly [reducer?: Parcel, lineage?: readonly number[]];

class Scopes {
  readonly termination: Termination;
  /** Stands for the code of this place that runs in no activity, such as the main program. */
  readonly main: Activity;
  readonly calls = new Map<number, Call>();
  nextCall = 0;
  private readonly root: Scope;
  private holding = false;

  constructor(private readonly session: Session) {
    const settle = (): void => this.termination.settle();
    this.termination = new Termination(session.id, {
      acknowledge: (to, key, count, report) =>
        session.link.send(to, Message.Acknowledge, [key, count], report && encodeReport(report)),
      adopt: (key) => session.link.send(homeOf(key), Message.Adopt, [key]),
      schedule: () => void RESOLVED.then(settle),
    });
    this.root = this.termination.open(session.id, () => this.rootIsQuiet());
    this.main = new Activity(session, this.root, undefined);
  }

  /** Counts an activity that is about to start at `place`. */
  spawn(scope: Scope, place: number): void {
    this.termination.spawn(scope, place);
    if (scope !== this.root || this.holding) return;
    this.holding = true;
    this.session.hold();
  }

  /** Charges a death to the finishes that had activities there, and fails the calls. With no place, all have stopped. */
  lose(place: number | undefined, error: () => Error): void {
    const failed = [...this.calls].filter(([, { to }]) => to === (place ?? to));
    if (place !== undefined) {
      this.termination.lose(place, (scope, count) => {
        // A call's own failure tells its caller. Outside any finish, that is enough for all that was lost with it.
        const told =
          isRootKey(scope.key) && failed.length > 0 ? count : failed.filter(([, call]) => call.scope === scope).length;
        if (count > told) scope.errors.push(error());
      });
    }
    for (const [id, { answered }] of failed) {
      this.calls.delete(id);
      this.session.release();
      queueMicrotask(() => answered(false, error()));
    }
  }

  private rootIsQuiet(): void {
    if (this.holding) this.session.release();
    this.holding = false;
    const errors = this.root.errors
      .splice(0)
      .map((error) => openError(error))
      .filter((error) => !this.isTolerated(error));
    if (errors.length > 0) this.raise(errors.length === 1 ? errors[0] : new FinishError(errors));
  }

  /** A resilient program does not end for a death that nothing waits to hear of. */
  private isTolerated(error: unknown): boolean {
    return this.session.resilient && error instanceof DeadPlaceError;
  }

  /** An error that no finish waits for is uncaught at place 0. A notebook would die of that, so there it is printed. */
  raise(error: unknown): void {
    if (this.session.stopped || this.isTolerated(error)) return;
    if (this.session.id !== 0) this.session.link.send(0, Message.Uncaught, [], sealError(error));
    else if ("__tslab__" in globalThis) console.error(openError(error));
    else {
      process.nextTick(() => {
        throw openError(error);
      });
    }
  }

  /** Takes in an activity that another place, or this one, has counted under `code`. See `scopeCode`. */
  admit(from: number, code: number, [reducer, lineage]: FinishContext): Activity {
    const scope = code === 0 ? undefined : this.termination.arrive(code - 1, from);
    if (scope && reducer) scope.reduce ??= lazyReducer(reducer, scope);
    if (scope && lineage) scope.lineage = lineage;
    return new Activity(this.session, scope, reducer);
  }
}

export const scopes = perSession((session) => new Scopes(session));

/** How a message names its finish. */
export const scopeCode = (scope: Scope | undefined): number => (scope ? scope.key + 1 : 0);

export function lazyReducer(reducer: Parcel, scope: Scope): (a: unknown, b: unknown) => unknown {
  let reduce: Body | undefined;
  return (a, b) => {
    reduce ??= decodeData(reducer.clone(), scope)[0] as Body;
    return reduce(a, b);
  };
}

/** An activity that a finish counts. */
export type Counted = Activity & { readonly scope: Scope };

/** The activity in whose name the running code starts work. It starts the places if need be. */
export function spawner(): Counted {
  checkNotImporting();
  const activity = currentActivity();
  if (activity?.session.stopped && !activity.ended) throw stopError();
  return (activity?.scope && !activity.ended ? activity : scopes(session()).main) as Counted;
}

handle(Message.Acknowledge, (session, from, [key, count], parcel) =>
  scopes(session).termination.acknowledged(
    key,
    from,
    count,
    parcel && decodeReport(parcel, scopes(session).termination.find(key)),
  ),
);

handle(Message.Adopt, (session, from, [key]) => scopes(session).termination.adopted(key, from));

handle(Message.Uncaught, (session, _from, _head, parcel) => scopes(session).raise(parcel));
