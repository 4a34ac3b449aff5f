/** An algorithm's state as an app for `iterate`. Only a resilient program loads it. */
import { type IterativeOptions, iterate, type ResilientStore } from "../../resilience/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { GlobalOperand } from "../distributed/index.js";

/** The key of the fields that are not distributed. No field has this name. */
const LOCAL = "local fields";

/** Calls `step` until the state is finished. A recovery replaces its fields. No step changes those in `constant`. */
export async function runWithCheckpoints(
  state: { readonly group: PlaceGroup; readonly isFinished: boolean },
  constant: readonly string[],
  step: () => Promise<void>,
  options: IterativeOptions,
): Promise<void> {
  let { group } = state;
  const save = async (store: ResilientStore, constants: boolean): Promise<void> => {
    const fields = Object.entries(state).filter(([name]) => constant.includes(name) === constants);
    for (const [name, value] of fields) if (value instanceof GlobalOperand) await store.snapshot(name, value);
    await store.set(LOCAL, Object.fromEntries(fields.filter(([, value]) => !(value instanceof GlobalOperand))));
  };
  const load = async (store: ResilientStore): Promise<object> => {
    const fields = (await store.get(LOCAL)) as Record<string, unknown>;
    for (const name of await store.keys()) if (name !== LOCAL) fields[name] = await store.remake(name, group);
    return fields;
  };
  await iterate(
    {
      isFinished: () => state.isFinished,
      step,
      checkpoint: (store) => save(store, false),
      checkpointConstants: (store) => save(store, true),
      remake(survivors) {
        group = survivors;
      },
      restore: async (store, constants) => Object.assign(state, await load(constants), await load(store)),
    },
    { ...options, group },
  );
}
