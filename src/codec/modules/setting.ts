/** Makes an object that a module exports the same at another place as it is here. */
import { types } from "node:util";
import { Definition } from "../definition.js";
import { fieldsOf, fingerprint } from "../fingerprint.js";
import { planFor } from "../plans.js";
import { forgetCopyOf } from "./notes.js";
import { addressOf, searchAllModules } from "./references.js";
import { positionOf } from "./variables.js";

/**
 * The text by which another place finds its own instance of an export. There is none for an object that no importable
 * module exports: that travels with each call that uses it.
 *
 * @throws If a module has the object, and other places cannot be given its contents.
 */
export function exportAddress(object: object): string | undefined {
  forgetCopyOf(object);
  const address = searchAllModules(() => addressOf(object))?.text;
  const isUnreachable =
    address === undefined ? positionOf(object) !== undefined : planFor(Object.getPrototypeOf(object)).hasPrivateState;
  if (isUnreachable) {
    throw new TypeError(
      `setModuleState cannot set this object, since ${address ? "it has #private state" : "no module exports it by itself"}. ` +
        "Export a function that sets it, and call that at every place: `await atEach(() => setValue(5))`.",
    );
  }
  return address;
}

/** What to send of an export. A class or a package's object would go by reference, so its fields go instead. */
export const contentsOf = (object: object): object =>
  typeof object === "function" || (!(Symbol.iterator in object) && !types.isDate(object))
    ? Object.fromEntries(fieldsOf(object).filter(([key]) => isData(object, key)))
    : object;

function isData(holder: object, key: string): boolean {
  const { enumerable, writable } = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
  return enumerable === true && writable !== undefined;
}

const isSameBuffer = (a: unknown, b: unknown): a is Float64Array =>
  types.isTypedArray(a) && types.isTypedArray(b) && a.constructor === b.constructor && a.length === b.length;

function overwrite(target: object, source: object): void {
  if (target === source) return;
  if (types.isTypedArray(target)) (target as Float64Array).set(source as Float64Array);
  else if (types.isDate(target)) target.setTime((source as Date).getTime());
  else if (types.isMap(target) || types.isSet(target)) {
    target.clear();
    for (const [key, value] of (source as Map<unknown, unknown>).entries()) {
      if (types.isMap(target)) target.set(key, value);
      else target.add(key);
    }
  } else {
    if (Array.isArray(target)) target.length = (source as unknown[]).length;
    for (const key of Object.keys(contentsOf(target))) if (!(key in source)) Reflect.deleteProperty(target, key);
    for (const [key, value] of Object.entries(source)) {
      const present = Reflect.get(target, key);
      // What is equal already stays, since the module may hold other references to it.
      if (fingerprint(present).hash === fingerprint(value).hash) continue;
      if (isSameBuffer(present, value)) present.set(value);
      else Reflect.set(target, key, value);
    }
  }
}

/** Gives this place's instance of an export the contents of the caller's. */
export async function overwriteExport(address: string, contents: object): Promise<void> {
  const definition = Definition.fromText(address);
  await definition.load();
  overwrite(definition.value as object, contents);
}
