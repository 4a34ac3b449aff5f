/**
 * Tries the packed package beside other people's packages, runtimes and tools. It installs them, so it is no part of
 * `npm test`: `node test/hosts/run.js TARBALL`.
 */
import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { outputOf, project, ROOT, run } from "../support/programs.js";

const node = process.execPath;
const tarball = resolve(process.argv[2]);
const own = (name) => [name, readFileSync(new URL(name, import.meta.url))];
const { exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const paths = Object.keys(exports).filter((path) => exports[path].types);

const files = {
  ...Object.fromEntries(["package.json", "package-lock.json", "values.mjs"].map(own)),
  "covered.cjs": `
    const { at } = require("apgas"), { foreach } = require("apgas/workers");
    const twice = (i) => (i > 0 ? 2 * i : 0);
    Promise.all([foreach(100, twice, { reduce: (a, b) => a + b, initial: 0 }), at(1, twice, 4)]).then((all) => console.log(all.join()));`,
  "jest.test.mjs": `
    import { at, atEach, stop } from "apgas";
    import { balance } from "apgas/glb";
    import { foreach } from "apgas/workers";
    import { twice } from "./twice.mjs";
    afterAll(() => stop());
    test("captures, classes and imports travel", async () => {
      const k = 3, list = [1, 2], sum = { reduce: (a, b) => a + b, initial: 0 };
      class Box { v = k; }
      expect(await atEach(() => twice(k) + list.length)).toEqual([8, 8]);
      expect(await at(1, () => new Box())).toBeInstanceOf(Box);
      expect((await balance({ roots: list, run: (x) => x * k, ...sum })).result).toBe(9);
      expect(await foreach(4, (i) => twice(i), sum)).toBe(12);
      await expect(at(1, () => list.at(k).x)).rejects.toThrow(/undefined/);
    }, 60_000);`,
  "twice.mjs": "const factor = 2; export const twice = (x) => factor * x;",
  "plain.mjs": 'import { at } from "apgas"; const k = 2; console.log(await at(1, () => k));',
  "loop.mjs": 'import { foreach } from "apgas/workers"; const k = 2; await foreach(2, () => k);',
};
const cwd = project(files, { bare: true });
const options = {
  cwd,
  limit: 600_000,
  env: { APGAS_PLACES: "2", APGAS_WORKERS: "2", APGAS_STRICT: "1", DENO_NO_UPDATE_CHECK: "1" },
};
const install = ["npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", tarball];
await outputOf(install, options);
const tool = (path) => join(cwd, "node_modules", path);

const checks = {
  async "mathjs, zod, d3 and lodash"() {
    assert.equal(await outputOf([node, "values.mjs"], options), "passed\n");
  },
  async nyc() {
    assert.equal(await outputOf([node, tool("nyc/bin/nyc.js"), "--silent", node, "covered.cjs"], options), "9900,8\n");
  },
  async "jest, with and without coverage"() {
    const jest = [node, "--experimental-vm-modules", tool("jest/bin/jest.js"), "--config", '{"testRegex":"test.mjs$"}'];
    for (const flags of [[], ["--coverage"]]) await outputOf([...jest, ...flags], options);
  },
  async "Bun and Deno are told that it needs Node"() {
    for (const command of [[tool("@oven/bun-linux-x64/bin/bun")], [tool("@deno/linux-x64-glibc/deno"), "run", "-A"]]) {
      for (const file of ["plain.mjs", "loop.mjs"])
        assert.match((await run([...command, file], options)).stderr, /needs Node/);
    }
  },
  async "the types compile in a project that has only this package and TypeScript"() {
    const source = paths.map((path, n) => `export * as path${n} from "${join("apgas", path)}";`);
    const bare = project({ "package.json": '{ "type": "module" }' }, { bare: true });
    await outputOf(install, { ...options, cwd: bare });
    for (const [n, line] of source.entries()) {
      writeFileSync(join(bare, `${n}.ts`), line);
      const flags = ["--noEmit", "--strict", "--module", "nodenext", `${n}.ts`];
      await outputOf([node, tool("typescript/bin/tsc"), ...flags], { ...options, cwd: bare });
    }
  },
  async "a second copy of the package"() {
    const second = join(cwd, "inner/node_modules/apgas");
    cpSync(tool("apgas"), second, { recursive: true });
    const write = (name, text) => writeFileSync(join(cwd, name), text);
    write(
      "inner/count.mjs",
      'import { atEach } from "apgas"; console.log(new Set(await atEach(() => process.pid)).size);',
    );
    const command = [node, tool("apgas/dist/apps/cli/main.js"), "run", "--places", 3, "--transport", "processes"];
    assert.equal(await outputOf([...command, "inner/count.mjs"], options), "3\n");
    write("inner/library.mjs", 'import { here } from "apgas"; export { here }; export const id = () => here().id;');
    for (const call of ["id()", "here().id"]) {
      write(
        "two.mjs",
        `import { at } from "apgas"; import { here, id } from "./inner/library.mjs"; await at(1, () => ${call});`,
      );
      assert.match((await run([node, "two.mjs"], options)).stderr, /second copy/);
    }
  },
};

for (const [name, check] of Object.entries(checks)) {
  await check();
  console.log(`ok: ${name}`);
}
