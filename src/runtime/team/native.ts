/**
 * Puts the network's own collectives in one order for all places. They block, so two places that began two of them in
 * different orders would wait for each other for ever. Every team that uses one includes place 0. Once the members have
 * agreed on the call, place 0 draws a ticket for it, and every place makes its calls in the order of the tickets.
 */
import { types } from "node:util";
import type { NativeCollectives, NativeTeam } from "../../transport/transport.js";
import { perSession, type Session } from "../session.js";
import { agree, broadcast, rooted, snapshot } from "./collectives.js";
import type { TypedArray } from "./parts.js";
import { type Mailbox, treeCollective } from "./tree.js";

const queues = perSession(() => ({ drawn: 0, next: 0, waiting: new Map<number, () => void>() }));

/** `check` is as for `agree`. `zero` is the rank of place 0. */
async function drawTicket(session: Session, mailbox: Mailbox, zero: number, check: () => string): Promise<number> {
  const draw = (): number => queues(session).drawn++;
  if (zero === 0) {
    return treeCollective(mailbox, () => ({ signature: check(), own: undefined, merge: () => undefined, turn: draw }));
  }
  // A ticket that was drawn for a call that then failed would hold up all later ones.
  await agree(mailbox, check);
  return broadcast(mailbox, mailbox.rank === zero ? draw() : 0, zero);
}

async function inTurn(session: Session, ticket: number, call: () => void): Promise<void> {
  const queue = queues(session);
  if (ticket !== queue.next) await new Promise<void>((resolve) => queue.waiting.set(ticket, resolve));
  try {
    session.link.flush();
    call();
  } finally {
    queue.next++;
    queue.waiting.get(queue.next)?.();
    queue.waiting.delete(queue.next);
  }
}

/** Agrees on a call with the other members, and then makes it in its turn. */
export async function callNatively(
  session: Session,
  mailbox: Mailbox,
  members: readonly number[],
  check: () => string,
  call: () => void,
): Promise<void> {
  await inTurn(session, await drawTicket(session, mailbox, members.indexOf(0), check), call);
}

/** From this many bytes on, an array goes by the network's own broadcast, allgather or alltoall. */
const LEAST_BYTES = 2 ** 16;
const MOST_BYTES = 2 ** 31 - 1;

/** Whether a value is a plain typed array of a size for those, if `copies` of it must fit one buffer. */
export const isForNetwork = (value: unknown, copies = 1): value is TypedArray =>
  types.isTypedArray(value) &&
  value.constructor === Reflect.get(globalThis, value[Symbol.toStringTag]) &&
  value.byteLength >= LEAST_BYTES &&
  value.byteLength * copies <= MOST_BYTES;

/** What goes over the tree: a value, or only the type and size of an array that the network is to carry. */
type Notice = { readonly value: unknown } | { readonly type: string; readonly bytes: number };

const noticeOf = (value: unknown, copies: number): Notice =>
  isForNetwork(value, copies) ? { type: value[Symbol.toStringTag], bytes: value.byteLength } : { value };

/** The caller fills all of it. */
export const uninitialised = (type: string, bytes: number): TypedArray =>
  new (Reflect.get(globalThis, type))(Buffer.allocUnsafeSlow(bytes).buffer);

const bytesOf = ({ buffer, byteOffset, byteLength }: TypedArray): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

/** A team of all places in which place 0 has rank 0, and so can draw the ticket as the notices pass it. */
export interface NativeCall {
  readonly session: Session;
  readonly mailbox: Mailbox;
  readonly network: NativeCollectives;
  readonly team: NativeTeam;
}

/** Gives every member all the notices, and a ticket if any is of an array. */
function shareNotices({ session, mailbox }: NativeCall, prepare: () => [signature: string, own: Notice[]]) {
  return treeCollective<Notice[], [Notice[], number | undefined]>(mailbox, () => {
    const [signature, own] = prepare();
    const turn = (all: Notice[]): [Notice[], number | undefined] => [
      all,
      all.some((notice) => "type" in notice) ? queues(session).drawn++ : undefined,
    ];
    return { signature, own, merge: (left, right) => left.concat(right), turn };
  });
}

export async function broadcastNatively<T>(call: NativeCall, value: T, root: number): Promise<T> {
  const { session, mailbox, network, team } = call;
  let own: unknown;
  const [[notice], ticket] = await shareNotices(call, () => {
    const signature = `broadcast(${rooted(mailbox, root)})`;
    if (mailbox.rank === root) own = snapshot(value);
    return [signature, mailbox.rank === root ? [noticeOf(own, 1)] : []];
  });
  if ("value" in notice) return notice.value as T;
  const data = (own as TypedArray | undefined) ?? uninitialised(notice.type, notice.bytes);
  await inTurn(session, ticket as number, () => network.broadcast(team, data, root));
  return data as T;
}

/** With `isJoined`, the arrays may be views of one buffer, since the caller is about to join them. */
export async function allgatherNatively<T>(
  call: NativeCall,
  name: () => string,
  value: T,
  isJoined: boolean,
): Promise<T[]> {
  const { session, mailbox, network, team } = call;
  let own: unknown;
  const [notices, ticket] = await shareNotices(call, () => {
    const signature = `${name()}()`;
    own = snapshot(value);
    return [signature, [noticeOf(own, mailbox.size)]];
  });
  const counts = Int32Array.from(notices, (notice) => ("type" in notice ? notice.bytes : 0));
  const all = Buffer.allocUnsafeSlow(counts.reduce((a, b) => a + b));
  const starts = [0];
  for (const count of counts) starts.push((starts.at(-1) as number) + count);
  if (counts[mailbox.rank] > 0) all.set(bytesOf(own as TypedArray), starts[mailbox.rank]);
  if (ticket !== undefined) await inTurn(session, ticket, () => network.allgather(team, all, counts));
  return notices.map((notice, rank) => {
    if ("value" in notice) return notice.value as T;
    const Type = Reflect.get(globalThis, notice.type);
    if (isJoined) return new Type(all.buffer, starts[rank], notice.bytes / Type.BYTES_PER_ELEMENT);
    if (rank === mailbox.rank) return own;
    const part = uninitialised(notice.type, notice.bytes);
    bytesOf(part).set(all.subarray(starts[rank], starts[rank + 1]));
    return part;
  });
}
