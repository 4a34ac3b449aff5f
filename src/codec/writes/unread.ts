/**
 * A setter that goes as source, as one of a `.ts` module does, sets only the call's copy. Where nothing else in the call
 * reads that copy, the write can have been meant only for the caller or for later calls, which never see it.
 */
import { warn } from "../../common/warnings.js";
import { fingerprint } from "../fingerprint.js";
import type { Contents } from "../manifest.js";

/** By number and name: the records that named functions set, and that no function in the call reads or holds. */
export function unreadObjects({ seen, sent, exports }: Contents): [number, string][] | undefined {
  // An export may read it. This library's own calls, such as those of `balance`, look for lost writes themselves.
  const [called] = seen.keys();
  if (exports.size > 0 || !sent.has(called as object)) return undefined;
  const unread = new Map<unknown, string>();
  const read = new Set<unknown>();
  for (const { code } of sent.values()) {
    for (const [i, name] of code.captures.names.entries()) {
      const value = code.captures.values[i];
      const free = code.analysis.free.find((candidate) => candidate.name === name);
      const isSetter = code.name !== "" && !code.analysis.isClass && free?.assignedMember !== undefined;
      if (!isSetter || free.uses.some((use) => use.reads)) read.add(value);
      else if (typeof value === "object" && seen.has(value)) unread.set(value, name);
    }
  }
  if (unread.size === 0) return undefined;
  // An object may also be read through another that holds it, or as an argument.
  const others = [...seen.keys()].filter((object) => typeof object !== "function" && !unread.has(object));
  const held = new Set<unknown>(fingerprint(others).objects);
  const found = [...unread].filter(([object]) => !read.has(object) && !held.has(object));
  return found.length > 0 ? found.map(([object, name]) => [seen.get(object) as number, name]) : undefined;
}

/** Returns the function that warns if the object has changed. */
export function watchUnread(object: object, name: string): () => void {
  const before = fingerprint(object).hash;
  return () => {
    if (fingerprint(object).hash === before) return;
    warn(
      "APGAS_LOST_WRITE",
      `A call set the captured \`${name}\` and did not read it. That changed only the call's own copy. ` +
        "Set it in the main program, from where each later call takes it along, or keep it in a PlaceLocal.",
    );
  };
}
