/** The ways into the encoder, with the shortcut for a function that is sent over and over. */

import { types } from "node:util";
import { isObject } from "../common/checks.js";
import type { Arrival } from "./arrival.js";
import { Writer } from "./bytes.js";
import { Encoder, type Encoding } from "./encoder.js";
import type { Parcel } from "./format.js";
import { type Code, settledDescription } from "./functions/describe.js";
import type { AnyFunction } from "./functions/texts.js";
import { exporterOf } from "./modules/references.js";
import type { Namer } from "./paths.js";

/** Small parcels lie one after another in a slab of this size. */
const SLAB = 16384;

const CALL: Encoding = { purpose: "call" };
const DATA: Encoding = { purpose: "data" };

const templates = new WeakMap<Code, Parcel>();

/** The encoding of the first value, if it is a function that is sent over and over and nothing after it is an object. */
function templateFor(values: unknown[], nameOf: Namer): Parcel | undefined {
  const fn = values[0];
  if (typeof fn !== "function" || types.isProxy(fn)) return undefined;
  for (let i = 1; i < values.length; i++)
    if (Object(values[i]) === values[i] || typeof values[i] === "symbol") return undefined;
  for (const _ in fn) return undefined;
  const description = settledDescription(fn as AnyFunction);
  let template = description && templates.get(description);
  if (description && !template) {
    template = new Encoder(new Writer(), CALL).run([fn], nameOf);
    templates.set(description, template);
  }
  return template;
}

let idle: Writer | undefined;
let lending = false;

/** For a `[pack]()` hook: whether typed arrays stay where they are, so that a write to a copy of one would be lost. */
export const isLending = (): boolean => lending;

/**
 * Encodes values together, so that what they share stays shared. `nameOf` names them in a `TravelError`.
 */
export function encodeAll(values: unknown[], nameOf: Namer, encoding: Encoding = CALL): Parcel {
  const { lent } = encoding;
  // A hook may encode too, and then takes a slab of its own.
  const writer = idle ?? new Writer(SLAB);
  idle = undefined;
  const outer = lending;
  lending = lent !== undefined && encoding.purpose === "loan";
  try {
    const encoder = new Encoder(writer, encoding);
    const template = lent || encoding.listsObjects ? undefined : templateFor(values, nameOf);
    const parcel = template ? encoder.extend(template, values) : encoder.run(values, nameOf);
    if (writer.length < SLAB - 1024) idle = writer;
    return parcel;
  } finally {
    lending = outer;
  }
}

/** Encodes data. If it is the answer to a call, `call` is what that brought. */
export function encode(value: unknown, name = "the value", call?: Arrival): Parcel {
  const isPlain = !call?.brought && !call?.constants;
  return encodeAll(
    [value],
    () => name,
    isPlain ? DATA : { purpose: "data", returning: call.brought, shared: call.constants },
  );
}

/** Whether some data leads to an object that a call with these values would also take along. */
export function sharesObjects(data: readonly unknown[], call: unknown[]): boolean {
  if (!data.some(isObject)) return false;
  // With `lent`, no typed array is copied.
  const listed = (values: unknown[]): readonly unknown[] =>
    encodeAll(values, () => "the value", { purpose: "copy", lent: [], listsObjects: true }).objects ?? [];
  const own = new Set(listed(call).filter((object) => typeof object !== "function" && !exporterOf(object as object)));
  return own.size > 0 && listed([...data]).some((object) => own.has(object));
}
