/**
 * Warns when the main program has changed a module's state, and a function reads it at a place that has not.
 *
 * A call from the main program carries a hash of each variable that its exports read, and the variable's *epoch*. The
 * epoch changes when the main program has changed the variable, and not when an activity at place 0 has. A place is
 * content if its own hash is the same, or if it was content with this epoch before: then any difference is the work of
 * activities, which keep state for each place on purpose. At first, it is content with the state that it imported.
 */
import { basename } from "node:path";
import { warn } from "../../common/warnings.js";
import type { Dependence, ModuleVariable } from "./variables.js";

/** How a place treats a variable when a call arrives. */
export const Check = {
  /** The call does not depend on it. */
  None: 0,
  Compare: 1,
  /** The call fills it in if it is unset. */
  CompareIfSet: 2,
  /** The call sets it, so it is as the program wants from then on. */
  Accept: 3,
} as const;

export interface StateNote {
  readonly key: string;
  readonly check: number;
  readonly epoch: string;
  readonly hash: number;
  /** Whether the call may change it. */
  readonly writes: boolean;
}

/** Hashing a variable may take this long at once, and beyond that this share of the time. */
const ALLOWANCE_MS = 100;
const TIME_SHARE = 0.1;
/** One that is hashed as quickly as a message is sent is hashed at every call. */
const CHEAP_MS = 0.25;

class History {
  hash = 0;
  epoch: string;
  /** The epoch with which this place is content. */
  agreed: string;
  /** How many activities that may change it are running here. */
  writers = 0;
  private changes = 0;
  private cost = 0;
  private allowance = ALLOWANCE_MS;
  private lookedAt = performance.now();

  constructor(readonly variable: ModuleVariable) {
    this.look(true);
    this.epoch = `0 ${this.hash}`;
    this.agreed = this.epoch;
  }

  /** Returns whether it has changed. A large table is not hashed for each of a flood of calls, unless `isNeeded`. */
  look(isNeeded = false): boolean {
    const from = performance.now();
    this.allowance = Math.min(ALLOWANCE_MS, this.allowance + TIME_SHARE * (from - this.lookedAt));
    this.lookedAt = from;
    if (this.allowance < 0 && this.cost > CHEAP_MS && !isNeeded) return false;
    const before = this.hash;
    this.hash = this.variable.survey().hash;
    const spent = performance.now() - from;
    // The least, since a pause of the thread may fall into any one.
    this.cost = Math.min(spent, this.cost || Infinity) * 1.01;
    this.allowance -= spent;
    return this.hash !== before;
  }

  /** At place 0: a change that no activity can have made is the main program's. */
  noticeChange(): void {
    if (this.look() && this.writers === 0) this.epoch = `${++this.changes} ${this.hash}`;
  }
}

const histories = new WeakMap<ModuleVariable, History>();

function historyOf(variable: ModuleVariable): History {
  const history = histories.get(variable) ?? new History(variable);
  histories.set(variable, history);
  return history;
}

/**
 * What a call says of one variable.
 *
 * @param uses What each export in the call does with it.
 * @param isWritten Whether code that goes as source writes to it.
 * @param isFromMain Whether the main program makes the call. An activity's own changes are for its place alone.
 */
export function noteOn(
  variable: ModuleVariable,
  uses: readonly Dependence[],
  isWritten: boolean,
  isFromMain: boolean,
): StateNote {
  const history = historyOf(variable);
  const writes = isWritten || uses.some((use) => use.writes);
  let check: number = Check.None;
  if (isFromMain && uses.some((use) => use.overwrites)) check = Check.Accept;
  else if (isFromMain && uses.some((use) => use.isInput)) check = writes ? Check.CompareIfSet : Check.Compare;
  if (isFromMain) history.noticeChange();
  return { key: variable.key, check, epoch: history.epoch, hash: history.hash, writes };
}

/**
 * Compares a variable with the caller's, before a call runs here.
 *
 * @param variable None if this place has no such variable, as for a global that only the caller has set.
 * @returns If the call may change it: the function to call when it has ended.
 */
export function admit(variable: ModuleVariable | undefined, note: StateNote): (() => void) | undefined {
  const history = variable && historyOf(variable);
  if (note.check !== Check.None && history?.agreed !== note.epoch) {
    history?.look(history.hash !== note.hash);
    const isUnset = note.check === Check.CompareIfSet && !variable?.read();
    if (history && (history.hash === note.hash || note.check === Check.Accept)) history.agreed = note.epoch;
    else if (!isUnset && note.check !== Check.Accept) warnOfStale(variable, note.key);
  }
  if (!history || !note.writes) return undefined;
  if (history.writers++ === 0 && history.look()) history.epoch = `late ${history.hash}`;
  return () => {
    history.writers--;
    history.look(true);
  };
}

function warnOfStale(variable: ModuleVariable | undefined, key: string): void {
  const name = variable?.name ?? key.split(" ")[0];
  const where = variable && variable.module !== "globalThis" ? `of ${basename(variable.module)}` : "on globalThis";
  warn(
    "APGAS_MODULE_STATE",
    `\`${name}\` ${where} is not the same at every place, so a function that reads it may not give its serial answer. ` +
      "Set an exported object by `await setModuleState(object, values)`, or call the module's setter inside `atEach`, " +
      "or pass the value as an argument.\nEach place and worker imports the module afresh, and sees no change that the main program makes.",
    key,
  );
}

/** Warns that a call reads an exported object of which an earlier call set only a copy. */
export function warnOfCopy({ name, module, key }: ModuleVariable): void {
  warn(
    "APGAS_MODULE_STATE",
    `An earlier call assigned to a copy of \`${name}\`, and the functions of ${basename(module)} do not see that. ` +
      `Use \`await setModuleState(${name}, values)\`.`,
    `copy of ${key}`,
  );
}
