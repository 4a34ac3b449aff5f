/**
 * The messages through which places talk. Each has a number, a head of named integer fields, and perhaps a parcel.
 * `Link.send` and `handle` take the fields from `Heads`, so the compiler checks both ends against this one table.
 */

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
  FinishContext: 20,
  Probe: 21,
  Absent: 22,
  Stalled: 23,
  RoomRequest: 24,
  RoomReport: 25,
  Warning: 40,
  Folder: 41,
} as const;

export type Flag = 0 | 1;

export const flag = (value: boolean): Flag => (value ? 1 : 0);

/** What every message that starts an activity begins with. See `scopeCode`, and `Uses` in work.ts. */
export type WorkHead = [finish: number, context: number];

/** The same, for an activity whose sender waits for a `Reply`. */
export type CallHead = [...work: WorkHead, call: number];

/** Names a team's channel. `spmd` is the id of the `atEach` that it belongs to, or 0 for the standing one. */
export type ChannelHead = [team: number, spmd: number, lane: number];

/** The fields of each message. They are integers from 0 to 2^53. */
export interface Heads {
  /** The parcel is the value or the error. With `acknowledges`, it also stands for one `Acknowledge`. */
  [Message.Reply]: [call: number, ok: Flag, acknowledges: Flag];
  /** The parcel of this and of `Async`, `Each` and `Dealt` is a function and its arguments. */
  [Message.At]: CallHead;
  /** Each clock of the new activity takes three numbers: its key, the registration's id and the phase. */
  [Message.Async]: [...work: WorkHead, ...clocks: number[]];
  /** So many activities of a finish have ended. A parcel holds their errors and offers. */
  [Message.Acknowledge]: [finishKey: number, activities: number];
  /** Runs an `atEach` at the positions from `first` up to `end` of its tree. No `members` means ids 0 to size - 1. */
  [Message.Each]: [
    ...call: CallHead,
    spmd: number,
    oldest: number,
    root: number,
    first: number,
    end: number,
    isWorld: Flag,
    size: number,
    ...members: number[],
  ];
  /** These places have failed in an `atEach`. The parcel says how. */
  [Message.EachFailed]: [spmd: number, ...places: number[]];
  /** The parcel is output for place 0 to write. */
  [Message.Print]: [finish: number, stream: number];
  /** The sender is ending because of the uncaught error in the parcel. */
  [Message.Dying]: [];
  /** The sender no longer holds so many copies of a handle. */
  [Message.Release]: [handleKey: number, copies: number];
  /** The parcel is a value or a failure in the channel's collective number `serial`. See `Kind` in team/dispatch.ts. */
  [Message.TeamData]: [...channel: ChannelHead, serial: number, kind: number];
  /** Asks whether the receiver will join a collective. */
  [Message.TeamProbe]: [...channel: ChannelHead, serial: number, finish: number];
  /** A collective of the standing channel has been given up. */
  [Message.TeamSkip]: [team: number, lane: number, serial: number];
  /** The parcel is an error that no finish waits for. */
  [Message.Uncaught]: [];
  /** The load balancer's own protocol. See src/glb. */
  [Message.Balance]: [run: number, role: number];
  /** The sender's parent in a finish has died, and the receiver is to wait for it instead. */
  [Message.Adopt]: [finishKey: number];
  /** The same, for the count of a handle's copies. */
  [Message.AdoptHandle]: [handleKey: number];
  /** The sender has sent all its `Adopt` messages for this death. The parcel is the cause of death. */
  [Message.Fence]: [deadPlace: number];
  /** The sender has `asyncAny` tasks to spare. */
  [Message.Surplus]: [];
  /** The sender has nothing to run. */
  [Message.Starved]: [];
  [Message.Dealt]: WorkHead;
  /** For the activities that follow: the keys of the finishes around theirs, and in the parcel its reducer. */
  [Message.FinishContext]: [...lineage: number[]];
  /** Asks whether the receiver can still send what the sender's wait needs. */
  [Message.Probe]: [wait: number, spmd: number, finish: number];
  /** The answer to a `Probe`, if it cannot. The parcel says why. */
  [Message.Absent]: [wait: number];
  /** A token that goes round the members of an `atEach`, for as long as each of them is blocked. */
  [Message.Stalled]: [spmd: number, origin: number];
  /** Asks for a `RoomReport` once so much of the sender's work has ended. See room.ts. */
  [Message.RoomRequest]: [reportAt: number];
  [Message.RoomReport]: [ended: number];
  /** The parcel is a warning for place 0 to show. */
  [Message.Warning]: [finish: number];
  /** The parcel is the working folder that place 0 has after so many changes. */
  [Message.Folder]: [changes: number];
}

export type MessageNumber = keyof Heads;
