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
import type { Arrival } from "../arrival.js";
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
  /** Whether it is the state of a random generator, which the call draws from and does not seed. */
  readonly isDrawnFrom?: boolean;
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
  const isDrawnFrom = (check !== Check.Accept && uses.some((use) => use.isGenerator)) || undefined;
  return { key: variable.key, check, epoch: history.epoch, hash: history.hash, writes, isDrawnFrom };
}

/** Whether a variable, or one of the fields that stand for it, has yet to be given a value. */
function isUnset(variable: ModuleVariable): boolean {
  const value = variable.read();
  return !value || (variable.isFields && (value as unknown[]).some((field) => field === undefined || field === null));
}

/**
 * Compares a variable with the caller's, before a call runs here.
 *
 * @param variable None if this place has no such variable, as for a global that only the caller has set.
 */
export function admit(variable: ModuleVariable | undefined, note: StateNote, arrival: Arrival): void {
  const { check, epoch, hash, key } = note;
  if (!variable) {
    if (check === Check.Compare || check === Check.CompareIfSet) warnOfStale(undefined, key);
    return;
  }
  const history = historyOf(variable);
  const compare = (): void => {
    if (history.hash === hash || check === Check.Accept) history.agreed = epoch;
    else if (check !== Check.CompareIfSet || !isUnset(variable)) warnOfStale(variable, key);
  };
  if (check !== Check.None && history.agreed !== epoch) {
    history.look(history.hash !== hash);
    // What the call fills in is compared afterwards.
    if (check === Check.CompareIfSet && isUnset(variable)) arrival.atEnd(compare);
    else compare();
  }
  if (!note.writes) return;
  if (history.writers++ === 0 && history.look()) history.epoch = `late ${history.hash}`;
  if (note.isDrawnFrom && history.hash === hash) arrival.generators = [...(arrival.generators ?? []), [variable, hash]];
  arrival.atEnd(() => {
    history.writers--;
    history.look(true);
  });
}

/** Whether any difference between this place's variable and the caller's is the work of activities. */
export const isContent = (variable: ModuleVariable, note: StateNote | undefined): boolean =>
  note !== undefined && historyOf(variable).agreed === note.epoch;

/** For tasks at a place other than the caller's: warns if they have drawn the same random numbers as the caller's did. */
export function warnOfReplay(arrival: Arrival | undefined): void {
  for (const [variable, hash] of arrival?.generators ?? []) {
    if (variable.survey().hash === hash) continue;
    warn(
      "APGAS_MODULE_STATE",
      `Tasks advanced \`${variable.name}\` of ${basename(variable.module)} from the same state at every place, so they drew the same numbers. ` +
        "Give each task a stream, as by `new Random(seed, task)`, or seed each place differently inside `atEach`.",
      `replay of ${variable.key}`,
    );
  }
}

/** Warns that a function reads a global that the main program has set, and this place lacks. */
export const warnOfGlobal = (name: string): void => warnOfStale(undefined, `${name} of globalThis`);

function warnOfStale(variable: ModuleVariable | undefined, key: string): void {
  const name = variable?.name ?? key.split(" ")[0];
  const isGlobal = !variable || variable.module === "globalThis";
  const where = isGlobal ? "on globalThis" : `of ${basename(variable.module)}`;
  let remedy =
    "Set an exported object by `await setModuleState(object, values)`, or call a setter function that the module exports inside `atEach`, ";
  if (name.endsWith(".prototype")) remedy = "Change the method in its module, or in a subclass, ";
  if (isGlobal)
    remedy = `Set it at every place: \`await atEach((value) => { globalThis.${name} = value; }, ${name})\`, `;
  warn(
    "APGAS_MODULE_STATE",
    `\`${name}\` ${where} is not the same at every place, so a function that reads it may not give its serial answer. ` +
      remedy +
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
