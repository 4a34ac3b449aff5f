/** Where this library's files are, and whether it can run on this host. */
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

const BUNDLED =
  "apgas has been bundled into the program, but each place must load it from its own files. Keep it external: " +
  "`--external:apgas` for esbuild, `external` for Rollup and Vite, `externals` for webpack.";

// A bundle in CommonJS has no `import.meta`, and the other files would fail on that with no word of the cause.
if (!import.meta.url) throw new Error(BUNDLED);

/** The folder of the built files, with a final separator. */
export const libraryFolder: string = fileURLToPath(new URL("../..", import.meta.url));

export const KEEP_ONE_COPY = "Keep one copy: `npm ls apgas` lists them, and `npm dedupe` joins them.";

let isChecked = false;

const SERVING = Symbol.for("apgas.serving");

/** Marks a thread or process that this copy of the library has started, for the sake of other copies. */
export function markAsServing(): void {
  Reflect.defineProperty(process, SERVING, { value: libraryFolder });
}

/** @throws If another copy of the library has started this thread or process. */
export function checkNoOtherCopy(): void {
  const serving = Reflect.get(process, SERVING) ?? libraryFolder;
  if (serving !== libraryFolder) {
    throw new Error(
      `This place belongs to the copy of apgas in ${serving}, but its code uses a second copy, in ${libraryFolder}. ${KEEP_ONE_COPY}`,
    );
  }
}

/**
 * Called before places or workers start.
 *
 * @throws If the library has been bundled, if the runtime is not Node, or if this is a place of another copy.
 */
export function checkHost(): void {
  if (isChecked) return;
  const runtime = process.versions.bun ? "Bun" : process.versions.deno ? "Deno" : undefined;
  if (runtime) {
    throw new Error(
      `apgas needs Node, but this is ${runtime}. It reads a closure's variables through Node's inspector. ` +
        "Run the program with `node`, or a TypeScript one with `npx tsx`.",
    );
  }
  checkNoOtherCopy();
  if (!existsSync(`${libraryFolder}src/runtime/main/thread.js`)) throw new Error(BUNDLED);
  isChecked = true;
}
