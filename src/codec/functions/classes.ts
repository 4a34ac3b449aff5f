/**
 * The identity of classes that travel by value.
 *
 * A class has captures and statics, so each call gets a copy of its own, as it does of any function. An original and
 * its copies share a *lineage*, and `instanceof` goes by that. A class with no state that could change is *constant*.
 * One copy of that serves all calls at a place, which keeps the engine's optimised code for it.
 */
import { isNative } from "./texts.js";

/** The classes that a call has taken or brought, by lineage. */
export type ClassTable = ReadonlyMap<string, object>;

interface Identity {
  readonly lineage: string;
  readonly isOriginal: boolean;
  /** For a constant class: names its state. Copies with the same version can stand for each other. */
  version?: string;
  /** For an original, the state that `version` names. For a copy, its statics when it had arrived. */
  state?: readonly unknown[];
}

const identities = new WeakMap<object, Identity>();
/** Originals by lineage, and constant copies by version. */
const classes = new Map<string, WeakRef<object>>();
const forget = new FinalizationRegistry<string>((key) => classes.get(key)?.deref() ?? classes.delete(key));

let prefix: string | undefined;
let serial = 0;

function newName(): string {
  prefix ??= crypto.randomUUID().slice(-12);
  return `${prefix}${serial++}`;
}

function register(key: string, fn: object): void {
  classes.set(key, new WeakRef(fn));
  forget.register(fn, key);
}

function identityOf(fn: object): Identity {
  let identity = identities.get(fn);
  if (!identity) {
    identity = { lineage: newName(), isOriginal: true };
    identities.set(fn, identity);
    register(identity.lineage, fn);
  }
  return identity;
}

/** The lineage of a class that is about to travel. */
export const lineageToSend = (fn: object): string => identityOf(fn).lineage;

/** The lineage of a class that has travelled, or of a copy. */
export const lineageOf = (value: unknown): string | undefined => identities.get(value as object)?.lineage;

/** The class itself, at the place where it was defined. */
export const originalOf = (lineage: string): object | undefined => classes.get(lineage)?.deref();

export const isCopy = (fn: object): boolean => identities.get(fn)?.isOriginal === false;

const inherits = Object.prototype.isPrototypeOf;

export function hasInstanceByLineage(this: { prototype: object }, value: unknown): boolean {
  if (inherits.call(this.prototype, value as object)) return true;
  const lineage = Object(value) === value ? lineageOf(this) : undefined;
  for (let link = lineage && Object.getPrototypeOf(value); link; link = Object.getPrototypeOf(link)) {
    if (Object.hasOwn(link, "constructor") && lineageOf(link.constructor) === lineage) return true;
  }
  return false;
}

/** A class that answers `instanceof` in its own way is left to that. */
function answerByLineage(fn: object): void {
  if (!isNative(Reflect.get(fn, Symbol.hasInstance))) return;
  Reflect.defineProperty(fn, Symbol.hasInstance, { value: hasInstanceByLineage, configurable: true });
}

const staticsOf = (fn: object): unknown[] =>
  Reflect.ownKeys(fn).flatMap((key) => [key, Object.getOwnPropertyDescriptor(fn, key)?.value]);

const isSame = (a: readonly unknown[], b: readonly unknown[] | undefined): boolean =>
  a.length === b?.length && a.every((value, i) => Object.is(value, b[i]));

/** Takes in a new copy, which has its statics. */
export function admitCopy(fn: object, lineage: string, version: string | undefined): void {
  const original = originalOf(lineage);
  if (original) answerByLineage(original);
  answerByLineage(fn);
  identities.set(fn, { lineage, isOriginal: false, version, state: version ? staticsOf(fn) : undefined });
  if (version) register(version, fn);
}

/** The copy of a constant class that is here already, unless something has changed it after all. */
export function constantCopy(version: string): object | undefined {
  const fn = classes.get(version)?.deref();
  const identity = fn && identities.get(fn);
  return identity && (identity.isOriginal || isSame(staticsOf(fn), identity.state)) ? fn : undefined;
}

/**
 * The version under which a constant class travels.
 *
 * @param state The primitives and functions that it leads to.
 * @param isFixed Says whether that state can never change. Then the original can stand for its copies at home.
 */
export function versionToSend(fn: object, state: readonly unknown[], isFixed: () => boolean): string | undefined {
  const identity = identityOf(fn);
  if (!identity.isOriginal) return isSame(staticsOf(fn), identity.state) ? identity.version : undefined;
  if (!isSame(state, identity.state)) {
    identity.state = state;
    identity.version = newName();
    if (isFixed()) register(identity.version, fn);
  }
  return identity.version;
}
