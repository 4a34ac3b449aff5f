/** The small inputs that ship with the package, so that each command's example runs as written, in any folder. */
import { existsSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { UsageError } from "./input.js";

export const SAMPLE_PREFIX = "sample:";

export const samplesFolder = (): string =>
  join(dirname(createRequire(import.meta.url).resolve("apgas/package.json")), "samples");

/** The path of `sample:NAME`. Any other argument, and a file that really has such a name, is left as it is. */
export function resolveSample(argument: string): string {
  if (!argument.startsWith(SAMPLE_PREFIX) || existsSync(argument)) return argument;
  const name = argument.slice(SAMPLE_PREFIX.length);
  const names = readdirSync(samplesFolder());
  if (names.includes(name)) return join(samplesFolder(), name);
  throw new UsageError(`There is no sample "${name}". There are ${names.join(", ")}`);
}
