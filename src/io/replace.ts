/** Writing a file so that it is replaced whole or not at all. */
import { randomBytes } from "node:crypto";
import { constants, rmSync } from "node:fs";
import { access, chmod, chown, copyFile, readlink, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";

/** Linux gives up on a chain of symbolic links at this length. */
const MOST_LINKS = 40;
/** Names for what the process has open, which must be written where they are even if they lead to a file. */
const OPEN_STREAM = /^\/(dev\/(std(out|err)$|fd\/)|proc\/[^/]+\/fd\/)/;

/** The temporary files of the writes in progress. */
const unfinished = new Set<string>();

function removeUnfinished(): void {
  for (const path of unfinished) rmSync(path, { force: true });
}

/** Where a chain of symbolic links ends, even if nothing is there yet. */
async function followLinks(path: string): Promise<string> {
  let end = resolve(path);
  for (let count = 0; count < MOST_LINKS && !OPEN_STREAM.test(end); count++) {
    const next = await readlink(end).catch(() => undefined);
    if (next === undefined) break;
    end = resolve(await realpath(dirname(end)), next);
  }
  return end;
}

/** Whether a path is a pipe, a terminal or a device, which takes bytes only in order and can't be replaced. */
export async function isStream(path: string): Promise<boolean> {
  const status = await stat(path).catch(() => undefined);
  return (status !== undefined && !status.isFile()) || OPEN_STREAM.test(await followLinks(path));
}

/**
 * Has `write` fill a temporary file beside `path`, and renames that over `path` once it is complete. So a write that
 * fails or is killed leaves the old file as it was. The new file has the old one's permissions, and a symbolic link
 * stays a link.
 */
export async function replaceFile(path: string, write: (temporary: string) => Promise<void>): Promise<void> {
  if (await isStream(path)) return write(path);
  const target = await followLinks(path);
  const old = await stat(target).catch((error) => (error.code === "ENOENT" ? undefined : Promise.reject(error)));
  if (old) await access(target, constants.W_OK);
  const name = `.${basename(target).slice(0, 50)}.${randomBytes(6).toString("hex")}.tmp`;
  const create = (file: string): Promise<string> =>
    writeFile(file, "", { flag: "wx", mode: old ? 0o600 : 0o666 }).then(() => file);
  const beside = join(dirname(target), name);
  // A file may be writable in a folder that is not. The new contents are then copied in, once they are complete.
  const temporary = await create(beside).catch((error) =>
    old && ["EACCES", "EROFS"].includes(error.code) ? create(join(tmpdir(), name)) : Promise.reject(error),
  );
  if (unfinished.size === 0) process.on("exit", removeUnfinished);
  unfinished.add(temporary);
  try {
    await write(temporary);
    if (old) {
      // Only a privileged user may give a file away, and some file systems have no owners or modes.
      await chown(temporary, old.uid, old.gid).catch(() => {});
      await chmod(temporary, old.mode).catch(() => {});
    }
    if (temporary !== beside) return await copyFile(temporary, target);
    // A file that is mounted by itself, as in a container, can't be renamed over.
    await rename(temporary, target).catch((error) =>
      error.code === "EBUSY" ? copyFile(temporary, target) : Promise.reject(error),
    );
  } finally {
    await rm(temporary, { force: true });
    unfinished.delete(temporary);
    if (unfinished.size === 0) process.off("exit", removeUnfinished);
  }
}
