/** Starting and stopping the places. */
import { shareModule } from "../codec/index.js";
import { findLauncher } from "../transport/mpi/launcher.js";
import { atEach } from "./each/at-each.js";
import { BadPlaceError } from "./errors.js";
import { becomePlace } from "./main/serve.js";
import { checkNotImporting, launch, loadMpi, openSession, runningSession } from "./session.js";
import { checkOptions, defaults, type StartOptions, withDefaults } from "./settings.js";

function ping(): void {}
shareModule(import.meta.url, { ping });

let stopping: Promise<void> | undefined;

function checkAtPlace0(what: string): void {
  const id = runningSession()?.id ?? 0;
  if (id !== 0) throw new BadPlaceError(`${what} was called at place ${id}, but only place 0 can`);
}

/** Under MPI, a rank other than 0 becomes a place for the rest of its life. Returns whether this one has. */
export function servesRank(options: StartOptions): boolean {
  if (withDefaults(options).transport !== "mpi") return false;
  const rank = loadMpi().rank();
  // A program that this rank starts inherits the launcher's variables, but is no part of the job.
  if (findLauncher()) {
    defaults.transport = "mpi";
    process.env.APGAS_TRANSPORT = "threads";
  }
  if (rank === 0) return false;
  becomePlace();
  loadMpi().serveMpi((transport) => {
    runningSession()?.end();
    if (transport) openSession(transport);
  });
  return true;
}

/**
 * Starts the places, and resolves when all are ready. It is optional: the first use starts one place per core. If they
 * are running already, it checks that they fit the options.
 *
 * Under MPI, it returns only at rank 0. The other ranks serve as places from here on.
 */
export async function start(options: StartOptions = {}): Promise<void> {
  const given = checkOptions(options);
  checkNotImporting();
  checkAtPlace0("start");
  if (!runningSession() && servesRank(given)) return new Promise(() => {});
  const { members, transport, resilient } = runningSession() ?? launch(given);
  const size = members.length;
  if (
    (given.places ?? size) !== size ||
    (given.transport ?? transport.name) !== transport.name ||
    (given.resilient ?? resilient) !== resilient
  ) {
    throw new Error(
      `${size} places are running already, on ${transport.name}, ${resilient ? "" : "not "}resilient. Call start before any other use of them, or stop first.`,
    );
  }
  await atEach(ping);
}

/**
 * Ends every other place at once, and rejects whatever still waits for one. It is optional: idle places never keep a
 * process alive. A later use starts new places.
 */
export async function stop(): Promise<void> {
  checkAtPlace0("stop");
  const session = runningSession();
  if (session) {
    session.transport.poll?.();
    session.end();
    if (session.transport.name !== "mpi") delete process.env.APGAS_LOCAL_PLACES;
    stopping = session.transport.close();
  }
  await stopping;
}
