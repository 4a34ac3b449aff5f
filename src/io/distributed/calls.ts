/** How a file operation on distributed data is called: from one place, or by all its places inside `atEach`. */

import { collectiveHere, distStorage, isInside, signatureOf } from "../../distributed/index.js";
import { at, here, PlaceGroup } from "../../runtime/index.js";
import { isDistributed } from "../tiles.js";

/** An argument without what a place caches in it. Distributions, grids and local data stand as their descriptions. */
function comparable(value: unknown): unknown {
  if (isDistributed(value)) return value[distStorage];
  if (typeof value !== "object" || value === null || value instanceof PlaceGroup) return value;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return value;
  if (Object.getPrototypeOf(value) !== Object.prototype) return String(value);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, comparable(field)]));
}

/**
 * Runs `operation` once, and gives its result to every caller. Inside an `atEach` that covers the group, the places
 * check that they agree on the arguments, and then the first of them runs the operation as a lone caller would.
 *
 * `declaration` names the public function and each of `args`, for errors. `operation` must be declared with `shareModule`.
 */
export async function callOnce<Args extends unknown[], Result>(
  declaration: string,
  group: PlaceGroup,
  operation: (...args: Args) => Promise<Result>,
  ...args: Args
): Promise<Result> {
  if (!isInside(group)) return operation(...args);
  const { team } = group;
  await collectiveHere(group, signatureOf(declaration, args.map(comparable)), () => {});
  // An object that was made inside the `atEach` can be reached from outside only once every place has sent its handle.
  await team.gather(
    args.flatMap((arg) => (isDistributed(arg) ? [arg] : Object.values(arg ?? {}).filter(isDistributed))),
  );
  let outcome: { value: Result } | { error: unknown } | undefined;
  // `at` starts an activity outside the `atEach`.
  if (group.indexOf(here()) === 0) {
    outcome = await at(here(), operation, ...args).then(
      (value) => ({ value }),
      (error) => ({ error }),
    );
  }
  const shared = (await team.broadcast(outcome)) as NonNullable<typeof outcome>;
  if ("error" in shared) throw shared.error;
  return shared.value;
}
