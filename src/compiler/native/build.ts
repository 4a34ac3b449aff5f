/** Compiles C into the cache, while the caller waits. */
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, type Cache, keyOf, PAYLOAD } from "./cache.js";
import { Lock } from "./lock.js";
import { processor } from "./processor.js";
import { checkNotStub, type Family, type Flags, flagsWith, run, type Toolchain } from "./toolchain.js";
import { trialSource, wrongAnswer } from "./trial.js";

/** All that a library is made from. */
export interface Order {
  readonly key: string;
  readonly source: string;
  readonly toolchain: Toolchain;
  readonly flags: Required<Flags>;
}

/** What the compiler or the trial printed is kept in an entry under this name. */
export const REMARKS = "remarks.txt";

/** A failure is remembered for this long, so that no run tries in vain, and a disk that was full gets another chance. */
const FAILURE_MS = 600_000;

/** The trial takes a tenth of a second on an idle machine. */
const TRIAL_SECONDS = 30;

export function orderFor(toolchain: Toolchain, source: string, more: Flags = {}): Order {
  const flags = flagsWith(more);
  return { key: keyOf(source, toolchain.identity, flags, processor()), source, toolchain, flags };
}

/** Why this order failed a short while ago, if it did. */
export function recentFailure(cache: Cache, key: string): string | undefined {
  const file = cache.path(key, "failed");
  const stats = statSync(file, { throwIfNoEntry: false });
  return stats && Date.now() - stats.mtimeMs < FAILURE_MS
    ? readFileSync(file, "utf8") || "the disk is full"
    : undefined;
}

const sleep = (ms: number): unknown => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Gives the entry. Of all the processes of a host that ask at once, one makes it and the others wait. */
function once(cache: Cache, key: string, fill: (folder: string) => void): string {
  const lock = new Lock(cache, key);
  for (let hasWaited = false; ; hasWaited = true) {
    const found = cache.find(key);
    if (found) return found;
    const failure = hasWaited ? recentFailure(cache, key) : undefined;
    if (failure) throw new Error(failure);
    if (lock.tryTake()) break;
    sleep(10);
  }
  try {
    cache.remove(`${key}.failed`);
    if (!cache.find(key)) cache.add(key, fill);
    return cache.path(key);
  } catch (error) {
    recordFailure(cache, key, error);
    throw error;
  } finally {
    lock.release();
  }
}

export const recordFailure = (cache: Cache, key: string, error: unknown): void =>
  attempt(() => writeFileSync(cache.path(key, "failed"), (error as Error).message, { mode: 0o600 }));

function compile(
  { source, toolchain, flags }: Order,
  folder: string,
  family: Family,
  more: readonly string[],
  seconds?: number,
): string {
  writeFileSync(join(folder, "kernels.c"), source);
  return run([...toolchain.command, ...flags[family], ...more, "kernels.c", "-o", PAYLOAD, "-lm"], folder, seconds);
}

/**
 * Has the compiler build the trial, once for each compiler and processor. It runs as a process of its own, so that an
 * instruction which the processor lacks cannot end the user's.
 *
 * @throws With the reason, if the compiler cannot be trusted.
 */
export function checkCompiler(cache: Cache, toolchain: Toolchain): Family {
  const order = orderFor(toolchain, trialSource());
  const entry = once(cache, order.key, (folder) => {
    checkNotStub(toolchain, folder);
    // Clang knows GCC's flags.
    compile(order, folder, "gcc", [], TRIAL_SECONDS);
    const printed = run([join(folder, PAYLOAD)], folder, TRIAL_SECONDS);
    writeFileSync(join(folder, REMARKS), printed);
    const wrong = wrongAnswer(printed);
    if (wrong) throw new Error(`${toolchain.command.join(" ")} got a known answer wrong (${wrong})`);
  });
  return readFileSync(join(entry, REMARKS), "utf8").includes("clang") ? "clang" : "gcc";
}

/** Gives the order's entry, or throws the reason why it cannot be made. */
export function build(cache: Cache, order: Order): string {
  const found = cache.find(order.key);
  if (found) return found;
  const family = checkCompiler(cache, order.toolchain);
  return once(cache, order.key, (folder) =>
    writeFileSync(join(folder, REMARKS), compile(order, folder, family, ["-shared"])),
  );
}
