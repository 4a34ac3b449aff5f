/** The files of a checkpoint: parts, which any place writes, and the manifest, whose renaming makes them current. */
import { createHash, randomBytes } from "node:crypto";
import {
  closeSync,
  fstatSync,
  fsyncSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  writeSync,
} from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { CheckpointError } from "./options.js";

export const VERSION = 1;
const FORMAT = "apgas checkpoint";
export const MANIFEST = "checkpoint.json";
/** The files that we write beside the manifest, and so may remove. The first number tells one run from another. */
export const OUR_FILES = /^[0-9a-f]{8}-[0-9a-f]{12}\.part$/;
/** One read or write takes less than 2 GiB. */
const MOST_AT_ONCE = 2 ** 26;

export interface Part {
  readonly file: string;
  readonly bytes: number;
  readonly sha256: string;
}

/** Where a run writes. It can travel. */
export interface Destination {
  readonly folder: string;
  /** What the names of its files begin with. */
  readonly run: string;
}

export interface Manifest {
  /** What wrote it, such as "iterate". */
  readonly kind: string;
  /** How many places that ran on. */
  readonly places: number;
  /** By name, the hashes of what must be the same in a run that goes on from here. */
  readonly inputs: Record<string, string>;
  /** Likewise, of what is only warned of. */
  readonly captures: Record<string, string>;
  /** The first says what the others are. */
  readonly parts: readonly Part[];
}

const sha256 = (text: string): string => createHash("sha256").update(text).digest("hex");

export const damage = (folder: string, file: string, problem: string): CheckpointError =>
  new CheckpointError(
    `The checkpoint in ${folder} is damaged: ${file} ${problem}. Restore it from a copy, or delete the folder to start again`,
  );

/** Writes a new file, and returns once it is on the disk. */
export function writePart({ folder, run }: Destination, pieces: readonly Uint8Array[]): Part {
  const file = `${run}-${randomBytes(6).toString("hex")}.part`;
  const hash = createHash("sha256");
  let bytes = 0;
  let descriptor: number | undefined;
  // Many small arrays are joined, so that each does not cost a call of the system.
  const isScattered = pieces.length > 64 && pieces.reduce((sum, { length }) => sum + length, 0) < MOST_AT_ONCE;
  try {
    descriptor = openSync(join(folder, file), "wx");
    for (const piece of isScattered ? [Buffer.concat(pieces)] : pieces) {
      for (let at = 0; at < piece.length; ) {
        const count = writeSync(descriptor, piece, at, Math.min(MOST_AT_ONCE, piece.length - at));
        hash.update(piece.subarray(at, at + count));
        at += count;
      }
      bytes += piece.length;
    }
    fsyncSync(descriptor);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (descriptor !== undefined) rmSync(join(folder, file), { force: true });
    if (code !== "ENOENT")
      throw Object.assign(new Error(`${message}, on host ${hostname()}`), { code, syscall: "write" });
    throw new CheckpointError(`Host ${hostname()} has no folder ${folder}. Checkpoints need one that every place sees`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return { file, bytes, sha256: hash.digest("hex") };
}

/** @throws {CheckpointError} If the file is not what was written. */
export function readPart(folder: string, part: Part): Uint8Array {
  let descriptor: number;
  try {
    descriptor = openSync(join(folder, part.file), "r");
  } catch (error) {
    throw damage(folder, part.file, `cannot be read on host ${hostname()} (${(error as NodeJS.ErrnoException).code})`);
  }
  try {
    const { size } = fstatSync(descriptor);
    if (size !== part.bytes) throw damage(folder, part.file, `has ${size} bytes, and should have ${part.bytes}`);
    const bytes = new Uint8Array(size);
    const hash = createHash("sha256");
    for (let at = 0, count = 1; at < size && count > 0; at += count) {
      count = readSync(descriptor, bytes, at, Math.min(MOST_AT_ONCE, size - at), at);
      hash.update(bytes.subarray(at, at + count));
    }
    if (hash.digest("hex") !== part.sha256) throw damage(folder, part.file, "does not match its checksum");
    return bytes;
  } finally {
    closeSync(descriptor);
  }
}

/** Makes the folder's list of names last through a power cut. Windows and some file systems have no way to, nor need. */
export function syncFolder(folder: string): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, "r");
    fsyncSync(descriptor);
  } catch (error) {
    if (["EIO", "ENOSPC", "EDQUOT"].includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Replaces the manifest in one step, once all that it names is on the disk. The caller syncs the folder afterwards. */
export function writeManifest(to: Destination, manifest: Manifest): void {
  const fields = { format: FORMAT, version: VERSION, ...manifest };
  const text = JSON.stringify({ ...fields, sha256: sha256(JSON.stringify(fields)) }, undefined, 2);
  const { file } = writePart(to, [Buffer.from(`${text}\n`)]);
  syncFolder(to.folder);
  renameSync(join(to.folder, file), join(to.folder, MANIFEST));
}

/** Nothing, if the folder has no checkpoint. */
export function readManifest(folder: string): Manifest | undefined {
  let parsed: Manifest & { format: unknown; version: unknown; sha256: unknown };
  try {
    // A copy may have been through an editor, or through git on Windows. The checksum is of the content.
    parsed = JSON.parse(readFileSync(join(folder, MANIFEST), "utf8").trim()) ?? {};
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") return undefined;
    throw damage(folder, MANIFEST, code ? `cannot be read (${code})` : "is not valid JSON");
  }
  const { sha256: checksum, ...fields } = parsed;
  if (fields.format !== FORMAT)
    throw new CheckpointError(
      `${join(folder, MANIFEST)} is damaged, or is not a checkpoint of apgas. Use another folder`,
    );
  if (typeof fields.version === "number" && fields.version > VERSION) {
    throw new CheckpointError(
      `The checkpoint in ${folder} has version ${fields.version}, and this release reads only up to ${VERSION}. Upgrade apgas`,
    );
  }
  if (checksum !== sha256(JSON.stringify(fields))) throw damage(folder, MANIFEST, "does not match its checksum");
  const stranger = fields.parts.find(({ file }) => !OUR_FILES.test(file));
  if (stranger) throw damage(folder, MANIFEST, `names the file ${stranger.file}, which is no part`);
  return fields;
}
