/** The command may be a global one, or npx's, while the script imports its project's own copy of the package. */
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";

/**
 * Has the copy that the script imports run this same command line, since only that copy's flags reach the script.
 *
 * @returns Whether it was another copy than this.
 */
export async function handOverToScriptsCopy(script: string): Promise<boolean> {
  let manifest: string;
  try {
    manifest = createRequire(realpathSync(script)).resolve("apgas/package.json");
  } catch {
    // The script is missing, or has no copy. The usual way reports either.
    return false;
  }
  const command = pathToFileURL(join(dirname(manifest), "dist/apps/cli/main.js")).href;
  if (command === new URL("main.js", import.meta.url).href) return false;
  await import(command);
  return true;
}
