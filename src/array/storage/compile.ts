/**
 * Generated code. The engine inlines a callback, and keeps doubles off the heap, only in a loop that has met one
 * callback and one kind of array. So each such combination gets a copy of the loop to itself.
 */

import { analysisOf } from "../../codec/functions/texts.js";
import { generate } from "../../common/generated.js";

// biome-ignore lint/suspicious/noExplicitAny: generated code calls these with arguments that the public types have checked
export type Callback = (...args: any[]) => any;

const MOST_KEPT = 2048;

const compiled = new Map<string, unknown>();
const twins = new Map<string, Callback | undefined>();

/** What the function body `source()` returns, evaluated once for each key. It sees `helpers` by name. */
export function compile<T>(key: string, source: () => string, helpers: Record<string, unknown> = {}): T {
  let result = compiled.get(key);
  if (result === undefined) {
    if (compiled.size >= MOST_KEPT) compiled.clear();
    result = generate("array", source(), helpers);
    compiled.set(key, result);
  }
  return result as T;
}

/**
 * The text that a callback's loop is filed under, and the function to call. A text with no free names, such as
 * `(a, b) => a + b`, means the same wherever it is written, so one copy stands for all. The copy is made from the text,
 * since keeping a caller's closure would keep its variables, and so perhaps its arrays.
 */
export function identify(fn: Callback): [text: string, fn: Callback] {
  const text = Function.prototype.toString.call(fn);
  if (!twins.has(text)) {
    if (twins.size >= MOST_KEPT) twins.clear();
    const analysis = analysisOf(fn);
    const closed = analysis?.strict && !analysis.problem && !analysis.usesImport && analysis.free.length === 0;
    // A function with a name of its own could keep state on itself.
    const stateless = closed && !/^(async\s+)?function\b/.test(analysis.source);
    twins.set(text, stateless ? generate("callback", `return ${analysis.source}`) : undefined);
  }
  return [text, twins.get(text) ?? fn];
}

/** `each(0)` to `each(count - 1)`, joined. */
export const listOf = (count: number, each: (n: number) => string, separator = ", "): string =>
  Array.from({ length: count }, (_, n) => each(n)).join(separator);
