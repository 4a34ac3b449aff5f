/** Tells users what makes a function or a value costly to send. */
import { encode } from "./encode.js";
import { describeFunction } from "./functions/describe.js";
import type { AnyFunction } from "./functions/texts.js";

export interface TravelSize {
  /** What one send takes, apart from source text, which goes to each place only once. */
  readonly bytes: number;
  /** Each captured variable measured alone, largest first. `helper > table` is captured by the captured `helper`. */
  readonly variables: readonly { readonly name: string; readonly bytes: number }[];
}

/** Measures a value as `at` would send it. Throws the `TravelError` that `at` would. */
export function travelSize(value: unknown): TravelSize {
  const bytes = encode(value).byteLength;
  const variables: { name: string; bytes: number }[] = [];
  const prefixes = new Map([[value, ""]]);
  for (const [fn, prefix] of prefixes) {
    const description = typeof fn === "function" ? describeFunction(fn as AnyFunction) : undefined;
    if (description?.kind !== "code") continue;
    for (const [i, captured] of description.captures.values.entries()) {
      const name = prefix + description.captures.names[i];
      variables.push({ name, bytes: encode(captured).byteLength });
      if (!prefixes.has(captured)) prefixes.set(captured, `${name} > `);
    }
  }
  return { bytes, variables: variables.sort((a, b) => b.bytes - a.bytes) };
}
