/** Lists the properties that travel with an object or a function, and puts them on the copy. */
import { inspect } from "node:util";
import { Flag, Lock, symbolName } from "./format.js";
import type { Analysis } from "./functions/analysis.js";
import type { Method } from "./functions/class-source.js";
import { hasInstanceByLineage } from "./functions/classes.js";
import { textOf } from "./functions/texts.js";

/** The children of one value: first its elements, which have no keys, and then its properties. */
export class Children {
  readonly keys: (string | symbol)[] = [];
  readonly flags: number[] = [];

  constructor(readonly values: unknown[] = []) {}

  add(key: string | symbol, flags: number, value: unknown): void {
    this.keys.push(key);
    this.flags.push(flags);
    this.values.push(value);
  }

  /** Whether the property at this index is a list of the encoder's own making. */
  isList(index: number): boolean {
    return (this.flags[index] & (Flag.Accessor | Flag.Moved)) !== 0;
  }

  addProperty(holder: object, key: string | symbol, flags = 0): void {
    const property = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
    const all = flags | (property.enumerable ? 0 : Flag.Hidden);
    if ("value" in property) this.add(key, all, property.value);
    else this.add(key, all | Flag.Accessor, [property.get, property.set]);
  }
}

export const isDense = (array: readonly unknown[]): boolean =>
  !array.includes(undefined) || Object.keys(array)[array.length - 1] === String(array.length - 1);

const GLIMPSE = { maxArrayLength: 0, depth: 0, customInspect: false };
const NO_KEYS: readonly string[] = [];

/** The named fields of a dense array or a typed array. Only `inspect` can skip the indices of a long one. */
export function namedKeys(list: ArrayLike<unknown>): readonly string[] {
  if (list.length > 24 && /more items\s*\]$/.test(inspect(list, GLIMPSE))) return NO_KEYS;
  const keys = Object.keys(list);
  return keys.length === list.length ? NO_KEYS : keys.slice(list.length);
}

/** Node marks its errors with symbols of its own, and computes some of their fields. Neither may hold an error back. */
export function addErrorProperties(children: Children, error: object, keys: readonly (string | symbol)[]): void {
  const isEnumerable = (key: PropertyKey): boolean => Object.prototype.propertyIsEnumerable.call(error, key);
  for (const key of keys) {
    if (typeof key === "symbol" ? symbolName(key) === undefined : key === "toString" && !isEnumerable(key)) continue;
    children.add(key, isEnumerable(key) ? 0 : Flag.Hidden, Reflect.get(error, key));
  }
}

const GIVEN_TO_FUNCTIONS = ["length", "name", "prototype", "arguments", "caller"];

/** Adds what a class has beyond what its source makes again. Returns the fields, which go after the captures. */
export function classMembers(children: Children, fn: object, { methods }: Analysis, withPrototype: boolean): Children {
  const rest = new Children();
  const holders = withPrototype ? [Reflect.get(fn, "prototype"), fn] : [fn];
  if (!withPrototype) rest.addProperty(fn, "prototype");
  for (const holder of holders) {
    const isStatic = holder === fn;
    const flags = isStatic ? 0 : Flag.Inherited;
    for (const key of Reflect.ownKeys(holder)) {
      const { value, get, set, enumerable } = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
      if (isStatic ? GIVEN_TO_FUNCTIONS.includes(key as string) && !enumerable : key === "constructor") continue;
      if (value === hasInstanceByLineage) continue;
      const sources = (get || set ? [get, set].filter(Boolean) : [value]).map((part): Method | undefined => {
        if (typeof part !== "function" || enumerable) return undefined;
        const text = textOf(part);
        return methods.find((m) => m.isStatic === isStatic && (m.renamed || m.name === key) && m.text.endsWith(text));
      });
      const renamed = sources.filter((method) => method?.renamed).map((method) => method?.name);
      if (sources.includes(undefined)) rest.addProperty(holder, key, flags);
      else if (renamed.length > 0) children.add(key, flags | Flag.Moved, renamed);
    }
  }
  return rest;
}

export function setProperty(target: object, key: string | symbol, flags: number, value: unknown): void {
  const holder = flags & Flag.Inherited ? Reflect.get(target, "prototype") : target;
  const common = { enumerable: !(flags & Flag.Hidden), configurable: true };
  if (flags & Flag.Moved) {
    for (const name of value as string[]) {
      const parts = Object.entries(Object.getOwnPropertyDescriptor(holder, name) ?? {});
      if (parts.length === 0) continue;
      Object.defineProperty(holder, key, Object.fromEntries(parts.filter(([, part]) => part !== undefined)));
      Reflect.deleteProperty(holder, name);
    }
  } else if (flags & Flag.Accessor) {
    const [get, set] = value as [() => unknown, (value: unknown) => void];
    Reflect.defineProperty(holder, key, { ...common, get, set });
  } else if (flags === 0 && !(key in holder)) holder[key] = value;
  // What cannot be redefined, such as a function's `prototype`, can still be assigned.
  else if (!Reflect.defineProperty(holder, key, { ...common, writable: true, value })) Reflect.set(holder, key, value);
}

export function lockOf(object: object): number {
  if (Object.isExtensible(object)) return Lock.None;
  return Object.isFrozen(object) ? Lock.Frozen : Object.isSealed(object) ? Lock.Sealed : Lock.Closed;
}

export function applyLock(object: object, lock: number): void {
  if (lock === Lock.Frozen) Object.freeze(object);
  else if (lock === Lock.Sealed) Object.seal(object);
  else if (lock === Lock.Closed) Object.preventExtensions(object);
}
