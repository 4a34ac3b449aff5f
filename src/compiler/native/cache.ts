/**
 * The cache of compiled kernels. An entry is a folder, named by a hash of all that its contents depend on. It is made
 * under another name and then renamed, so it is whole or absent. It holds code that will run in the user's process, so
 * nothing is used that another user could have written. An alias is a file that holds the name of an entry.
 */
import {
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { threadId } from "node:worker_threads";

const MOST_BYTES = 256 * 2 ** 20;
const MOST_ENTRIES = 2000;
const HOUR = 3_600_000;

/** The file of an entry that holds the checksum of `PAYLOAD`. */
const CHECKSUM = "sha256";
export const PAYLOAD = "kernels.so";

/** The cache's own names. Whatever else is in its folder is left alone. */
const ENTRY = /^[0-9a-f]{40}$/;
const ALIAS = /^[0-9a-f]{40}-alias$/;
const LEFTOVER = /^[0-9a-f]{40}\./;

export const sha256 = (data: string | Uint8Array): string =>
  process.getBuiltinModule("node:crypto").createHash("sha256").update(data).digest("hex");

export const keyOf = (...parts: unknown[]): string => sha256(JSON.stringify(parts)).slice(0, 40);

const isPrivate = ({ uid, mode }: Stats): boolean => uid === process.getuid?.() && (mode & 0o022) === 0;

/** Whether only this user and root can replace what is in a folder. A group with the user's number is the user's own. */
function isSafeParent({ uid, gid, mode }: Stats): boolean {
  const me = process.getuid?.();
  const isSticky = (mode & 0o1000) !== 0;
  return (uid === 0 || uid === me) && (isSticky || (mode & (gid === me ? 0o002 : 0o022)) === 0);
}

function markUsed(path: string, { mtimeMs }: Stats): void {
  if (Date.now() - mtimeMs > HOUR) attempt(() => utimesSync(path, new Date(), new Date()));
}

function chosenFolder(): string {
  const { APGAS_CACHE_DIR, XDG_CACHE_HOME } = process.env;
  if (APGAS_CACHE_DIR) return join(resolve(APGAS_CACHE_DIR), "kernels");
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, "apgas", "kernels");
  const home = process.getBuiltinModule("node:os").homedir();
  if (!isAbsolute(home)) throw new Error("there is no home folder for the cache (name a folder in APGAS_CACHE_DIR)");
  return join(home, process.platform === "darwin" ? "Library/Caches" : ".cache", "apgas", "kernels");
}

export class Cache {
  readonly folder: string;

  /** @throws With the reason, if the folder cannot be made or is not private. */
  constructor(given: string = chosenFolder()) {
    const remedy = "name another folder in APGAS_CACHE_DIR";
    try {
      mkdirSync(given, { recursive: true, mode: 0o700 });
      this.folder = realpathSync(given);
    } catch (cause) {
      throw new Error(`the cache ${given} cannot be made (${(cause as Error).message}; ${remedy})`, { cause });
    }
    for (let path = this.folder; path !== dirname(path); path = dirname(path))
      if (!(path === this.folder ? isPrivate : isSafeParent)(lstatSync(path)))
        throw new Error(`other users could change the cache through ${path} (make it private, or ${remedy})`);
  }

  /** The path of an entry, or of a file beside it. */
  path(key: string, suffix?: string): string {
    return join(this.folder, suffix ? `${key}.${suffix}` : key);
  }

  /** The entry's folder, if it is there, private and undamaged. One that is not is removed, to be made again. */
  find(key: string): string | undefined {
    const entry = this.path(key);
    const stats = lstatSync(entry, { throwIfNoEntry: false });
    if (!stats) return undefined;
    try {
      const [payload, checksum] = [PAYLOAD, CHECKSUM].map((name) => {
        const file = lstatSync(join(entry, name));
        return file.isFile() && isPrivate(file) ? readFileSync(join(entry, name)) : undefined;
      });
      if (stats.isDirectory() && isPrivate(stats) && payload && sha256(payload) === checksum?.toString()) {
        markUsed(entry, stats);
        return entry;
      }
    } catch {
      // A missing file is damage too.
    }
    this.remove(key);
    return undefined;
  }

  /** The key that an alias stands for, if it is there, private and undamaged. */
  resolve(alias: string): string | undefined {
    const file = this.path(`${alias}-alias`);
    try {
      const stats = lstatSync(file, { throwIfNoEntry: false });
      if (!stats?.isFile() || !isPrivate(stats)) return undefined;
      const [key, checksum] = readFileSync(file, "utf8").split(" ");
      markUsed(file, stats);
      return checksum === keyOf(alias, key) ? key : undefined;
    } catch {
      return undefined;
    }
  }

  /** Without it the entry is still found, only later, so a failure is passed over. */
  addAlias(alias: string, key: string): void {
    const draft = this.path(alias, `${process.pid}.${threadId}`);
    attempt(() => {
      writeFileSync(draft, `${key} ${keyOf(alias, key)}`, { mode: 0o600 });
      renameSync(draft, this.path(`${alias}-alias`));
    });
  }

  remove(name: string): void {
    attempt(() => rmSync(join(this.folder, name), { recursive: true, force: true }));
  }

  /** Makes an entry from a folder in which `fill` has left `PAYLOAD`. */
  add(key: string, fill: (folder: string) => void): void {
    const draft = mkdtempSync(this.path(key, "draft-"));
    try {
      fill(draft);
      // It is written again, so that its mode owes nothing to the compiler or to the umask.
      const payload = readFileSync(join(draft, PAYLOAD));
      rmSync(join(draft, PAYLOAD));
      writeFileSync(join(draft, PAYLOAD), payload, { mode: 0o700 });
      writeFileSync(join(draft, CHECKSUM), sha256(payload), { mode: 0o600 });
      try {
        renameSync(draft, this.path(key));
      } catch (error) {
        // Another host that shares the cache may have been first.
        if (!this.find(key)) throw error;
      }
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
    attempt(() => this.trim(key));
  }

  /** Removes the entries that were used longest ago, and what killed processes have left behind. */
  trim(keep: string, mostBytes = MOST_BYTES, mostEntries = MOST_ENTRIES): void {
    const entries: { name: string; used: number; bytes: number }[] = [];
    for (const name of readdirSync(this.folder))
      attempt(() => {
        const path = join(this.folder, name);
        const used = lstatSync(path).mtimeMs;
        if (LEFTOVER.test(name) && Date.now() - used > 24 * HOUR) this.remove(name);
        if (ALIAS.test(name)) entries.push({ name, used, bytes: 0 });
        if (!ENTRY.test(name)) return;
        const bytes = readdirSync(path).reduce((sum, file) => sum + lstatSync(join(path, file)).size, 0);
        entries.push({ name, used, bytes });
      });
    let total = 0;
    for (const [n, { name, bytes }] of entries.sort((a, b) => b.used - a.used).entries()) {
      total += bytes;
      if ((total > mostBytes || n >= mostEntries) && name !== keep) this.remove(name);
    }
  }
}

/** For housekeeping, which a read-only disk or another process may thwart. */
export function attempt(action: () => void): void {
  try {
    action();
  } catch {
    // Nothing depends on it.
  }
}
