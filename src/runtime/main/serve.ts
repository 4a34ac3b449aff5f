/** Turns this thread or process into a place other than 0. */

import { markEntry, type Parcel } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { markAsServing } from "../../common/installation.js";
import { openError, sealError } from "../finish/scopes.js";
import { Message } from "../messages.js";
import { handle, runningSession } from "../session.js";
import { forwardOutput } from "./output.js";

/** An uncaught error ends a place, as it would any program. The others hear why. */
async function die(error: unknown): Promise<void> {
  const session = runningSession();
  if (session) {
    for (const id of session.living())
      if (id !== session.id) session.link.send(id, Message.Dying, [], sealError(error));
    session.link.flush();
    session.end();
    await Promise.race([session.transport.drained?.(), new Promise((resolve) => setTimeout(resolve, 1000))]);
  }
  process.exit(1);
}

/** `argv` is that of place 0, if this place was not started with the same. */
export function becomePlace(argv?: readonly string[]): void {
  if (argv) {
    process.argv.splice(0, Infinity, ...argv);
    if (argv[1]) markEntry(argv[1]);
  }
  markAsServing();
  forwardOutput();
  process.on("uncaughtException", die);
}

handle(Message.Dying, (session, from, _head, parcel) => {
  const cause = openError(parcel as Parcel);
  session.lose(from, `it had an uncaught ${summaryOf(cause)}`, cause);
});
