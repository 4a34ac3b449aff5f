/** Checkpoints on disk for a loop whose whole state is at its caller, as that of an SCF is. */
import { setImmediate } from "node:timers/promises";
import { CheckpointFolder } from "./folder.js";
import { digestsOf, statedInputs } from "./inputs.js";
import { type CheckpointOptions, checkCheckpointOptions } from "./options.js";

/** The loop gives the event loop a turn this often, in order to hear of SIGTERM. */
const TURN_MS = 20;

export interface SavedState<State> {
  /** What the last run saved, if there was one. */
  readonly saved: State | undefined;
  /** Saves what `make` gives, if a checkpoint is due or `isLast`. It is plain data, and part of the format. */
  offer(make: () => State, isLast?: boolean): Promise<void>;
}

/** Runs `body` with the checkpoints in `options.directory`. `inputs` names all that decides the result. */
export async function withSavedState<State, T>(
  kind: string,
  inputs: Record<string, unknown>,
  options: CheckpointOptions,
  body: (checkpoints: SavedState<State>) => Promise<T>,
): Promise<T> {
  checkCheckpointOptions(options);
  const stated = options.inputs === undefined ? [] : statedInputs(options.inputs);
  const folder = new CheckpointFolder(options, {
    kind,
    inputs: await digestsOf([...Object.entries(inputs), ...stated]),
  });
  let turnedAt = performance.now();

  async function offer(make: () => State, isLast = false): Promise<void> {
    if (performance.now() - turnedAt > TURN_MS) {
      await setImmediate();
      turnedAt = performance.now();
    }
    if (isLast || folder.isDue) await folder.save(async () => ({ index: make(), parts: [] }));
  }

  try {
    return await body({ saved: folder.readIndex<State>(), offer });
  } finally {
    folder.close();
  }
}
