import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { APGAS, jsonOf, outputOf, project, ROOT, run } from "../support/programs.js";

const apgas = (line) => [...APGAS, ...line.split(" ")];

describe.concurrent("the command", () => {
  it("ends uts with the reference program's two lines", async () => {
    const lines = (await outputOf(apgas("uts -t 0 -b 200 -q 0.12 -m 8 -r 42 --places 2"))).trimEnd().split("\n");
    expect(lines.slice(-2)).toEqual([
      "Tree size = 4649, tree depth = 62, num leaves = 4092 (88.02%)",
      expect.stringMatching(
        /^Wallclock time = \d+\.\d{3} sec, performance = \d+ nodes\/sec \(\d+ nodes\/sec per PE\)$/,
      ),
    ]);
  });

  it("prints JSON", async () => {
    const seconds = expect.any(Number);
    expect(await jsonOf(apgas("uts --tree t1 -d 2 -b 60 --json"))).toMatchObject({
      nodes: 4066,
      depth: 2,
      leaves: 3991,
      seconds,
    });
    expect(await jsonOf(apgas("nqueens 8 --json --transport processes --places 3"))).toMatchObject({
      solutions: 92,
      places: 3,
      seconds,
    });
    expect(await jsonOf(apgas("doctor --json"))).toMatchObject({
      simd: true,
      cores: seconds,
      roundTripMicroseconds: seconds,
      seconds,
    });
  });

  it.each([
    ["uts -t 4", "-t"],
    ["uts -q 1.5", "-q"],
    ["uts -b four", "-b"],
    ["uts -d 2.5", "-d"],
    ["uts -g 0", "-g"],
    ["uts --tree T9", "--tree"],
    ["uts --places 0", "--places"],
    ["uts --places 999", "256 places"],
    ["uts --transport tcp", "--transport"],
    ["nqueens 26", "'N'"],
    ["nqueens", "'N'"],
    ["run none.js", "none.js"],
    ["frobnicate", "frobnicate"],
  ])("exits 2 for `%s`", async (line, named) => {
    const { status, stdout, stderr } = await run(apgas(line));
    expect([status, stdout, stderr]).toEqual([2, "", expect.stringContaining(named)]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  it("exits 1 for a tree with no end", async () => {
    const { status, stderr } = await run(apgas("uts -t 0 -q 1 -m 2 --places 1"));
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^error: This tree may have no end.*\n$/)]);
  });

  it("has help with an example for every subcommand", async () => {
    const names = [...(await outputOf(apgas("--help"))).matchAll(/^ {2}(?!help)([a-z][\w-]*) \[/gm)].map(
      ([, name]) => name,
    );
    expect(names).toEqual(expect.arrayContaining(["run", "uts", "nqueens", "doctor"]));
    for (const name of names)
      expect(await outputOf(apgas(`${name} --help`))).toMatch(/--places.*--json.*Example:\n.*apgas /s);
  });

  it("runs a script as the main program, with its arguments and its status", async () => {
    const cwd = project({
      "main.cjs": `
        const { atEach } = require("apgas");
        if (require.main === module) atEach(() => process.argv.slice(2).join()).then((all) => console.log(all.join(" ")));
        process.exitCode = process.argv.length - 2;`,
    });
    expect(await run(apgas("run --places 2 main.cjs a --places 7"), { cwd })).toMatchObject({
      status: 3,
      stdout: "a,--places,7 a,--places,7\n",
    });
    const { stdout, stderr } = await run(apgas("run --places 2 --json main.cjs"), { cwd });
    expect([JSON.parse(stdout), stderr]).toEqual([{ seconds: expect.any(Number) }, " \n"]);
  });

  it.each(["module", "commonjs"])("runs TypeScript where tsx is installed, in a package of type %s", async (type) => {
    const cwd = project({
      "package.json": JSON.stringify({ type }),
      "twice.ts": "const two: number = 2; export const twice = (x: number): number => two * x;",
      "main.ts": `import { at } from "apgas"; import { twice } from "./twice.js"; at(1, (x: number) => twice(x), 21).then(console.log);`,
    });
    symlinkSync(join(ROOT, "node_modules/tsx"), join(cwd, "node_modules/tsx"));
    expect(await outputOf(apgas("run --places 2 main.ts"), { cwd })).toBe("42\n");
  });
});
