import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { missing, slow } from "../support/available.js";
import { APGAS, isInstalled, jsonOf, outputOf, project, ROOT, run } from "../support/programs.js";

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
    ["bc sample:karate.mtx", "links.txt"],
    ["frobnicate", "frobnicate"],
  ])("exits 2 for `%s`", async (line, named) => {
    const { status, stdout, stderr } = await run(apgas(line));
    expect([status, stdout, stderr]).toEqual([2, "", expect.stringContaining(named)]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  it.skipIf(slow())("exits 1 for a tree with no end", async () => {
    const { status, stderr } = await run(apgas("uts -t 0 -q 1 -m 2 --places 1"));
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^error: This tree may have no end.*\n$/)]);
  });

  it.skipIf(slow())(
    "has help for every subcommand, with its own flags first and an example that runs in any folder",
    async () => {
      const names = [...(await outputOf(apgas("--help"))).matchAll(/^ {2}(?!help)([a-z][\w-]*) \[/gm)].map(
        ([, name]) => name,
      );
      expect(names).toEqual(expect.arrayContaining(["run", "uts", "nqueens", "doctor"]));
      for (const name of names) {
        const help = await outputOf(apgas(`${name} --help`));
        expect(help).toMatch(/--places.*--json.*Example:\n.*apgas /s);
        expect(help.split("Common options:")[1]).not.toContain("Options:");
        // It needs a running job, and test/cluster gives it one.
        if (name === "join") continue;
        const [, example] = /Example:\n {2}apgas (.*)/.exec(help);
        if (!slow() || name === "bc") expect(await outputOf(apgas(example), { cwd: project() })).not.toBe("");
      }
    },
    300_000,
  );

  it("loads no other command's code", async () => {
    const cwd = project();
    await outputOf(apgas("nqueens 4 --places 1"), { cwd, env: { NODE_V8_COVERAGE: cwd } });
    const loaded = readdirSync(cwd)
      .filter((name) => name.endsWith(".json"))
      .flatMap((name) => JSON.parse(readFileSync(join(cwd, name), "utf8")).result.map(({ url }) => url));
    expect(loaded.filter((url) => /commands[/-](?!nqueens)/.test(url))).toEqual([]);
    expect(loaded).toContainEqual(expect.stringMatching(/commands[/-]nqueens/));
    expect(loaded.filter((url) => /[/-](anuchem|gml|plot|io|kernels|cli-progress)[/-]/.test(url))).toEqual([]);
  });

  it.skipIf(missing(process.platform === "linux" && isInstalled("script"), "script") || slow())(
    "draws a bar on a terminal, and erases it before the result",
    async () => {
      const line = apgas("bc --rmat 12 --top 1 --places 1")
        .map((word) => `'${word}'`)
        .join(" ");
      const shown = await outputOf(["script", "-qec", line, "/dev/null"], { env: { TERM: "xterm" } });
      expect(shown).toMatch(/\d+% {2}[\d,]+\/4,096 sources {2}[\d.]+k?\/s {2}\d+:\d\d left/);
      expect(shown).toContain("\r\x1b[KBetweenness of 4096 nodes");
    },
  );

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

  it.skipIf(slow()).each(["module", "commonjs"])(
    "runs TypeScript where tsx is installed, in a package of type %s",
    async (type) => {
      const cwd = project({
        "package.json": JSON.stringify({ type }),
        "twice.ts": "const two: number = 2; export const twice = (x: number): number => two * x;",
        "main.ts": `import { at } from "apgas"; import { twice } from "./twice.js"; at(1, (x: number) => twice(x), 21).then(console.log);`,
      });
      symlinkSync(join(ROOT, "node_modules/tsx"), join(cwd, "node_modules/tsx"), "junction");
      expect(await outputOf(apgas("run --places 2 main.ts"), { cwd })).toBe("42\n");
    },
  );
});
