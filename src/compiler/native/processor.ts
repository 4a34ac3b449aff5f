/** What kind of processor this host has. */
import { closeSync, openSync, readSync } from "node:fs";

/** Lines that name the model and its instructions, on x64 and on Arm. */
const IDENTIFYING = /^(vendor_id|cpu family|model|model name|flags|Features|CPU implementer|CPU part)\s*:/;

/** Only the first core is read, since the whole file takes long on a large host. */
function firstCore(): string[] {
  try {
    const file = openSync("/proc/cpuinfo", "r");
    try {
      const bytes = Buffer.alloc(8192);
      const [core] = bytes.toString("latin1", 0, readSync(file, bytes)).split("\n\n");
      return core.split("\n").filter((line) => IDENTIFYING.test(line));
    } finally {
      closeSync(file);
    }
  } catch {
    return [process.getBuiltinModule("node:os").cpus()[0]?.model ?? "unknown"];
  }
}

let description: string | undefined;

/** A text that differs between hosts that cannot run each other's compiled kernels. */
export function processor(): string {
  description ??= [process.platform, process.arch, ...firstCore()].join("\n");
  return description;
}

/** The doubles in the processor's widest vector. Every x64 processor that fuses multiply-adds has AVX. */
export function widestVector(fuses: boolean): number {
  if (process.arch !== "x64") return 2;
  if (/\bavx512dq\b/.test(processor())) return 8;
  return fuses || /\bavx\b/.test(processor()) ? 4 : 2;
}
