/** Activities whose sender waits for an answer. The answer carries the acknowledgement to the finish, where it can. */
import type { Parcel } from "../codec/index.js";
import type { Activity } from "./activity.js";
import { type Counted, scopeCode, scopes } from "./finish/scopes.js";
import type { Scope } from "./finish/termination.js";
import { handle, Message } from "./messages.js";
import { perSession, type Session } from "./session.js";
import { withReducer } from "./work.js";

/** `answer` is a parcel, or for a failure it may be an error of this place. */
export type Answered = (ok: boolean, answer: unknown) => void;

interface Call {
  readonly to: number;
  readonly scope: Scope;
  readonly answered: Answered;
}

const calls = perSession((session) => {
  const state = { next: 0, waiting: new Map<number, Call>() };
  session.listeners.add((place, error) => {
    for (const [id, { to, answered }] of state.waiting) {
      if (place !== undefined && place !== to) continue;
      state.waiting.delete(id);
      session.release();
      scopes(session).reported.add(to);
      answered(false, error());
    }
  });
  return state;
});

/** The handler's head is the call's id, the finish's code, whether it collects, and then `more`. */
export function call(
  caller: Counted,
  to: number,
  message: number,
  more: readonly number[],
  work: Parcel,
  answered: Answered,
): void {
  const { session, scope, reducer } = caller;
  const loss = session.lossOf(to);
  if (loss) return void answered(false, loss);
  const state = calls(session);
  const id = state.next++;
  state.waiting.set(id, { to, scope, answered });
  session.hold();
  scopes(session).spawn(scope, to);
  session.link.send(to, message, [id, scopeCode(scope), reducer ? 1 : 0, ...more], withReducer(work, reducer));
}

/** Ends the activity that a call started. */
export function reply({ session, scope }: Activity, to: number, id: number, ok: boolean, answer: Parcel): void {
  const carried = scopes(session).termination.endVia(scope as Scope, to);
  session.link.send(to, Message.Reply, [id, ok ? 1 : 0, carried ? 1 : 0], answer);
}

handle(Message.Reply, (session: Session, from, [id, ok, carried], parcel) => {
  const { waiting } = calls(session);
  const { scope, answered } = waiting.get(id) as Call;
  waiting.delete(id);
  session.release();
  if (carried) scopes(session).termination.acknowledged(scope.key, from, 1);
  answered(ok === 1, parcel);
});
