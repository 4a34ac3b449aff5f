/**
 * Compiling in the background. Orders wait in the cache as files, and one process on each host works through them. It
 * needs nothing of the program that started it, so a long computation need not yield to it, and a short one can end.
 */
import { existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { threadId } from "node:worker_threads";
import { build, type Order, recentFailure, recordFailure } from "./build.js";
import { attempt, type Cache, keyOf } from "./cache.js";
import { hostTag, Lock } from "./lock.js";
import { processor } from "./processor.js";

/** On a core that is busy, the compiler gets a sixth of the time: enough to finish, and too little to hold a job up. */
const NICENESS = 7;

/** Containers on unlike hosts may have one name, and code is compiled for the processor that the compiler runs on. */
const queueName = (): string => keyOf("queue", hostTag(), processor());
const suffix = (): string => `${queueName().slice(0, 12)}.order`;

/** Files an order, unless it is filed, and sees that the host's builder is running. Throws if the disk refuses. */
export function enqueue(cache: Cache, order: Order): void {
  const file = cache.path(order.key, suffix());
  if (!existsSync(file)) {
    const draft = `${file}.${process.pid}.${threadId}`;
    writeFileSync(draft, JSON.stringify(order), { mode: 0o600 });
    renameSync(draft, file);
  }
  const lock = new Lock(cache, queueName());
  if (!lock.tryTake()) return;
  const script = fileURLToPath(new URL("./builder.js", import.meta.url));
  // It is not detached: Linux gives each session an equal share of the cores, whatever its niceness.
  const child = process.getBuiltinModule("node:child_process").spawn(process.execPath, [script, cache.folder], {
    cwd: cache.folder,
    stdio: "ignore",
    env: { ...process.env, NODE_OPTIONS: undefined, NODE_V8_COVERAGE: "", NODE_EXTRA_CA_CERTS: undefined },
  });
  child.on("error", () => {}).unref();
  const { pid } = child;
  if (pid === undefined) {
    lock.release();
    throw new Error("no process could be started for the compiler");
  }
  lock.passTo(pid);
  attempt(() => process.getBuiltinModule("node:os").setPriority(pid, NICENESS));
}

/** The builder's work. It is started with the queue's lock. */
export function workThroughQueue(cache: Cache): void {
  const lock = new Lock(cache, queueName());
  const filedAt = (name: string): number => statSync(join(cache.folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const tried = new Set<string>();
  const oldest = (): string | undefined =>
    readdirSync(cache.folder)
      .filter((name) => name.endsWith(suffix()) && !tried.has(name))
      .sort((a, b) => filedAt(a) - filedAt(b))[0];
  do {
    for (let name = oldest(); name; name = oldest()) {
      lock.passTo(process.pid);
      const [key] = name.split(".");
      try {
        if (!recentFailure(cache, key)) build(cache, JSON.parse(readFileSync(join(cache.folder, name), "utf8")));
      } catch (error) {
        recordFailure(cache, key, error);
      }
      tried.add(name);
      cache.remove(name);
    }
    lock.release();
    // An order may have come while the lock was still held.
  } while (oldest() && lock.tryTake());
}
