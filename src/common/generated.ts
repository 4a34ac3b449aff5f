/** Code that the library writes while it runs. With `APGAS_DUMP=DIR`, all of it is also written to that folder. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const isDumping = (): boolean => Boolean(process.env.APGAS_DUMP);

/** The file's name ends in a hash of the text, so places that generate the same code write the same file. */
export function dump(name: string, extension: string, text: string): void {
  const folder = process.env.APGAS_DUMP;
  if (!folder) return;
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256").update(text).digest("hex").slice(0, 8);
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `${name.replace(/[^\w-]+/g, "-").slice(0, 60)}-${hash}.${extension}`), text);
  } catch (cause) {
    throw new Error(`APGAS_DUMP names ${folder}, which cannot be written (${(cause as Error).message})`, { cause });
  }
}

/** Puts each statement of generated JavaScript on a line of its own, indented by its depth. */
function laidOut(source: string): string {
  const { tokenizer } = process.getBuiltinModule("node:module").createRequire(import.meta.url)("acorn");
  const open: string[] = [];
  let text = "";
  let end = 0;
  let startsLine = true;
  for (const token of tokenizer(source, { ecmaVersion: "latest" })) {
    const word = source.slice(token.start, token.end);
    const mark: string = token.type.label;
    const closesBlock = ")]}".includes(mark) && open.pop() === "block";
    const depth = open.filter((kind) => kind === "block").length;
    text += startsLine || closesBlock ? `\n${"  ".repeat(depth)}` : token.start > end ? " " : "";
    const opensBlock = mark === "{" && /(\)|=>|\belse|\btry|\bfinally|\bdo|;|^)\s*$/.test(text.slice(-80));
    if (["(", "[", "{", "${"].includes(mark)) open.push(opensBlock ? "block" : mark);
    text += word;
    end = token.end;
    startsLine =
      opensBlock ||
      (mark === ";" && open.at(-1) !== "(") ||
      (closesBlock && /^\s*\w/.test(source.slice(end, end + 20)));
  }
  return `${text.trim()}\n`;
}

let serial = 0;

/**
 * Runs a function's body, which sees `given` by name, and gives what it returns. Each call compiles a copy of its own,
 * since the engine tunes code to the values that it has met, and equal texts would share that.
 */
export function generate<T>(name: string, body: string, given: Readonly<Record<string, unknown>> = {}): T {
  const names = Object.keys(given);
  if (isDumping()) dump(name, "js", laidOut(`function generated(${names.join(", ")}) { ${body}\n}`));
  return new Function(...names, `"use strict"; /* ${serial++} */ ${body}`)(...Object.values(given));
}
