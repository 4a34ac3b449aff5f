/** What a place says that it has called, in a form that is small to send and to compare with another place's. */
import { types } from "node:util";
import { summaryOf } from "../common/checks.js";
import { PlaceGroup } from "../runtime/index.js";

/** `[fingerprint]()` gives a short text that is the same at two places only if they mean the same object. */
export const fingerprint: unique symbol = Symbol("fingerprint");

/** An operation's name, and then the name and the fingerprint of each argument in turn. */
export type Signature = readonly string[];

/** Stirs a word into a 32-bit hash. For each hash it is one-to-one, so a change to one word always shows. */
export function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** About 64 bits that stand for some arrays and texts. It finds mistakes, and is no defence against an adversary. */
export function checksum(...parts: readonly (NodeJS.TypedArray | string)[]): string {
  let low = 1;
  let high = 2;
  for (const part of parts) {
    const { buffer, byteOffset, byteLength } = typeof part === "string" ? Buffer.from(part) : part;
    const isWords = (byteOffset | byteLength) % 4 === 0;
    const words = isWords
      ? new Int32Array(buffer, byteOffset, byteLength / 4)
      : new Int32Array(new Uint8Array(buffer, byteOffset, byteLength));
    for (let i = 0; i < words.length; i++) {
      low = mix(low, words[i]);
      high = mix(high + low, i);
    }
    low = mix(low, byteLength);
  }
  return [high, low].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}

const LONGEST_TEXT = 60;

function shortened(text: string): string {
  if (text.length <= LONGEST_TEXT) return text;
  return `${text.slice(0, LONGEST_TEXT).replace(/\s+/g, " ")}... (checksum ${checksum(text)})`;
}

const numberText = (value: unknown): string => (Object.is(value, -0) ? "-0" : String(value));

/** The fingerprint of a value, or nothing for an object that is compared field by field. */
function textOf(value: unknown): string | undefined {
  if (typeof value === "string") return shortened(JSON.stringify(value));
  // A function is compared by its source. What it captures is each place's own.
  if (typeof value === "function") return shortened(Function.prototype.toString.call(value));
  if (typeof value !== "object" || value === null) return numberText(value);
  if (fingerprint in value) return (value[fingerprint] as () => string)();
  if (value instanceof PlaceGroup) return shortened(`the places ${value.ids}`);
  if (types.isTypedArray(value)) return `${value.length} numbers with checksum ${checksum(value)}`;
  if (Array.isArray(value)) return shortened(`[${value.map((item) => textOf(item) ?? summaryOf(item)).join(", ")}]`);
  return undefined;
}

function addFields(signature: string[], name: string, value: unknown, isArgument: boolean): void {
  if (value === undefined) return;
  const text = textOf(value);
  if (text !== undefined) signature.push(name, text);
  else {
    for (const [key, field] of Object.entries(value as object))
      addFields(signature, isArgument ? key : `${name}.${key}`, field, false);
  }
}

/**
 * `declaration` names the operation and each of `args`, as in "scale(this, factor, out)". An argument whose name is in
 * brackets may differ from place to place. An object of options is compared option by option, under their own names.
 */
export function signatureOf(declaration: string, args: readonly unknown[]): Signature {
  const open = declaration.lastIndexOf("(");
  const names = declaration.slice(open + 1, -1).split(", ");
  if (open < 0 || names.length < args.length) throw new Error(`${declaration} does not name ${args.length} arguments`);
  const signature = [declaration.slice(0, open)];
  for (const [n, value] of args.entries()) if (!names[n].startsWith("[")) addFields(signature, names[n], value, true);
  return signature;
}

function fieldsOf(signature: Signature): Map<string, string> {
  const fields = new Map<string, string>();
  for (let n = 1; n < signature.length; n += 2) {
    const [name, text] = signature.slice(n, n + 2);
    fields.set(name, fields.has(name) ? `${fields.get(name)} and ${text}` : text);
  }
  return fields;
}

/** A sentence on how the calls of two places differ, if they do. */
export function differenceOf(place: number, own: Signature, otherPlace: number, other: Signature): string | undefined {
  if (own.length === other.length && own.every((text, n) => text === other[n])) return undefined;
  if (own[0] !== other[0]) {
    const rule = "Inside atEach, all places must call the same operations in turn";
    return `place ${place} called ${own[0]}, but place ${otherPlace} called ${other[0]}. ${rule}`;
  }
  const [ours, theirs] = [own, other].map(fieldsOf);
  const name = [...ours.keys(), ...theirs.keys()].find((field) => ours.get(field) !== theirs.get(field));
  if (name === undefined) return undefined;
  const [first, second] = [ours, theirs].map((fields) => fields.get(name) ?? "not given");
  const rule = "Inside atEach, all places must pass the same arguments";
  return `\`${name}\` of ${own[0]} is ${first} at place ${place}, but ${second} at place ${otherPlace}. ${rule}`;
}
