/** All workers share the typed arrays that a loop captures. This warns of one that they would write and read at once. */

import { type Parcel, racedArray, traceAccesses } from "../codec/index.js";
import { uncompiled } from "../common/compiled.js";
import { warn } from "../common/warnings.js";

/** The user's function in a job. */
export interface Body {
  readonly fn: object;
  /** How many of its parameters say which index or task it is for. */
  readonly indices: number;
  /** Whether those go up by more than one. */
  readonly isStrided: boolean;
  /** The values of the parameters after those. */
  readonly args: readonly unknown[];
}

/** A tree over the definitions of a job, so that the same code is traced only once. */
interface Traced {
  readonly next: WeakMap<object, Traced>;
  race?: [ReturnType<typeof racedArray>];
}

const traced: Traced = { next: new WeakMap() };

/** @throws The warning, under `APGAS_STRICT=1`. */
export function warnOfRace({ definitions }: Parcel, { fn: given, indices, isStrided, args }: Body): void {
  const fn = uncompiled(given);
  let node = traced;
  for (const definition of definitions) {
    if (!node.next.has(definition)) node.next.set(definition, { next: new WeakMap() });
    node = node.next.get(definition) as Traced;
  }
  node.race ??= [process.features.inspector ? racedArray(traceAccesses(fn, indices, args), isStrided) : undefined];
  const [race] = node.race;
  if (!race) return;
  const remedy = race.isScratch
    ? "Make it inside the function, or keep one for each worker in a WorkerLocal."
    : "Return values to `reduce`, keep one for each worker in a WorkerLocal, use Atomics, or write to a second array.";
  warn(
    "APGAS_RACE",
    `Workers would race on \`${race.name}\`: they share it, and different indices use the same element. ${remedy}\n` +
      `In: ${String(fn).replace(/\s+/g, " ").slice(0, 100)}`,
    `${race.name} ${fn}`,
  );
}
