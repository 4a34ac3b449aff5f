/** Checkpoints on disk, for calculations whose state is all at the caller. */
import type { CheckpointOptions } from "apgas/resilience";
// biome-ignore lint/style/noRestrictedImports: `iterate` must own the loop, and an SCF has several.
import type { SavedState } from "../../src/resilience/disk/state.js";
import { ChemistryInputError } from "./errors.js";

export type { SavedState };

export type DiskOptions = Pick<CheckpointOptions, "directory" | "checkpointSeconds">;

/** Without a `directory`, `body` is given nothing. `inputs` names all that decides the result. */
export async function withCheckpoints<State, T>(
  kind: string,
  inputs: Record<string, unknown>,
  { directory, checkpointSeconds }: DiskOptions,
  body: (checkpoints: SavedState<State> | undefined) => Promise<T>,
): Promise<T> {
  if (directory === undefined) {
    if (checkpointSeconds !== undefined) throw new ChemistryInputError("checkpointSeconds needs a `directory`");
    return await body(undefined);
  }
  // biome-ignore lint/style/noRestrictedImports: as above.
  const { withSavedState } = await import("../../src/resilience/disk/state.js");
  return await withSavedState(kind, inputs, { directory, checkpointSeconds }, body);
}
