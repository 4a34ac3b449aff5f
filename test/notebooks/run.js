/**
 * Installs the packed package and tslab in an empty folder, and runs cells.txt and the shipped notebooks there in a
 * real Jupyter kernel. It needs Debian's python3-nbclient and jupyter-client.
 *
 *   node test/notebooks/run.js [--refresh] [name...]
 *
 * `--refresh` writes the new outputs into notebooks/. Names choose some of the notebooks.
 */
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const ROOT = join(HERE, "../..");
const SHIPPED = join(ROOT, "notebooks");
const PYTHON = "/usr/bin/python3";
const MOST_BYTES = 200_000;

const { values, positionals } = parseArgs({ options: { refresh: { type: "boolean" } }, allowPositionals: true });
const folder = mkdtempSync(join(tmpdir(), "apgas-notebooks-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

const env = { ...process.env, APGAS_PLACES: "4", APGAS_WORKERS: "2", JUPYTER_DATA_DIR: join(folder, "share/jupyter") };
const run = (file, args, cwd = folder) =>
  execFileSync(file, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

function install() {
  const packed = run("npm", ["pack", "--silent", "--pack-destination", folder], ROOT).trim().split("\n").pop();
  for (const name of ["package.json", "package-lock.json"]) copyFileSync(join(HERE, name), join(folder, name));
  run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", "--loglevel=error", `./${packed}`]);
  const tslab = join(folder, "node_modules/.bin/tslab");
  run(tslab, ["install", `--python=${PYTHON}`, `--prefix=${folder}`, `--binary=${tslab}`]);
}

/** tslab skips the errors in declarations, and takes what it cannot read for `any`. So they are looked for here. */
function checkDeclarations() {
  const require = createRequire(join(folder, "index.js"));
  const ts = require("@tslab/typescript-for-tslab");
  const installed = join(folder, "node_modules/apgas");
  const entries = Object.values(require("apgas/package.json").exports).flatMap(({ types }) =>
    types ? join(installed, types) : [],
  );
  const typeRoots = [join(folder, "node_modules/@types")];
  const program = ts.createProgram(entries, {
    target: ts.ScriptTarget.ES2019,
    moduleResolution: ts.ModuleResolutionKind.Node10,
    esModuleInterop: true,
    typeRoots,
  });
  const files = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(`${installed}/dist/`));
  const faults = files.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  const described = ({ file, messageText }) =>
    `${relative(installed, file.fileName)}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`;
  tell(`declarations: ${files.length} files`, faults.map(described));
}

function tell(what, faults) {
  console.log(`${what}, ${faults.length} faults`);
  // One fault often causes those after it.
  for (const fault of faults.slice(0, 5)) console.log(`\n${fault}`);
  if (faults.length > 0) process.exitCode = 1;
}

/** In cells.txt a cell starts at `// %% title`, and `// prints: pattern` or `// fails: pattern` say what it must do. */
function testNotebook() {
  const sources = readFileSync(join(HERE, "cells.txt"), "utf8").split(/^(?=\/\/ %%)/m);
  const cells = sources.map((source) => ({
    cell_type: "code",
    execution_count: null,
    metadata: {},
    outputs: [],
    source,
  }));
  const kernelspec = { name: "tslab", display_name: "TypeScript", language: "typescript" };
  return JSON.stringify({ cells, metadata: { kernelspec }, nbformat: 4, nbformat_minor: 4 });
}

const joined = (text = "") => [text].flat().join("");

function faultOf({ source, metadata, outputs }) {
  const wanted = (word) => [...joined(source).matchAll(new RegExp(`^// ${word}: (.+)`, "gm"))].map((found) => found[1]);
  const shown = (stream) =>
    outputs
      .filter(({ name = "stdout" }) => name === stream)
      .map(({ text, data = {} }) => joined(text) + Object.values(data).map(joined).join(""))
      .join("");
  const fails = wanted("fails").length > 0;
  const missing = [
    ...wanted("prints").filter((pattern) => !new RegExp(pattern).test(shown("stdout"))),
    ...wanted("fails").filter((pattern) => !new RegExp(pattern).test(shown("stderr"))),
    ...wanted("warns").filter((pattern) => !new RegExp(pattern).test(shown("stderr"))),
  ];
  const isNoisy = !fails && wanted("warns").length === 0 && shown("stderr") !== "";
  if (metadata.status === (fails ? "error" : "ok") && missing.length === 0 && !isNoisy) return [];
  const lacks = missing.map((pattern) => `It lacks /${pattern}/\n`).join("");
  return [`${joined(source)}\nStatus: ${metadata.status}\n${lacks}${shown("stdout").slice(0, 2000)}${shown("stderr")}`];
}

function check(name) {
  const path = join(folder, `${name}.ipynb`);
  const shipped = name === "cells" ? undefined : join(SHIPPED, `${name}.ipynb`);
  writeFileSync(path, shipped ? readFileSync(shipped) : testNotebook());
  run(PYTHON, [join(HERE, "execute.py"), path]);
  const notebook = JSON.parse(readFileSync(path, "utf8"));
  const cells = notebook.cells.filter((cell) => cell.cell_type === "code");
  const faults = cells.flatMap(faultOf);
  for (const cell of cells) cell.metadata = {};
  const text = `${JSON.stringify(notebook, null, 1)}\n`;
  if (shipped && text.includes(folder)) faults.push("An output names the folder that it ran in");
  if (shipped && text.length > MOST_BYTES) faults.push(`It takes ${text.length} bytes, of at most ${MOST_BYTES}`);
  if (shipped && values.refresh && faults.length === 0) writeFileSync(shipped, text);
  tell(`${name}: ${cells.length} cells`, faults);
}

install();
checkDeclarations();
const all = ["cells", ...readdirSync(SHIPPED).flatMap((file) => /^(.+)\.ipynb$/.exec(file)?.[1] ?? [])];
for (const name of positionals.length > 0 ? positionals : all) check(name);
