/** How a file operation on distributed data is called: from one place, or by all its places inside `atEach`. */

import { isInside } from "../../distributed/index.js";
import { at, CollectiveError, here, type PlaceGroup } from "../../runtime/index.js";
import { isDistributed } from "../tiles.js";

/**
 * Runs `operation` once, and gives its result to every caller. Inside an `atEach` that covers the group, its first
 * place waits for the others and then runs the operation as a lone caller would. `operation` must be declared with
 * `shareModule`.
 */
export async function callOnce<Args extends unknown[], Result>(
  group: PlaceGroup,
  operation: (file: string, ...args: Args) => Promise<Result>,
  file: string,
  ...args: Args
): Promise<Result> {
  if (!isInside(group)) return operation(file, ...args);
  const { team } = group;
  // An object that was made inside the `atEach` can be reached from outside only once every place has sent its handle.
  const handles = args.flatMap((arg) => (isDistributed(arg) ? [arg] : Object.values(arg ?? {}).filter(isDistributed)));
  const files = (await team.allgather({ file, handles })).map((call) => call.file);
  const odd = files.findIndex((other) => other !== files[0]);
  if (odd >= 0) {
    const found = `place ${group.ids[0]} gave "${files[0]}" and place ${group.ids[odd]} gave "${files[odd]}"`;
    throw new CollectiveError(`All places must name the same file, but ${found}`);
  }
  let outcome: { value: Result } | { error: unknown } | undefined;
  // `at` starts an activity outside the `atEach`.
  if (group.indexOf(here()) === 0) {
    outcome = await at(here(), operation, file, ...args).then(
      (value) => ({ value }),
      (error) => ({ error }),
    );
  }
  const shared = (await team.broadcast(outcome)) as NonNullable<typeof outcome>;
  if ("error" in shared) throw shared.error;
  return shared.value;
}
