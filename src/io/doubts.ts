/** Warnings about lines that a reader has taken one way, although they could mean something else. */
import { warn } from "../common/warnings.js";
import { UNNAMED } from "./bytes.js";
import { counted, located } from "./errors.js";

let unnamedReads = 0;

/** Warns once for each file and problem. Contents with no file name can't be told apart, so they warn each time. */
export function warnOfFile(file: string, line: number | undefined, problem: string): void {
  const message = located(file, line, problem);
  warn("APGAS_AMBIGUOUS_FILE", message, file === UNNAMED ? `${unnamedReads++}` : message);
}

/** Collects the doubts of one reading, so that a million lines of one kind give one warning. */
export class Doubts {
  private readonly kinds = new Map<string, { line: number; problem: string; count: number }>();

  constructor(private readonly file: string) {}

  /** `remedy` says how to settle the doubt. Doubts with the same remedy are of one kind, and the first is shown. */
  add(line: number, problem: string, remedy: string): void {
    const first = this.kinds.get(remedy);
    if (first) first.count++;
    else this.kinds.set(remedy, { line, problem, count: 1 });
  }

  report(): void {
    for (const [remedy, { line, problem, count }] of this.kinds) {
      const others = count > 1 ? ` (and ${counted(count - 1, "more line")} like it)` : "";
      warnOfFile(this.file, line, `${problem}${others}. ${remedy}`);
    }
  }
}
