/** The numbered handlers through which the library talks. A message is a handler, a few numbers and perhaps a parcel. */
import type { Parcel } from "../codec/index.js";

export const Message = {
  Reply: 0,
  At: 1,
  Async: 2,
  Acknowledge: 3,
  Each: 4,
  EachFailed: 5,
  Print: 6,
  Uncaught: 7,
  Dying: 8,
  Ping: 9,
  Release: 10,
  Dispose: 11,
  TeamData: 12,
  TeamProbe: 13,
  TeamFailed: 14,
  ClockArrive: 15,
  Traffic: 16,
  Balance: 17,
} as const;

/** `head` holds integers from 0 to 2^53. A handler must not throw. */
export type Handler = (from: number, head: number[], parcel: Parcel | undefined) => void;

export const handlers: Handler[] = [];

export function handle(message: number, handler: Handler): void {
  handlers[message] = handler;
}
