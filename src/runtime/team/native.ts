/**
 * Puts the network's own reductions in one order for all places. They block, so two places that began two of them in
 * different orders would wait for each other for ever. Every team that uses one includes place 0. Once the members have
 * agreed on the call, place 0 draws a ticket for it, and every place makes its calls in the order of the tickets.
 */
import { perSession, type Session } from "../session.js";
import { agree, broadcast } from "./collectives.js";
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

/** Agrees on a call with the other members, and then runs `reduce` in its turn. */
export async function reduceNatively(
  session: Session,
  mailbox: Mailbox,
  members: readonly number[],
  check: () => string,
  reduce: () => void,
): Promise<void> {
  const queue = queues(session);
  const ticket = await drawTicket(session, mailbox, members.indexOf(0), check);
  if (ticket !== queue.next) await new Promise<void>((resolve) => queue.waiting.set(ticket, resolve));
  try {
    session.link.flush();
    reduce();
  } finally {
    queue.next++;
    queue.waiting.get(queue.next)?.();
    queue.waiting.delete(queue.next);
  }
}
