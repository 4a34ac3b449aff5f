/** The packed package, unpacked into an empty project, from a user's side. It needs no network. */

import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { beforeAll, describe, expect, it } from "vitest";
import { slow } from "../support/available.js";
import { jsonOf, NPM, outputOf, project, ROOT, run } from "../support/programs.js";

const node = process.execPath;
const cwd = project({ "package.json": '{ "type": "module" }', "cjs/package.json": "{}" }, { bare: true });
const tool = (path) => join(ROOT, "node_modules", path);
const installed = join(cwd, "node_modules/apgas");

beforeAll(async () => {
  const { files, dependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  // Packing runs `prepare`, which would rebuild under the other tests. So it packs a copy that has no scripts.
  const source = project({}, { bare: true });
  for (const name of [...files, "package.json"]) cpSync(join(ROOT, name), join(source, name), { recursive: true });
  await outputOf([...NPM, "pkg", "delete", "scripts"], { cwd: source });
  const [{ filename }] = await jsonOf([...NPM, "pack", "--json"], { cwd: source });
  mkdirSync(installed, { recursive: true });
  await outputOf(["tar", "-xzf", join(source, filename), "--strip-components=1", "-C", installed]);
  // The optional koffi is left out.
  for (const name of [...Object.keys(dependencies), "vitest"]) {
    mkdirSync(join(cwd, "node_modules", name, ".."), { recursive: true });
    symlinkSync(tool(name), join(cwd, "node_modules", name), "junction");
  }
  for (const folder of ["src", "cjs/src"])
    cpSync(new URL("fixtures", import.meta.url), join(cwd, folder), { recursive: true });
});

function compiled(format, outdir, options) {
  const entryPoints = options?.bundle ? ["src/program.ts"] : ["src/program.ts", "src/library.ts"];
  buildSync({ absWorkingDir: cwd, entryPoints, format, outdir, platform: "node", target: "node20", ...options });
  return join(outdir, "program.js");
}

async function tsc(folder) {
  const flags = [
    "--ignoreConfig",
    "--strict",
    "--module",
    "node20",
    "--target",
    "es2022",
    "--types",
    "node",
    "--skipLibCheck",
  ];
  await outputOf(
    [node, tool("typescript/bin/tsc"), ...flags, "--outDir", `${folder}/tsc`, `${folder}/src/program.ts`],
    { cwd },
  );
  return `${folder}/tsc/program.js`;
}

const bundle = { bundle: true, external: ["apgas", "ml-matrix"] };
const textOf = (file) => readFileSync(join(cwd, file), "utf8");

const HOSTS = {
  "plain ESM": () => [compiled("esm", "esm")],
  CommonJS: () => [compiled("cjs", "cjs/plain")],
  "tsc's ESM": async () => [await tsc(".")],
  "tsc's CommonJS": async () => [await tsc("cjs")],
  "tsx on ESM": () => [tool("tsx/dist/cli.mjs"), "src/program.ts"],
  "tsx on CommonJS": () => [tool("tsx/dist/cli.mjs"), "cjs/src/program.ts"],
  "node -e": () => ["-e", textOf(compiled("cjs", "cjs/typed", bundle))],
  "node -e as a module": () => ["--input-type=module", "-e", textOf(compiled("esm", "typed", bundle))],
  "a bundle with ml-matrix inside": () => [compiled("esm", "bundle", { bundle: true, external: ["apgas"] })],
  "a minified bundle": () => [
    compiled("cjs", "cjs/bundle", { ...bundle, minifySyntax: true, minifyWhitespace: true, keepNames: true }),
  ],
};

describe.concurrent("functions travel", () => {
  it.for(Object.keys(HOSTS))("under %s", async (host, { skip }) => {
    if (!/^(plain ESM|CommonJS)$/.test(host) && slow()) skip();
    const command = [node, ...(await HOSTS[host]())];
    const transport = host.includes("ESM") || host === "node -e" ? "processes" : "threads";
    const { status, stdout, stderr } = await run(command, { cwd, env: { APGAS_TRANSPORT: transport } });
    expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: "started\npassed\n", stderr: "" });
  });

  it.skipIf(slow())("under vitest", async () => {
    writeFileSync(
      join(cwd, "user.test.ts"),
      `import { it } from "vitest"; import { done } from "./src/program.js"; it("passes", () => done, 40_000);`,
    );
    expect(await outputOf([node, tool("vitest/vitest.mjs"), "run", "--no-color", "--no-cache"], { cwd })).toMatch(
      /Tests +1 passed/,
    );
  });
});

it.each(["esm", "cjs"])("says to keep it external when it is in a bundle of format %s", async (format) => {
  const outfile = join(cwd, format === "esm" ? "whole.mjs" : "whole.cjs");
  const stdin = { contents: 'import { at } from "apgas"; at(1, () => 42);', resolveDir: cwd };
  buildSync({ stdin, outfile, format, bundle: true, platform: "node", logLevel: "silent" });
  expect((await run([node, outfile], { cwd })).stderr).toMatch(/Error: apgas has been bundled.*external/);
});

it("works without koffi, and says what mpi needs", async () => {
  const apgas = [node, join(installed, "dist/apps/cli/main.js")];
  expect(await jsonOf([...apgas, "uts", "--json"], { cwd })).toMatchObject({ nodes: 1732 });
  expect(await jsonOf([...apgas, "doctor", "--json"], { cwd })).toMatchObject({ blas: { backend: "wasm" } });
  expect(await run([...apgas, "uts", "--transport", "mpi"], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("npm install koffi"),
  });
});
