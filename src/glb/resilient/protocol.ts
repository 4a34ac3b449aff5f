/** The states and messages of balancing that survives deaths. README.md has the terms, and says why it works. */
import { backupsFor } from "../../resilience/directory.js";
import type { LootMessage, StealRequest } from "../stealing.js";

/** The coordinator's address, beside the ids of places. */
export const COORDINATOR = -1;

/** `Encoded` is a user's value in a form that later changes to the value do not reach. */
export interface Transfer<Encoded> extends LootMessage<Encoded> {
  readonly from: number;
  readonly to: number;
  readonly serial: number;
  /** The epoch of the request that it answers. Tasks recovered from a dead place answer none, and have 0. */
  readonly epoch: number;
}

/** A place's state includes the transfers from `from` up to this serial. `sender` is to hear of it. */
export interface Merge {
  readonly from: number;
  readonly serial: number;
  readonly sender: number;
}

/** What a backup says of its place, beside the work. */
export interface Summary {
  /** The best bound that the place has found by itself. */
  readonly bound?: number;
  readonly stats?: unknown;
}

export interface Backup<Encoded> {
  readonly kind: "backup";
  readonly epoch: number;
  readonly cut: number;
  /** Whether it is the whole state. Otherwise its lists hold what is new since the last one. */
  readonly isWhole: boolean;
  /** The whole bag, as pieces of loot. */
  readonly tasks: readonly Encoded[];
  /** The frame's own. A whole backup goes on with any that the place has taken over from an earlier run. */
  readonly results: readonly Encoded[];
  readonly merges: readonly Merge[];
  readonly outgoing: readonly Transfer<Encoded>[];
  /** The receivers in `outgoing` that are no longer members. */
  readonly absent: readonly number[];
  readonly confirmed: readonly Receipt[];
  readonly summary: Summary;
  /** The place has been asked to leave, and runs no more tasks. */
  readonly isLeaving: boolean;
}

export interface State<Encoded> {
  /** The epoch in which it was last sent whole. */
  readonly epoch: number;
  tasks: readonly Encoded[];
  results: readonly Encoded[];
  /** By sender, the last serial that it includes. */
  readonly merged: Map<number, number>;
  unconfirmed: readonly Transfer<Encoded>[];
  summary: Summary;
}

export interface Receipt {
  readonly kind: "receipt";
  readonly from: number;
  readonly to: number;
  readonly serial: number;
  readonly cut: number;
}

export interface Membership {
  readonly kind: "membership";
  readonly epoch: number;
  readonly members: readonly number[];
  /** The places that cannot die while the run goes on, and so are their own holders. */
  readonly safe: readonly number[];
}

/** A transfer on its way. `sender` is its `from`, or the coordinator in that place's name. */
export type Delivery<Encoded> = Transfer<Encoded> & { readonly sender: number; readonly cut: number };

/** These hold only within their epoch. */
export type EpochMessage = (
  | StealRequest
  | { readonly kind: "poll" }
  /** The answer to a poll. */
  | { readonly kind: "quiet"; readonly accepted: number }
  /** Asks for the results, once the run is over. */
  | { readonly kind: "collect" }
) & { readonly epoch: number };

export type Message<Encoded> =
  | EpochMessage
  | Backup<Encoded>
  | Delivery<Encoded>
  | Receipt
  | Membership
  | { readonly kind: "bound"; readonly bound: number }
  /** Asks a holder for the state that it has held since an epoch. */
  | { readonly kind: "recover"; readonly place: number; readonly epoch: number }
  | { readonly kind: "state"; readonly place: number; readonly state: State<Encoded> | undefined }
  | { readonly kind: "results"; readonly epoch: number; readonly results: readonly Encoded[] };

export type Send<Encoded> = (to: number, message: Message<Encoded>) => void;

export function holderOf(place: number, { members, safe }: Membership): number {
  if (!members.includes(place)) return COORDINATOR;
  return safe.includes(place) ? place : (backupsFor(place, members)[0] ?? COORDINATOR);
}

export const emptyState = <Encoded>(epoch: number): State<Encoded> => ({
  epoch,
  tasks: [],
  results: [],
  merged: new Map(),
  unconfirmed: [],
  summary: {},
});

export const copyOf = <Encoded>(state: State<Encoded>): State<Encoded> => ({ ...state, merged: new Map(state.merged) });

export function confirm<Encoded>(state: State<Encoded>, { to, serial }: Receipt): void {
  state.unconfirmed = state.unconfirmed.filter((transfer) => transfer.to !== to || transfer.serial > serial);
}

export function apply<Encoded>(state: State<Encoded>, backup: Backup<Encoded>): void {
  state.tasks = backup.tasks;
  state.results = [...backup.results, ...state.results.slice(1)];
  state.summary = backup.summary;
  for (const { from, serial } of backup.merges) state.merged.set(from, Math.max(serial, state.merged.get(from) ?? 0));
  for (const receipt of backup.confirmed) confirm(state, receipt);
  if (backup.outgoing.length > 0) state.unconfirmed = [...state.unconfirmed, ...backup.outgoing];
}

/** The message with `change` applied to each user's value in it. */
export function mapValues<Encoded>(message: Message<Encoded>, change: (value: Encoded) => Encoded): Message<Encoded> {
  switch (message.kind) {
    case "loot":
      return { ...message, loot: change(message.loot) };
    case "results":
      return { ...message, results: message.results.map(change) };
    case "backup": {
      const outgoing = message.outgoing.map((transfer) => ({ ...transfer, loot: change(transfer.loot) }));
      return { ...message, tasks: message.tasks.map(change), results: message.results.map(change), outgoing };
    }
    default:
      return message;
  }
}
