/** Starting and stopping the places. */

import { prepareToDescribe, shareModule } from "../codec/index.js";
import { setHostShare } from "../common/host.js";
import { findLauncher } from "../transport/mpi/launcher.js";
import { atEach } from "./each/at-each.js";
import { growTo } from "./elastic.js";
import { BadPlaceError, unlessDead } from "./errors.js";
import { becomePlace } from "./main/serve.js";
import { checkNotImporting, launch, loadMpi, openSession, runningSession, threads } from "./session.js";
import {
  adoptedWorkers,
  adoptWorkers,
  checkStartOptions,
  defaults,
  type StartOptions,
  withDefaults,
  workersOfPlace,
} from "./settings.js";

shareModule(import.meta.url, { adoptWorkers });

let stopping: Promise<void> | undefined;

function checkAtPlace0(what: string): void {
  const id = runningSession()?.id ?? 0;
  if (id !== 0) throw new BadPlaceError(`${what} was called at place ${id}, but only place 0 can`);
}

/** Under MPI, a rank other than 0 becomes a place for the rest of its life. Returns whether this one has. */
export function servesRank(options: StartOptions, isJoinable = false): boolean {
  if (withDefaults(options).transport !== "mpi") return false;
  const rank = loadMpi().rank(isJoinable);
  // A program that this rank starts inherits the launcher's variables, but is no part of the job.
  if (findLauncher()) {
    defaults.transport = "mpi";
    process.env.APGAS_TRANSPORT = "threads";
  }
  if (rank === 0) return false;
  serve(options);
  return true;
}

function serve(options: StartOptions, argv?: string[]): void {
  adoptWorkers(withDefaults(options).workers);
  becomePlace(argv);
  loadMpi().serveMpi((transport) => {
    runningSession()?.end();
    if (transport) openSession(transport);
  });
}

/** Makes this rank a place of the running job that wrote the file, for the rest of its life. */
export async function joinRunningJob(file: string): Promise<void> {
  const { argv, folder } = await loadMpi().joinJob(file);
  process.env.APGAS_TRANSPORT = "threads";
  process.chdir(folder);
  serve({}, argv);
}

/** At rank 0: writes the file by which later launches join, and puts their ranks to work as they come. */
export function openToJoiners(file: string): Promise<void> {
  return loadMpi().acceptJoiners(file, (size) => {
    // Places that start later have these ranks from the beginning.
    if (runningSession()?.transport.name === "mpi" && runningSession()?.resilient) void unlessDead(growTo(size));
  });
}

/**
 * Starts the places, and resolves when all are ready. It is optional: the first use starts one place per core. If they
 * are running already, it checks that they fit the options.
 *
 * Under MPI, it returns only at rank 0. The other ranks serve as places from here on. Not collective: place 0 calls it.
 * @param options The numbers of places and of workers, the transport, and whether the program survives a place's death.
 * @throws {Error} If places are running already and do not fit the options.
 * @throws {TypeError} If an option is unknown.
 * @throws {BadPlaceError} At any place but 0.
 */
export async function start(options: StartOptions = {}): Promise<void> {
  const given = checkStartOptions(options);
  checkNotImporting();
  checkAtPlace0("start");
  if (!runningSession() && servesRank(given)) return new Promise(() => {});
  const { members, transport, resilient } = runningSession() ?? launch(given);
  const size = members.length;
  if (
    (given.places ?? size) !== size ||
    (given.transport ?? transport.name) !== transport.name ||
    (given.resilient ?? resilient) !== resilient ||
    (given.workers ?? workersOfPlace()) !== workersOfPlace()
  ) {
    throw new Error(
      `${size} places are running already, on ${transport.name}, ${resilient ? "" : "not "}resilient, with workers: ${workersOfPlace()}. Call start before any other use of them, or stop first.`,
    );
  }
  // MPI ranks inherit nothing from place 0.
  const greet = (): Promise<unknown> => atEach(adoptWorkers, adoptedWorkers());
  let ready = greet();
  if (size > 1) prepareToDescribe();
  // A resilient program goes on without a place that dies while it starts.
  while (resilient && !(await unlessDead(ready))) ready = greet();
  await ready;
}

/**
 * Ends every other place at once, and rejects whatever still waits for one. It is optional: idle places never keep a
 * process alive. A later use starts new places. Not collective.
 * @throws {BadPlaceError} At any place but 0.
 */
export async function stop(): Promise<void> {
  checkAtPlace0("stop");
  const session = runningSession();
  if (session) {
    session.transport.poll?.();
    session.end();
    if (session.transport.name !== "mpi") setHostShare({ places: undefined });
    adoptWorkers(undefined);
    stopping = session.transport.close();
  }
  await Promise.all([stopping, threads.close?.()]);
}
