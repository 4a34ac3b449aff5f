/** Names the spot that the encoder has reached, as a user would write it. */
import { Flag, Tag } from "./format.js";
import type { Children } from "./properties.js";

export interface Cursor {
  readonly tag: number;
  readonly object: object | undefined;
  readonly children: Children;
  /** How many children have been begun. */
  index: number;
}

/** What to call the value at an index of a list, such as "argument 2". */
export type Namer = (index: number) => string;

const MOST_STEPS = 24;

function keyStep(key: string | symbol): string {
  if (typeof key === "symbol") return `[${String(key)}]`;
  return /^[\p{L}_$][\p{L}\d_$]*$/u.test(key) ? `.${key}` : `[${/^\d+$/.test(key) ? key : JSON.stringify(key)}]`;
}

function elementStep({ tag, object, children }: Cursor, at: number): string {
  if (tag === Tag.Prelude) return at === 0 ? ".constructor" : "";
  if (tag === Tag.Packed) return typeof object === "function" ? "" : "[pack]()";
  if (tag === Tag.Set) return `.values()[${at}]`;
  if (tag !== Tag.Map) return `[${at}]`;
  const key = children.values[at - (at % 2)];
  if (at % 2 === 0) return `.keys()[${at / 2}]`;
  return ["string", "number"].includes(typeof key) ? `.get(${JSON.stringify(key)})` : `.values()[${at >> 1}]`;
}

/** A captured variable goes by its own name, and by `helper > name` if a captured function captures it. */
export function pathOf(cursors: readonly Cursor[], nameOf: Namer): string {
  let steps = [nameOf(cursors[0].index - 1)];
  for (const [depth, cursor] of cursors.entries()) {
    if (depth === 0) continue;
    const { keys, flags, values } = cursor.children;
    const property = cursor.index - 1 - (values.length - keys.length);
    if (property < 0) steps.push(elementStep(cursor, cursor.index - 1));
    else if (!(flags[property] & Flag.Capture)) steps.push(keyStep(keys[property]));
    else if (depth === 1) steps = [String(keys[property])];
    else steps.push(` > ${String(keys[property])}`);
  }
  if (steps.length > MOST_STEPS) steps.splice(MOST_STEPS / 2, steps.length - MOST_STEPS, " ... ");
  return steps.join("").replace(/__vite_ssr_import_\d+__\./g, "");
}
