/** Hashes of what objects hold, by which a change is noticed and two places compare their data. They run no getter. */

import { types } from "node:util";
import { isObject } from "../common/checks.js";
import { privateValues } from "./functions/inspector.js";
import { textOf } from "./functions/texts.js";
import { transient, unchanging } from "./hooks.js";
import { exporterOf } from "./modules/references.js";
import { planFor } from "./plans.js";
import { isZodObject } from "./zod.js";

const double = new Float64Array(1);
const doubleWords = new Uint32Array(double.buffer);

/** Two multiplicative hashes of 32 bits, of which 53 are kept. */
export class Hash {
  private a = 1;
  private b = 2;

  private word(word: number): void {
    const a = Math.imul(this.a ^ word, 0x9e3779b1);
    const b = Math.imul(this.b + word, 0x85ebca6b);
    this.a = a ^ (a >>> 15);
    this.b = b ^ (b >>> 13);
  }

  private text(text: string): void {
    this.word(text.length);
    for (let i = 0; i < text.length; i++) this.word(text.charCodeAt(i));
  }

  primitive(value: unknown): void {
    if (typeof value !== "number") {
      this.word((typeof value).charCodeAt(1));
      this.text(String(value));
    } else if (Number.isNaN(value)) this.word(-1);
    else {
      double[0] = value;
      this.word(doubleWords[0]);
      this.word(doubleWords[1]);
    }
  }

  bytes({ buffer, byteOffset, byteLength }: ArrayBufferView): void {
    if (byteLength === 0) return;
    const aligned = byteOffset % 4 === 0 ? Math.floor(byteLength / 4) : 0;
    const words = new Int32Array(buffer, aligned > 0 ? byteOffset : 0, aligned);
    for (let i = 0; i < words.length; i++) this.word(words[i]);
    const rest = new Uint8Array(buffer, byteOffset + 4 * aligned, byteLength - 4 * aligned);
    for (let i = 0; i < rest.length; i++) this.word(rest[i]);
  }

  get value(): number {
    return (this.a >>> 0) * 2 ** 21 + (this.b >>> 11);
  }
}

/** Whether an object belongs to this place, as a stream does, so that what is in it says nothing of the program. */
function isOpaque(object: object): boolean {
  if (types.isProxy(object) || exporterOf(object) === "node" || isZodObject(object)) return true;
  if (typeof object === "function") return false;
  const { problem, hasPrivateState } = planFor(Object.getPrototypeOf(object));
  return problem !== undefined && !hasPrivateState;
}

const BUILT_INTO_FUNCTIONS = ["length", "name", "prototype", "arguments", "caller"];

/** An object's own fields that hold data, in order of name. Those that its class calls caches are left out. */
export function fieldsOf(object: object): [key: string, value: unknown][] {
  const isFunction = typeof object === "function";
  const type = isFunction ? undefined : Object.getPrototypeOf(object)?.constructor;
  if (isObject(type) && unchanging in type) return [];
  const skipped: readonly unknown[] = isFunction ? BUILT_INTO_FUNCTIONS : (type?.[transient] ?? []);
  return Object.getOwnPropertyNames(object)
    .filter((key) => !skipped.includes(key))
    .sort()
    .map((key) => [key, Object.getOwnPropertyDescriptor(object, key)?.value]);
}

/**
 * Adds to a hash what an object holds, one level deep.
 *
 * @param child Called for each object or function in it, with the name of its field if it has one.
 */
export function hashContents(object: object, hash: Hash, child: (value: object, key?: string) => void): void {
  const add = (value: unknown, key?: string): void => (isObject(value) ? child(value, key) : hash.primitive(value));
  if (ArrayBuffer.isView(object)) hash.bytes(object);
  else if (types.isAnyArrayBuffer(object)) hash.bytes({ buffer: object, byteOffset: 0, byteLength: object.byteLength });
  else if (isOpaque(object)) return;
  else if (Array.isArray(object)) for (let i = 0; i < object.length; i++) add(object[i]);
  else if (types.isMap(object) || types.isSet(object)) {
    for (const [key, value] of object.entries()) {
      add(key);
      if (value !== key) add(value);
    }
  } else if (types.isDate(object)) hash.primitive(object.getTime());
  else if (types.isRegExp(object)) hash.primitive(String(object));
  else {
    for (const [key, value] of fieldsOf(object)) {
      hash.primitive(key);
      add(value, key);
    }
    if (typeof object !== "function" && planFor(Object.getPrototypeOf(object)).hasPrivateState) {
      for (const value of privateValues(object)) add(value);
    }
  }
}

const textHashes = new WeakMap<object, number>();

function hashOfText(fn: object): number {
  if (!textHashes.has(fn)) textHashes.set(fn, fingerprint(textOf(fn)).hash);
  return textHashes.get(fn) as number;
}

export interface Fingerprint {
  readonly hash: number;
  /** The value and every object and function in it, in an order that is the same wherever the hash is. */
  readonly objects: readonly object[];
}

/**
 * A function counts by its text alone.
 *
 * @param isIgnored Picks objects whose contents do not count.
 */
export function fingerprint(value: unknown, isIgnored?: (object: object) => boolean): Fingerprint {
  const hash = new Hash();
  const numbers = new Map<object, number>();
  const child = (object: object): void => {
    if (!numbers.has(object)) numbers.set(object, numbers.size);
    hash.primitive(-1 - (numbers.get(object) as number));
  };
  if (isObject(value)) child(value);
  else hash.primitive(value);
  for (const object of numbers.keys()) {
    hash.primitive("next");
    if (typeof object === "function") hash.primitive(hashOfText(object));
    else if (!isIgnored?.(object)) hashContents(object, hash, child);
  }
  return { hash: hash.value, objects: [...numbers.keys()] };
}
