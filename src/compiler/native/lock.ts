/** Locks among the processes of one host. They only save work: entries are safe without them. */
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { attempt, type Cache, keyOf } from "./cache.js";
import { COMPILE_SECONDS } from "./toolchain.js";

/** A process id means something only on its own host. */
export const hostTag = (): string => keyOf(process.getBuiltinModule("node:os").hostname()).slice(0, 12);

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch {
    return false;
  }
}

export class Lock {
  private readonly file: string;

  constructor(cache: Cache, key: string) {
    this.file = cache.path(key, `${hostTag()}.lock`);
  }

  private isAbandoned(): boolean {
    try {
      const seconds = (Date.now() - statSync(this.file).mtimeMs) / 1000;
      const holder = Number(readFileSync(this.file, "utf8"));
      // A new lock is empty for a moment. An old one may name an id that another process has since been given.
      return holder > 0 ? !isAlive(holder) || seconds > 1.5 * COMPILE_SECONDS : seconds > 5;
    } catch {
      return false;
    }
  }

  /** @throws If the disk is full or read-only. */
  tryTake(): boolean {
    if (this.isAbandoned()) this.release();
    try {
      writeFileSync(this.file, `${process.pid}`, { flag: "wx", mode: 0o600 });
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
      throw error;
    }
  }

  /** Names the holder anew, which also shows that the lock is still in use. One that has been released stays so. */
  passTo(pid: number): void {
    attempt(() => writeFileSync(this.file, `${pid}`.padEnd(10), { flag: "r+" }));
  }

  release(): void {
    rmSync(this.file, { force: true });
  }
}
