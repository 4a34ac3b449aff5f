/**
 * A last checkpoint at SIGTERM. A batch system sends it to every process of a job at once, so while a run keeps
 * checkpoints, each of them puts off its end until that checkpoint is on the disk.
 */
import { isMainThread } from "node:worker_threads";
import { shareModule } from "../../codec/index.js";
import { at, here, uncountedAt } from "../../runtime/index.js";
import { newPlaceSetups, type Session, session } from "../../runtime/internal.js";

/** The status of a process that SIGTERM has ended. */
const TERMINATED = 128 + 15;

/** At a run's caller: for each run, what takes a checkpoint now and resolves to a line that says how that went. */
const runs = new Set<() => Promise<string>>();
/** At every process: the callers of those runs, once for each run. */
const callers: number[] = [];
let isEnding = false;

const saveAll = (): Promise<string[]> => Promise.all([...runs].map((save) => save()));

async function onSigterm(): Promise<void> {
  if (isEnding) return;
  isEnding = true;
  const isHandled = process.listenerCount("SIGTERM") > 1;
  const { id } = here();
  const asked = [...new Set(callers)].map((caller) =>
    caller === id ? saveAll() : at(caller, saveAll).catch(() => []),
  );
  const lines = (await Promise.all(asked)).flat();
  isEnding = false;
  // The program has its own listener, and so its own idea of when to end.
  if (isHandled) return;
  if (id === 0) {
    for (const line of lines) console.error(`Stopped by SIGTERM. ${line}`);
    process.exit(TERMINATED);
  }
  process.off("SIGTERM", onSigterm);
  // Place 0 ends the job more tidily than this place's death would, if it has had the signal too.
  setTimeout(() => process.kill(process.pid, "SIGTERM"), 200);
  process.once("SIGTERM", () => process.kill(process.pid, "SIGTERM"));
}

function hold(caller: number): void {
  if (isMainThread && callers.push(caller) === 1) process.on("SIGTERM", onSigterm);
}

function release(caller: number): void {
  if (callers.includes(caller)) callers.splice(callers.indexOf(caller), 1);
  if (callers.length === 0) process.off("SIGTERM", onSigterm);
}
shareModule(import.meta.url, { hold, release, saveAll });

let serial = 0;

function tellProcesses(running: Session, change: typeof hold): void {
  const processes = running.transport.name === "threads" ? [0] : running.living();
  for (const place of processes) {
    if (place === running.id) change(running.id);
    else if (!running.lossOf(place)) uncountedAt(place, change, running.id);
  }
}

/** Has SIGTERM, at any place, wait for `save`. Returns the function that cancels it. */
export function saveAtSigterm(save: () => Promise<string>): () => void {
  const running = session();
  const key = `SIGTERM ${serial++}`;
  runs.add(save);
  tellProcesses(running, hold);
  newPlaceSetups(running).set(key, (place) => at(place, hold, running.id));
  return () => {
    runs.delete(save);
    newPlaceSetups(running).delete(key);
    tellProcesses(running, release);
  };
}
