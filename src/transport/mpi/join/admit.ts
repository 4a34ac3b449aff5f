/** The running job's side of joining, at place 0. */
import { randomBytes } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { setInterval } from "node:timers";
import { NO_BUFFERS } from "../../transport.js";
import { Endpoint } from "../endpoint.js";
import { ownSettings } from "../init.js";
import type { Job } from "../job.js";
import { handleIn, newCell } from "../library.js";
import {
  JoinError,
  mismatch,
  obstacle,
  type Request,
  readJoinFile,
  readSigned,
  sign,
  versionsOf,
  type Welcome,
  writeJoinFile,
  writePrivate,
} from "./file.js";
import { ACCEPTED, WELCOME_TAG } from "./request.js";

const POLL_MS = 200;
const MOST_REQUEST_BYTES = 2 ** 14;
const MOST_PLACES = 2 ** 16;

/** Writes the file, and from then on takes in those who ask with its secret. `onJoin` is called when `job.size` has grown. */
export function openToJoiners(job: Job, file: string, onJoin: () => void): void {
  const { library } = job;
  const { calls, handles, abi } = library;
  const own = obstacle(library, job.world);
  const path = resolve(file);
  // Only the file of an earlier job is replaced.
  if (existsSync(path) && statSync(path).size > 0) readJoinFile(path);
  const secret = randomBytes(32).toString("hex");
  const versions = versionsOf(library);
  let requests: string;
  try {
    requests = mkdtempSync(`${path}.requests-`);
    writeJoinFile(path, { ...versions, secret, requests });
  } catch (error) {
    throw new JoinError(`${path} cannot be written (${(error as NodeJS.ErrnoException).code})`);
  }
  process.prependListener("exit", () => {
    for (const each of [path, requests]) rmSync(each, { recursive: true, force: true });
  });
  if (own) console.error(`warning: No launch will be able to join this job: ${own}`);
  calls.Comm_set_errhandler(handles.COMM_SELF, handles.ERRORS_RETURN);
  const greetings: Endpoint[] = [];
  let connecting = 0;

  function welcome({ port, ranks }: Request, connection: BigInt64Array): void {
    const { size: first, silenceSeconds } = job;
    const contents: Welcome = {
      port,
      first,
      silenceSeconds,
      settings: ownSettings(),
      argv: process.argv,
      folder: process.cwd(),
    };
    const endpoint = new Endpoint(library, handleIn(connection, abi), { deliver() {} }, WELCOME_TAG);
    for (let rank = 0; rank < ranks; rank++)
      endpoint.send(rank, [0, 0, 0, 0, 0], sign(secret, "welcome", contents), NO_BUFFERS);
    greetings.push(endpoint);
    job.connect(connection, first, ranks);
    onJoin();
  }

  function connect(request: Request): void {
    const connection = newCell();
    const port = Buffer.from(`${request.port}\0`);
    job.isConnecting = ++connecting > 0;
    calls.Comm_connect.async(
      port,
      handles.INFO_NULL,
      0,
      handles.COMM_SELF,
      connection,
      (error: unknown, code: number) => {
        job.isConnecting = --connecting > 0;
        if (!error && code === 0) welcome(request, connection);
        else
          console.error(
            `warning: ${request.ranks} ranks asked to join, but ${library.version} could not connect to them`,
          );
      },
    );
  }

  function answer(name: string): void {
    const requestFile = join(requests, name);
    const bytes = statSync(requestFile).size <= MOST_REQUEST_BYTES ? readFileSync(requestFile) : Buffer.alloc(0);
    rmSync(requestFile);
    const request = readSigned<Request>(secret, "request", bytes);
    const refusal = request ? (mismatch(versions, request) ?? own ?? request.obstacle) : "its secret is not the job's";
    const verdict =
      refusal ??
      (job.size + (request as Request).ranks > MOST_PLACES ? "the job has no room for so many places" : ACCEPTED);
    writePrivate(requestFile.replace(/request$/, "answer"), verdict);
    if (verdict === ACCEPTED) connect(request as Request);
  }

  setInterval(() => {
    for (const endpoint of greetings.splice(0)) {
      endpoint.progress();
      if (endpoint.isSending) greetings.push(endpoint);
      else endpoint.close();
    }
    try {
      // One at a time, since MPI allows a communicator only one collective call at once.
      const name = connecting === 0 && readdirSync(requests).find((each) => each.endsWith(".request"));
      if (name) answer(name);
    } catch {
      // The request was withdrawn, or the folder has been removed. The job goes on.
    }
  }, POLL_MS).unref();
}
