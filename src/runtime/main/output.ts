/**
 * What a place prints, or warns of, goes through place 0, so that it reaches a notebook's cell or a test's log. It is counted by the
 * finish of the activity that prints, so none is lost when the program ends.
 */

import { Writable } from "node:stream";
import { decode, encode, type Parcel } from "../../codec/index.js";
import { type Warning, warn, warningRoute } from "../../common/warnings.js";
import { currentActivity } from "../activity.js";
import { scopeCode, scopes } from "../finish/scopes.js";
import { Message } from "../messages.js";
import { handle, runningSession, type Session } from "../session.js";

const STREAMS = ["stdout", "stderr"] as const;

/** Has the running activity's finish count a message to place 0, and returns that finish's code. */
function countMessage(session: Session): number {
  const activity = currentActivity();
  const scope = activity?.session === session && !activity.ended ? activity.scope : undefined;
  if (scope) scopes(session).spawn(scope, 0);
  return scopeCode(scope);
}

function print(stream: number, chunk: string | Uint8Array): void {
  const session = runningSession();
  session?.link.send(0, Message.Print, [countMessage(session), stream], encode(chunk));
  session?.link.flush();
}

function sendWarning(warning: Warning): void {
  const session = runningSession();
  session?.link.send(0, Message.Warning, [countMessage(session)], encode(warning));
  session?.link.flush();
}

export function forwardOutput(): void {
  const [stdout, stderr] = STREAMS.map((name, index) => {
    const stream = new Writable({
      decodeStrings: false,
      write(chunk, encoding, done): void {
        print(index, typeof chunk === "string" && encoding !== "utf8" ? Buffer.from(chunk, encoding) : chunk);
        done();
      },
    });
    Object.defineProperty(process, name, { value: stream, configurable: true, enumerable: true });
    return stream;
  });
  Object.assign(console, { _stdout: stdout, _stderr: stderr });
  warningRoute.send = sendWarning;
}

handle(Message.Print, (session, from, [code, stream], parcel) => {
  const { scope } = scopes(session).admit(from, code, []);
  process[STREAMS[stream]].write(decode(parcel as Parcel) as string | Uint8Array);
  if (scope) scopes(session).termination.end(scope);
});

handle(Message.Warning, (session, from, [finish], parcel) => {
  const { scope } = scopes(session).admit(from, finish, []);
  const { code, message, spot } = decode(parcel as Parcel) as Warning;
  try {
    warn(code, message, spot);
  } catch (error) {
    // Only place 0 is strict, as when a launcher has not passed the variable on.
    if (scope) scope.errors.push(error);
    else scopes(session).raise(error);
  }
  if (scope) scopes(session).termination.end(scope);
});
