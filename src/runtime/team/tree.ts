/**
 * The one pattern of messages under every collective: up a binomial tree to rank 0, and down again. No I/O.
 *
 * Since all collectives share the pattern, members that call different ones still meet, and compare what they called.
 * A failure travels instead of a value, so it reaches every member, and each stays in step for the next collective.
 * A member's subtree is a run of ranks that starts with its own, so values are combined in order of rank.
 */
import { summaryOf } from "../../common/checks.js";
import { CollectiveError } from "../errors.js";

/** Why a collective failed. `error` is set at the member where it began, and for the death of a place. */
export class Failure {
  constructor(
    readonly reason: string,
    readonly error?: unknown,
  ) {}
}

/** One collective's messages, at one member. */
export interface Mailbox {
  readonly rank: number;
  readonly size: number;
  /** The place that has a rank, for messages. */
  nameOf(rank: number): string;
  /** Sends a copy. Throws if the value cannot travel. */
  send(rank: number, value: unknown): void;
  /** The next value from that member. It never rejects, and resolves to a `Failure` if none will come. */
  receive(rank: number): Promise<unknown>;
}

export interface Steps<Up, Down> {
  /** What was called. It must be the same at every member. */
  readonly signature: string;
  readonly own: Up;
  /** Joins a run of ranks with the next one, which starts at rank `child`. */
  merge(left: Up, right: Up, child: number): Up;
  /** At rank 0, starts the way down. */
  turn(all: Up): Down;
  /** What the ranks from `child` up to `end` need. The default is everything. */
  pass?(down: Down, child: number, end: number): Down;
}

export function failureOf(mailbox: Mailbox, error: unknown): Failure {
  return new Failure(`${mailbox.nameOf(mailbox.rank)} failed with ${summaryOf(error)}`, error);
}

export function attempt<T>(mailbox: Mailbox, step: () => T): T | Failure {
  try {
    return step();
  } catch (error) {
    return failureOf(mailbox, error);
  }
}

/** Sends what `make` gives, or else the failure. Returns the failure. */
export function trySend(mailbox: Mailbox, rank: number, make: () => unknown): Failure | undefined {
  const failure = attempt(mailbox, () => mailbox.send(rank, make())) ?? undefined;
  if (failure) mailbox.send(rank, failure);
  return failure;
}

export function raise({ reason, error }: Failure): never {
  throw error ?? new CollectiveError(`The collective failed, because ${reason}`);
}

/** `prepare` runs at once. If it throws, this member still takes part, to tell the others. */
export async function treeCollective<Up, Down>(mailbox: Mailbox, prepare: () => Steps<Up, Down>): Promise<Down> {
  const { rank, size } = mailbox;
  const steps = attempt(mailbox, prepare) as Steps<Up, Down>;
  const span = rank === 0 ? size : Math.min(rank & -rank, size - rank);
  let state: unknown = steps instanceof Failure ? steps : steps.own;
  let stride = 1;
  for (; stride < span; stride *= 2) {
    const child = rank + stride;
    const message = (await mailbox.receive(child)) as [signature: string, value: Up] | Failure;
    if (state instanceof Failure) continue;
    if (message instanceof Failure) state = message;
    else if (message[0] === steps.signature)
      state = attempt(mailbox, () => steps.merge(state as Up, message[1], child));
    else
      state = new Failure(
        `${mailbox.nameOf(rank)} called ${steps.signature}, but ${mailbox.nameOf(child)} called ${message[0]}`,
      );
  }
  if (rank > 0) {
    const parent = rank - (rank & -rank);
    const unsent = trySend(mailbox, parent, () => (state instanceof Failure ? state : [steps.signature, state]));
    const down = await mailbox.receive(parent);
    state = unsent ?? (state instanceof Failure ? state : down);
  } else if (!(state instanceof Failure)) state = attempt(mailbox, () => steps.turn(state as Up));
  for (stride /= 2; stride >= 1; stride /= 2) {
    const [child, down] = [rank + stride, state as Down];
    const whole = down instanceof Failure || !steps.pass;
    state =
      trySend(mailbox, child, () => (whole ? down : steps.pass?.(down, child, Math.min(child + stride, size)))) ??
      state;
  }
  return state instanceof Failure ? raise(state) : (state as Down);
}
