/**
 * The file of a joinable job, and the requests beside it. A launch that wants to join opens an MPI port, and leaves its
 * name in a request that is signed with the file's secret. The job connects only to a port whose request it has checked,
 * so it listens to nobody, and reads nothing from a stranger.
 */
import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { World } from "../init.js";
import { findLauncher } from "../launcher.js";
import type { Library } from "../library.js";

const FORMAT = "apgas joinable job";
/** The length of a signature, in hexadecimal. */
export const SIGNATURE_LENGTH = 64;

/** What both sides must have alike. */
export interface Versions {
  readonly apgas: string;
  readonly mpi: string;
}

export interface JoinFile extends Versions {
  readonly secret: string;
  /** The private folder for requests. */
  readonly requests: string;
}

export interface Request extends Versions {
  readonly port: string;
  readonly ranks: number;
  /** Why its MPI cannot connect, if so. */
  readonly obstacle: string | undefined;
}

/** What the job sends each rank that joins, signed. */
export interface Welcome {
  readonly port: string;
  readonly first: number;
  readonly silenceSeconds: number;
  readonly settings: Record<string, string | undefined>;
  readonly argv: string[];
  readonly folder: string;
}

/** A reason not to join, which is the user's to mend. */
export class JoinError extends Error {}

export const versionsOf = (library: Library): Versions => ({
  apgas: createRequire(import.meta.url)("../../../../../package.json").version,
  mpi: library.version,
});

export function mismatch(job: Versions, joiner: Versions): string | undefined {
  if (job.apgas !== joiner.apgas) return `the job runs apgas ${job.apgas}, and this is ${joiner.apgas}`;
  return job.mpi === joiner.mpi ? undefined : `the job runs on ${job.mpi}, and this on ${joiner.mpi}`;
}

const signatureOf = (secret: string, purpose: string, body: Uint8Array): Buffer =>
  Buffer.from(createHmac("sha256", secret).update(`${purpose}\n`).update(body).digest("hex"));

export function sign(secret: string, purpose: string, value: unknown): Buffer {
  const body = Buffer.from(JSON.stringify(value));
  return Buffer.concat([signatureOf(secret, purpose, body), body]);
}

/** Nothing, unless it was signed with this secret. Only then is it parsed. */
export function readSigned<T>(secret: string, purpose: string, bytes: Buffer): T | undefined {
  const [signature, body] = [bytes.subarray(0, SIGNATURE_LENGTH), bytes.subarray(SIGNATURE_LENGTH)];
  const isSigned =
    signature.length === SIGNATURE_LENGTH && timingSafeEqual(signature, signatureOf(secret, purpose, body));
  return isSigned ? JSON.parse(body.toString()) : undefined;
}

/** It appears whole, and only its owner can ever read it. */
export function writePrivate(path: string, contents: string | Uint8Array): void {
  const temporary = `${path}.${randomBytes(6).toString("hex")}.tmp`;
  writeFileSync(temporary, contents, { mode: 0o600, flag: "wx" });
  renameSync(temporary, path);
}

export const writeJoinFile = (path: string, contents: JoinFile): void =>
  writePrivate(path, `${JSON.stringify({ format: FORMAT, ...contents }, undefined, 2)}\n`);

export function readJoinFile(path: string): JoinFile {
  let parsed: JoinFile & { format?: string };
  try {
    parsed = JSON.parse(readFileSync(path, "utf8").trim()) ?? {};
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT")
      throw new JoinError(`There is no file ${path}. A job with --joinable makes it, and removes it when it ends`);
    throw new JoinError(code ? `${path} cannot be read (${code})` : `${path} is not the file of a joinable job`);
  }
  const { format, secret, requests, apgas, mpi } = parsed;
  if (format === FORMAT && [secret, requests, apgas, mpi].every((field) => typeof field === "string")) return parsed;
  throw new JoinError(`${path} is not the file of a joinable job`);
}

/** Why this MPI, as it was launched, cannot connect to another launch. To try would hang it, or crash its launcher. */
export function obstacle(
  { version }: Library,
  { hasThreads, local, size }: World,
  env = process.env,
): string | undefined {
  if (!hasThreads) return `${version} is running without a second thread, which joining needs`;
  if (findLauncher(env)?.name === "Slurm") return "srun cannot connect two launches. Use mpirun in the allocation";
  if (env.OMPI_MCA_orte_hnp_uri) {
    if (!env.OMPI_MCA_pmix_server_uri)
      return "Open MPI 4 connects two launches only through `ompi-server -r URI`, with `--ompi-server file:URI` on each mpirun";
    if (local < size || env.OMPI_MCA_orte_local_daemon_uri !== env.OMPI_MCA_orte_hnp_uri)
      return "Open MPI 4 connects two launches only if each has all its ranks on the host of its mpirun";
  }
  if (env.PMIX_NAMESPACE?.startsWith("prterun-"))
    return "Open MPI 5 connects two launches only under one `prte --report-uri URI`, with `prun --dvm-uri file:URI` for each";
  return undefined;
}
