/** Warnings about lines that a reader has taken one way, although they could mean something else. */
import { warn } from "../common/warnings.js";
import { UNNAMED } from "./bytes.js";
import { counted, located } from "./errors.js";

let unnamedReads = 0;

/**
 * Gives the warning that the readers give for a line that could mean something else: an `ApgasWarning` with the code
 * `APGAS_AMBIGUOUS_FILE`. It is shown once for each file and problem, and each time for the file `"(bytes)"`.
 *
 * @param file What messages call the file.
 * @param line Counted from 1, if the problem has one.
 * @param problem How the line was read, and the way to settle it.
 * @throws The warning, under `APGAS_STRICT=1`.
 */
export function warnAboutFile(file: string, line: number | undefined, problem: string): void {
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
      warnAboutFile(this.file, line, `${problem}${others}. ${remedy}`);
    }
  }
}
