/** The numbered handlers through which the library talks. A message is a handler, a few numbers and perhaps a parcel. */
import type { Parcel } from "../codec/index.js";
import type { Session } from "./session.js";

export const Message = {
  Reply: 0,
  At: 1,
  Async: 2,
  Acknowledge: 3,
  Each: 4,
  EachFailed: 5,
  Print: 6,
  Dying: 7,
  Release: 8,
  TeamData: 9,
  TeamProbe: 10,
  TeamSkip: 11,
  Uncaught: 12,
  Balance: 13,
  Adopt: 14,
  AdoptHandle: 15,
  Fence: 16,
  Surplus: 17,
  Starved: 18,
  Dealt: 19,
  Setting: 20,
  RoomRequest: 24,
  RoomReport: 25,
} as const;

/** `head` holds integers from 0 to 2^53. A handler must not throw. */
export type Handler = (session: Session, from: number, head: number[], parcel: Parcel | undefined) => void;

export const handlers: Handler[] = [];

// A run that fails early halts places that may not have loaded the load balancer yet.
handlers[Message.Balance] = () => {};

export function handle(message: number, handler: Handler): void {
  handlers[message] = handler;
}
