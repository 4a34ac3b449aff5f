/** Activities whose sender waits for an answer. The answer carries the acknowledgement to the finish, where it can. */
import type { Parcel } from "../codec/index.js";
import type { Activity } from "./activity.js";
import { type Call, type Counted, scopes } from "./finish/scopes.js";
import type { Scope } from "./finish/termination.js";
import { handle, Message } from "./messages.js";
import { sendWork } from "./work.js";

/** After the two numbers of `sendWork`, the handler's head has the call's id, and then `more`. */
export function call(
  caller: Counted,
  to: number,
  message: number,
  more: readonly number[],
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
  sendWork(caller, to, message, [id, ...more], work);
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
  session.link.send(to, Message.Reply, [id, ok ? 1 : 0, carried ? 1 : 0], answer);
}

handle(Message.Reply, (session, from, [id, ok, carried], parcel) => {
  const { calls, termination } = scopes(session);
  const { scope, answered } = calls.get(id) as Call;
  calls.delete(id);
  session.release();
  if (carried) termination.acknowledged(scope.key, from, 1);
  answered(ok === 1, parcel);
});
