/** Each worker has its own copy of captured objects. A change to one would be lost, so it is found and refused. */
import { inspect, types } from "node:util";
import { type Arrival, CapturedObjects, lazyOutput, transient, unchanging } from "../codec/index.js";

/** All that an object holds, one level deep. */
function contentsOf(object: object): unknown[] {
  if (Array.isArray(object)) return Array.prototype.slice.call(object);
  const contents: unknown[] = [];
  if (types.isMap(object) || types.isSet(object)) object.forEach((value, key) => void contents.push(key, value));
  else if (types.isDate(object)) contents.push(object.getTime());
  const caches: unknown[] = Reflect.get(Object(object.constructor), transient) ?? [];
  for (const key of Reflect.ownKeys(object)) {
    if (!caches.includes(key)) contents.push(key, Object.getOwnPropertyDescriptor(object, key)?.value);
  }
  return contents;
}

const isWatched = (object: object): boolean =>
  !ArrayBuffer.isView(object) && !types.isRegExp(object) && !(unchanging in Object(object.constructor));

const lostChange = (what: string): TypeError =>
  new TypeError(
    `A worker changed its copy of a captured object, which is not shared, so the change would be lost: ${what}. ` +
      "Put results in a typed array, or return them to reduce. Make scratch space inside the body, or in a WorkerLocal.",
  );

/**
 * Returns the function that throws if any of the copies has changed since.
 *
 * @param args The job's arguments, among which are the user's functions.
 */
export function watch(copies: readonly object[], args: readonly unknown[], { lazyScopes }: Arrival): () => void {
  const watched = copies.filter(isWatched);
  const before = watched.map(contentsOf);
  return () => {
    for (const [n, object] of watched.entries()) {
      const now = contentsOf(object);
      let isSame = now.length === before[n].length;
      for (let at = 0; isSame && at < now.length; at++) isSame = Object.is(now[at], before[n][at]);
      if (isSame) continue;
      const shown = inspect(object, { depth: 0, maxArrayLength: 4, maxStringLength: 20, breakLength: Infinity });
      const name = new CapturedObjects(args).nameOf(object);
      throw lostChange(name ? `\`${name}\`, which is now ${shown}` : shown);
    }
    for (const fn of lazyScopes ? args : []) {
      const name = typeof fn === "function" ? lazyOutput(lazyScopes ?? [], fn) : undefined;
      if (name !== undefined) throw lostChange(`\`${name}\``);
    }
  };
}
