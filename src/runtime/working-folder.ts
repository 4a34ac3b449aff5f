/**
 * Places that are processes follow place 0 when it changes its working folder, as threads do by themselves. The news
 * goes ahead of the next activity on each link, so it reaches a place first whichever way the work has come.
 */
import { hostname } from "node:os";
import { decode, encode, type Parcel } from "../codec/index.js";
import { warn } from "../common/warnings.js";
import { Message } from "./messages.js";
import { handle, openers, perSession, type Session } from "./session.js";

function presentFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // It has been deleted.
    return undefined;
  }
}

const folders = perSession(() => ({
  path: presentFolder(),
  /** How often place 0 has changed it, as far as this place has heard. */
  changes: 0,
  /** By place: the latest change that it has been told of. */
  told: [] as number[],
}));
openers.push(folders);

export function tellOfFolder(session: Session, to: number): void {
  if (session.transport.name === "threads") return;
  const folder = folders(session);
  const path = session.id === 0 ? presentFolder() : undefined;
  if (path !== undefined && path !== folder.path) {
    folder.path = path;
    folder.changes++;
  }
  if (to === 0 || (folder.told[to] ?? 0) === folder.changes) return;
  folder.told[to] = folder.changes;
  session.link.send(to, Message.Folder, [folder.changes], encode(folder.path));
}

handle(Message.Folder, (session, _from, [changes], parcel) => {
  const folder = folders(session);
  if (changes <= folder.changes) return;
  folder.changes = changes;
  folder.path = decode(parcel as Parcel) as string;
  try {
    process.chdir(folder.path);
  } catch (error) {
    const problem = `Place ${session.id} on host ${hostname()} cannot follow to the working folder ${folder.path}`;
    // A handler must not throw, as a strict warning does. Thrown later, it ends the place.
    queueMicrotask(() => warn("APGAS_WORKING_FOLDER", `${problem}. Use absolute paths.\n${error}`, folder.path));
  }
});
