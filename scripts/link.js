/**
 * The second half of the build. Node takes about half a millisecond for each module that it loads, at every place, so
 * this joins the modules that are always loaded together into chunks.
 *
 * tsc has written one file for each source file to `dist/modules`. Each keeps its own path in `dist`, as a file that
 * re-exports from its chunk, and `import.meta.url` keeps that path as its value. So a module can still be imported, or
 * started as a thread, by its own name.
 */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, posix, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "acorn";
import { rollup } from "rollup";

const root = fileURLToPath(new URL("..", import.meta.url));
const [modules, dist] = ["dist/modules", "dist"].map((folder) => join(root, folder));
const nameOf = (id) => relative(modules, id).split(sep).join("/").replace(/\.js$/, "");

// tsc leaves behind the output of a source file that has been deleted.
const inputs = readdirSync(modules, { recursive: true })
  .filter((file) => file.endsWith(".js") && existsSync(join(root, file.replace(/js$/, "ts"))))
  .map((file) => join(modules, file))
  .sort();

const stamp = join(dist, "linked");
const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const sources = [...inputs, fileURLToPath(import.meta.url), join(root, "package.json")];
if (sources.every((file) => changedAt(file) < changedAt(stamp))) process.exit(0);

const { exports, bin } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const moduleAt = (path) => join(modules, relative("dist", path));
const importPaths = new Map(
  Object.entries(exports).flatMap(([path, entry]) =>
    entry.default ? [[posix.join("apgas", path), moduleAt(entry.default)]] : [],
  ),
);

/** Modules that the same entries lead to share a chunk. So no entry loads more than it would file by file. */
function chunkNames({ getModuleInfo }) {
  const isLazy = (id) => getModuleInfo(id).dynamicImporters.length > 0;
  const entries = new Set([...importPaths.values(), moduleAt(bin.apgas), ...inputs.filter(isLazy)]);
  const reachedBy = new Map();
  for (const entry of entries) {
    const reached = new Set([entry]);
    for (const id of reached) {
      reachedBy.set(id, `${reachedBy.get(id) ?? ""} ${entry}`);
      for (const next of getModuleInfo(id).importedIds) if (next.startsWith(modules)) reached.add(next);
    }
  }
  const names = new Map();
  for (const [id, key] of reachedBy) if (!names.has(key)) names.set(key, nameOf(id).replaceAll("/", "-"));
  // The command stays in its own file, which has the line that names its interpreter.
  reachedBy.delete(moduleAt(bin.apgas));
  return (id) => names.get(reachedBy.get(id));
}

const ownPaths = {
  name: "own-paths",
  resolveId(source, importer) {
    if (!importer) return source;
    return source.startsWith(".") ? resolve(dirname(importer), source) : (importPaths.get(source) ?? false);
  },
  resolveImportMeta(property, { chunkId, moduleId }) {
    if (property !== "url") return null;
    const path = posix.relative(posix.dirname(chunkId), `${nameOf(moduleId)}.js`);
    // In a user's CommonJS bundle there is no URL, and src/common/installation.ts says so.
    return `(import.meta.url && new URL(${JSON.stringify(path)}, import.meta.url).href)`;
  },
};

/**
 * To import one of Node's modules, Node reads all its exports, and some of those load further modules. Asking for the
 * module itself does not. Comments go too, since each place would have to scan them.
 */
const quickToLoad = {
  name: "quick-to-load",
  renderChunk(code) {
    const cuts = [];
    const onComment = (_isBlock, _text, start, end) => code.startsWith("#!", start) || cuts.push([start, end, ""]);
    const { body } = parse(code, { ecmaVersion: "latest", sourceType: "module", onComment });
    for (const { type, source, specifiers, start, end } of body) {
      if (type !== "ImportDeclaration" || !source.value.startsWith("node:")) continue;
      if (!specifiers.every(({ imported }) => imported)) continue;
      const names = specifiers.map(({ imported, local }) => `${imported.name}: ${local.name}`);
      cuts.push([start, end, `const { ${names.join(", ")} } = process.getBuiltinModule("${source.value}");`]);
    }
    let done = 0;
    const kept = cuts
      .sort((a, b) => a[0] - b[0])
      .map(([start, end, text]) => {
        const part = code.slice(done, start) + text;
        done = end;
        return part;
      });
    return kept.join("") + code.slice(done);
  },
};

/** The cache of kernels knows by this hash that a generator is unchanged, without running it. */
const fingerprint = {
  name: "fingerprint",
  transform(_code, id) {
    if (nameOf(id) !== "src/compiler/native/fingerprint") return null;
    const hash = createHash("sha256");
    for (const file of inputs) hash.update(readFileSync(file));
    return `export const FINGERPRINT = "${hash.digest("hex")}";`;
  },
};

const bundle = await rollup({
  input: Object.fromEntries(inputs.map((id) => [nameOf(id), id])),
  plugins: [ownPaths, fingerprint, quickToLoad],
  preserveEntrySignatures: "strict",
  treeshake: false,
  onwarn(warning) {
    if (warning.code !== "EMPTY_BUNDLE") throw new Error(warning.message);
  },
});
let chunkOf;
const { output } = await bundle.generate({
  manualChunks(id, graph) {
    chunkOf ??= chunkNames(graph);
    return chunkOf(id);
  },
  chunkFileNames: "chunks/[name].js",
  hoistTransitiveImports: false,
  minifyInternalExports: false,
});

rmSync(join(dist, "chunks"), { recursive: true, force: true });
for (const { fileName, code } of output) {
  mkdirSync(dirname(join(dist, fileName)), { recursive: true });
  writeFileSync(join(dist, fileName), code);
}
writeFileSync(stamp, "");
