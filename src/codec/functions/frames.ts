/** Stack traces of functions that ran as source at another place. */
import { uncompiled } from "../../common/compiled.js";
import { SOURCE_LABEL, sourceLabel } from "../definition.js";
import { inspectFunction, scriptAt } from "./inspector.js";
import { knownTexts, textOf } from "./texts.js";

/**
 * Points their frames back at the files and lines where they were written. `sent` is the function that was called, if
 * the caller still has it.
 */
export function restoreFrames(stack: string, sent?: object): string {
  if (!stack.includes(SOURCE_LABEL) || !process.features.inspector) return stack;
  const own = sent && knownTexts.get(textOf(uncompiled(sent)));
  if (own) own.location = inspectFunction(uncompiled(sent)).location;
  let restored = stack;
  for (const { analysis, location } of knownTexts.values()) {
    const label = analysis && location && sourceLabel(analysis.source);
    const url = label && stack.includes(label) ? scriptAt(location)?.url : undefined;
    if (!analysis || !location || !url || url.startsWith(SOURCE_LABEL)) continue;
    // The engine places a `function` at its parameters, and an arrow at its start.
    const lead = /^(async\s+)?function\b[^(]*/.exec(analysis.source)?.[0].length ?? 0;
    restored = restored.replace(new RegExp(`${label}:(\\d+):(\\d+)`, "g"), (_, line: string, column: string) => {
      const shift = line === "1" ? location.columnNumber - lead : 0;
      return `${url}:${location.lineNumber + Number(line)}:${Number(column) + shift}`;
    });
  }
  return restored;
}
