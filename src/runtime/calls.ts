/** Activities whose sender waits for an answer. The answer carries the acknowledgement to the finish, where it can. */

import type { Parcel } from "../codec/index.js";
import type { Activity } from "./activity.js";
import { type Call, type Counted, scopes } from "./finish/scopes.js";
import type { Scope } from "./finish/termination.js";
import { type CallHead, flag, Message, type MessageNumber, type WorkHead } from "./messages.js";
import { handle } from "./session.js";
import { type FieldsAfter, sendWork } from "./work.js";

/** Sends work, and calls `answered` with its outcome. */
export function call<M extends MessageNumber>(
  caller: Counted,
  to: number,
  message: M,
  more: FieldsAfter<M, CallHead>,
  work: Parcel,
  answered: Call["answered"],
): void {
  const { session, scope } = caller;
  const loss = session.lossOf(to);
  if (loss) return void answered(false, loss);
  const state = scopes(session);
  const id = state.nextCall++;
  state.calls.set(id, { to, scope, answered });
  session.hold();
  sendWork(caller, to, message, [id, ...more] as unknown as FieldsAfter<M, WorkHead>, work);
}

/** Ends the activity that a call started. */
export function reply(
  { session, scope, changesBefore }: Activity,
  to: number,
  id: number,
  ok: boolean,
  answer: Parcel,
): void {
  const carried = scopes(session).termination.endVia(scope as Scope, to, scope?.changes === changesBefore);
  session.link.send(to, Message.Reply, [id, flag(ok), flag(carried)], answer);
}

handle(Message.Reply, (session, from, [id, ok, carried], parcel) => {
  const { calls, termination } = scopes(session);
  const { scope, answered } = calls.get(id) as Call;
  calls.delete(id);
  session.release();
  if (carried) termination.acknowledged(scope.key, from, 1);
  answered(ok === 1, parcel);
});
