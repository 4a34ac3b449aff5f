/** A later launch's side of joining. */
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { Endpoint } from "../endpoint.js";
import { adoptSettings, type World } from "../init.js";
import type { Admission } from "../job.js";
import { broadcastJson, handleIn, type Library, newCell } from "../library.js";
import type { Monitor } from "../monitor.js";
import { nap } from "../poller.js";
import {
  JoinError,
  type JoinFile,
  mismatch,
  obstacle,
  type Request,
  readSigned,
  sign,
  versionsOf,
  type Welcome,
  writePrivate,
} from "./file.js";

export const ACCEPTED = "accepted";
export const WELCOME_TAG = 5;
/** The job answers between two tasks of place 0. */
const PATIENCE_MS = 60_000;
const PORT_BYTES = 4096;

/** At rank 0. Returns the name of the port to which the job is about to connect. */
function ask(library: Library, world: World, file: JoinFile): string {
  const { calls, handles } = library;
  const versions = versionsOf(library);
  const problem = mismatch(file, versions);
  if (problem) throw new JoinError(`Turned away: ${problem}`);
  const name = Buffer.alloc(PORT_BYTES);
  let own = obstacle(library, world);
  if (!own && calls.Open_port(handles.INFO_NULL, name) !== 0)
    own = `${library.version} cannot connect two launches: it opens no port`;
  const request: Request = {
    ...versions,
    ranks: world.size,
    obstacle: own,
    port: name.toString("utf8", 0, name.indexOf(0)),
  };
  const stem = join(file.requests, randomBytes(8).toString("hex"));
  const [requestFile, answerFile] = [`${stem}.request`, `${stem}.answer`];
  const ended = new JoinError(`The job has ended, or this host does not see its folder ${file.requests}`);
  if (!existsSync(file.requests)) throw ended;
  writePrivate(requestFile, sign(file.secret, "request", request));
  try {
    for (const until = performance.now() + PATIENCE_MS; performance.now() < until; nap(50)) {
      if (!existsSync(file.requests)) throw ended;
      // Listed, since a network file system may remember that a name was missing.
      if (!readdirSync(file.requests).includes(basename(answerFile))) continue;
      const verdict = readFileSync(answerFile, "utf8");
      if (verdict === ACCEPTED) return request.port;
      throw new JoinError(`Turned away: ${verdict}`);
    }
  } finally {
    for (const each of [requestFile, answerFile]) rmSync(each, { force: true });
  }
  throw new JoinError(
    `The job has not answered for ${PATIENCE_MS / 1000} s. It has been killed, or place 0 is in a long task`,
  );
}

function receiveWelcome(library: Library, communicator: number, secret: string): Welcome | undefined {
  const arrived: Uint8Array[] = [];
  const endpoint = new Endpoint(library, communicator, { deliver: ({ parts }) => arrived.push(parts[0]) }, WELCOME_TAG);
  while (arrived.length === 0) if (!endpoint.progress()) nap(1);
  endpoint.close();
  return readSigned<Welcome>(secret, "welcome", Buffer.from(arrived[0]));
}

/**
 * Collective over this launch. It returns once the job has connected, and has shown that it has the secret too.
 * @throws {JoinError} At every rank, after MPI has been ended.
 */
export function requestToJoin(
  file: JoinFile,
  library: Library,
  world: World,
  monitor: Monitor | undefined,
): Admission & Welcome {
  const { calls, handles, abi, version } = library;
  for (const communicator of [handles.COMM_WORLD, handles.COMM_SELF])
    calls.Comm_set_errhandler(communicator, handles.ERRORS_RETURN);
  let outcome: { port?: string; problem?: string } = {};
  try {
    if (world.rank === 0) outcome = { port: ask(library, world, file) };
  } catch (error) {
    outcome = { problem: (error as Error).message };
  }
  const { port, problem } = broadcastJson(library, outcome);
  if (problem !== undefined) {
    calls.Finalize();
    throw new JoinError(problem);
  }
  const failure = `${version} could not connect this launch to the job. See "Joining a running job" in docs/clusters.md`;
  monitor?.setDeadline({
    milliseconds: PATIENCE_MS,
    status: 1,
    message: world.rank === 0 ? `error: ${failure}` : undefined,
  });
  const connection = newCell();
  if (calls.Comm_accept(Buffer.from(`${port}\0`), handles.INFO_NULL, 0, handles.COMM_WORLD, connection) !== 0)
    throw new JoinError(failure);
  const welcome = receiveWelcome(library, handleIn(connection, abi), file.secret);
  if (!welcome || welcome.port !== port) throw new JoinError("What connected does not have the job's secret");
  monitor?.setDeadline(undefined);
  adoptSettings(welcome.settings);
  return { ...welcome, connection };
}
