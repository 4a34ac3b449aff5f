/** What a place says that it has called, in a form that is small to send and to compare with another place's. */

import { types } from "node:util";
import { cameAsSource, Hash } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { PlaceGroup } from "../runtime/index.js";

/** `[signatureText]()` gives a short text that is the same at two places only if they mean the same object. */
export const signatureText: unique symbol = Symbol("signatureText");

/** An operation's name, and then the name and the text of each argument in turn. */
export type Signature = readonly string[];

/** A short text that stands for some arrays and texts. It finds mistakes, and is no defence against an adversary. */
export function checksum(...parts: readonly (NodeJS.TypedArray | string)[]): string {
  const hash = new Hash();
  for (const part of parts) {
    hash.primitive(typeof part === "string" ? part : part.length);
    if (typeof part !== "string") hash.bytes(part);
  }
  return hash.value.toString(16);
}

const LONGEST_TEXT = 60;

function shortened(text: string): string {
  if (text.length <= LONGEST_TEXT) return text;
  return `${text.slice(0, LONGEST_TEXT).replace(/\s+/g, " ")}... (checksum ${checksum(text)})`;
}

const numberText = (value: unknown): string => (Object.is(value, -0) ? "-0" : String(value));

const OF_A_MODULE = "of a module";
const FUNCTION_TEXT = /^the function (?:`([^`]*)` )?(.*)$/s;

/**
 * A function is compared by its source. What it captures is each place's own. A loader may have rewritten a module at one
 * place and not at another, so a module's function is compared by its name.
 */
function functionText(fn: object): string {
  const source = Function.prototype.toString.call(fn);
  const isAsWritten = source.endsWith("[native code] }") || cameAsSource(source);
  const { name } = fn as { name: unknown };
  // Loaders have names of their own for a default export.
  const label = typeof name === "string" && /^[\w$]+$/.test(name) && !name.includes("default") ? `\`${name}\` ` : "";
  return `the function ${label}${isAsWritten ? shortened(source) : OF_A_MODULE}`;
}

function matches(a = "", b = ""): boolean {
  if (a === b) return true;
  const [first, second] = [a, b].map((text) => FUNCTION_TEXT.exec(text));
  if (!first || !second) return false;
  if (first[2] !== OF_A_MODULE && second[2] !== OF_A_MODULE) return first[2] === second[2];
  return first[1] === second[1] || !first[1] || !second[1];
}

/** The text that stands for a value, or nothing for an object that is compared field by field. */
function textOf(value: unknown): string | undefined {
  if (typeof value === "string") return shortened(JSON.stringify(value));
  if (typeof value === "function") return functionText(value);
  if (typeof value !== "object" || value === null) return numberText(value);
  if (signatureText in value) return (value[signatureText] as () => string)();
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
  const name = [...ours.keys(), ...theirs.keys()].find((field) => !matches(ours.get(field), theirs.get(field)));
  if (name === undefined) return undefined;
  const [first, second] = [ours, theirs].map((fields) => fields.get(name) ?? "not given");
  const rule = "Inside atEach, all places must pass the same arguments";
  return `\`${name}\` of ${own[0]} is ${first} at place ${place}, but ${second} at place ${otherPlace}. ${rule}`;
}
