/** An algorithm's state as an app for `iterate`. Only a resilient program, or one with a `directory`, loads it. */
import { collective, distStorage } from "../../distributed/index.js";
import type { DiskIteration } from "../../resilience/disk/iteration.js";
import { execute } from "../../resilience/executor.js";
import { CheckpointError, type IterativeOptions, type ResilientStore } from "../../resilience/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { GlobalOperand } from "../distributed/index.js";
import { copy } from "../distributed/ops/cells.js";
import type { MatrixStorage } from "../distributed/storage/matrix-storage.js";
import { Matrix, Vector } from "../local/index.js";

/** The key of the fields that are not distributed. No field has this name. */
const LOCAL = "local fields";
/** These say where and how far to go, and may change from one run to the next. */
const LIMITS = ["group", "tolerance", "maxIterations", "resumed"];

interface Run {
  readonly state: { readonly group: PlaceGroup; readonly isFinished: boolean; readonly maxIterations: number };
  /** The names of the fields that no step changes. */
  readonly constant: readonly string[];
  /** The options that the state was made with. */
  readonly settings: object;
  step(): Promise<void>;
}

type Fields = [name: string, value: unknown][];

async function save(store: ResilientStore, fields: Fields): Promise<void> {
  for (const [name, value] of fields) if (value instanceof GlobalOperand) await store.snapshot(name, value);
  await store.set(LOCAL, Object.fromEntries(fields.filter(([, value]) => !(value instanceof GlobalOperand))));
}

async function load(store: ResilientStore, group: PlaceGroup): Promise<Record<string, unknown>> {
  const fields = (await store.get(LOCAL)) as Record<string, unknown>;
  for (const name of await store.keys()) if (name !== LOCAL) fields[name] = await store.remake(name, group);
  return fields;
}

const fieldsOf = ({ state, constant }: Run, isConstant: boolean): Fields =>
  Object.entries(state).filter(([name]) => constant.includes(name) === isConstant);

const isOperand = (value: unknown): boolean =>
  value instanceof GlobalOperand || value instanceof Matrix || value instanceof Vector;

/** The options, the given matrices and vectors, and the sizes of the rest. What was computed may differ by rounding. */
function inputsOf(run: Run): Fields {
  const settings = Object.entries(run.settings).filter(
    ([name, value]) => value !== undefined && !LIMITS.includes(name),
  );
  const given = fieldsOf(run, true).filter(
    ([name, value]) => (isOperand(value) || typeof value === "function") && !settings.some(([other]) => other === name),
  );
  const sizes = fieldsOf(run, false).flatMap(([name, value]): Fields => {
    const { rows, cols } = Object(value);
    return isOperand(value) ? [[`the size of ${name}`, [rows, cols]]] : [];
  });
  return [...settings, ...given, ...sizes];
}

/** A restored object, cut as the one that it replaces, and so as the constants are. */
async function cutLike(saved: unknown, present: unknown): Promise<unknown> {
  if (!(saved instanceof GlobalOperand && present instanceof GlobalOperand)) return saved;
  const { layout } = present[distStorage];
  if (layout.equals(saved[distStorage].layout)) return saved;
  const cells = await collective("copy(saved, layout)", copy, [saved[distStorage], layout]);
  return new (saved.constructor as new (cells: MatrixStorage) => unknown)(cells);
}

/** The constants are not written: each run makes them from its arguments, which are checked to be the same. */
async function openDisk(run: Run, options: IterativeOptions): Promise<DiskIteration> {
  const [{ DiskIteration }, { digestsOf, statedInputs }] = await Promise.all([
    import("../../resilience/disk/iteration.js"),
    import("../../resilience/disk/inputs.js"),
  ]);
  const { state } = run;
  const inputs = await digestsOf(
    options.inputs === undefined
      ? inputsOf(run)
      : [...inputsOf(run).filter(([, value]) => typeof value !== "function"), ...statedInputs(options.inputs)],
  );
  const changing = (): Fields =>
    fieldsOf(run, false).filter(([name, value]) => !LIMITS.includes(name) && typeof value !== "function");
  async function restore(store: ResilientStore): Promise<void> {
    const fields = await load(store, state.group);
    if ((fields.iterations as number) > state.maxIterations) {
      throw new CheckpointError(
        `The checkpoint in ${options.directory} is from step ${fields.iterations}, past the limit of ${state.maxIterations}. Raise the limit, or use another folder`,
      );
    }
    for (const name of Object.keys(fields)) fields[name] = await cutLike(fields[name], Reflect.get(state, name));
    Object.assign(state, fields);
  }
  const app = { checkpoint: (store: ResilientStore) => save(store, changing()), restore };
  return DiskIteration.withIdentity(app, options, { kind: state.constructor.name, inputs });
}

/** Takes steps until the state is finished. A recovery replaces its fields. Resolves to whether it went on from disk. */
export async function runWithCheckpoints(run: Run, options: IterativeOptions): Promise<boolean> {
  const { state, step } = run;
  let { group } = state;
  const { resumed } = await execute(
    {
      isFinished: () => state.isFinished,
      step,
      checkpoint: (store) => save(store, fieldsOf(run, false)),
      checkpointConstants: (store) => save(store, fieldsOf(run, true)),
      remake(survivors) {
        group = survivors;
      },
      restore: async (store, constants) => Object.assign(state, await load(constants, group), await load(store, group)),
    },
    { ...options, group },
    { open: () => openDisk(run, options), isWhole: false },
  );
  return resumed;
}
