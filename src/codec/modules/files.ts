/** Whose code a file is: the program's entry, the user's own, an installed package's, or this library's. */
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { libraryFolder } from "../../common/installation.js";

const entries = new Set<string>();

/** Names a script that is the program, which other places must never run. */
export function markEntry(file: string): void {
  try {
    entries.add(pathToFileURL(realpathSync(createRequire(import.meta.url).resolve(file))).href);
  } catch {
    // Under `node -e` the first argument is no script.
  }
}
if (process.argv[1]) markEntry(process.argv[1]);

export const entryUrls: ReadonlySet<string> = entries;

export const isEntry = (url: string): boolean => entries.has(url);

/** The path of a script or module, which may be named by a path or a URL. Nothing for one that is no file. */
export function pathOf(module: string): string | undefined {
  const path = module.startsWith("file:") ? fileURLToPath(module) : module;
  return isAbsolute(path) ? path : undefined;
}

export type Owner = "node" | "library" | "package" | "user";

export function ownerOf(module: string): Owner {
  if (module.startsWith("node:")) return "node";
  const path = pathOf(module) ?? "";
  if (path.startsWith(libraryFolder)) return "library";
  return /[\\/]node_modules[\\/]/.test(path) ? "package" : "user";
}

/** The folder of the installed package that holds a module. */
export const packageOf = (module: string): string | undefined =>
  /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(pathOf(module) ?? "")?.[0];

/** The folder of another installation of this library, if the module is part of one. */
export function otherInstallation(module: string): string | undefined {
  const root = /^(.*)[\\/]dist[\\/]/.exec(pathOf(module) ?? "")?.[1];
  if (root === undefined || root === dirname(libraryFolder)) return undefined;
  const manifest = join(root, "package.json");
  return existsSync(manifest) && /"name":\s*"apgas"/.test(readFileSync(manifest, "utf8")) ? root : undefined;
}
