/** A write that fails or is killed leaves the old file whole. */
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { DenseMatrix, Vector } from "apgas/gml";
import { writeMatrix } from "apgas/io";
import { describe, expect, it } from "vitest";
import { slow } from "../support/available.js";
import { isWindows, KILLED, project, run } from "../support/programs.js";
import { expectRefusal } from "./support.js";

it.each(["a.npy", "a.npy.gz", "a.npz"])("a value that fails late leaves the old %s and no other file", async (name) => {
  const folder = project({ [name]: "old" }, { bare: true });
  const late = Vector.make(200_000, (i) => (i < 199_999 ? i : 0.5));
  await expect(writeMatrix(join(folder, name), late, { dtype: "int32" })).rejects.toThrow("0.5 does not fit");
  expect([readdirSync(folder), readFileSync(join(folder, name), "utf8")]).toEqual([[name], "old"]);
});

describe.skipIf(slow() || isWindows).concurrent("a program", () => {
  const interrupted = (ending) => `
    import { readdirSync, statSync } from "node:fs";
    import { Vector } from "apgas/gml";
    import { writeMatrix } from "apgas/io";
    const hasBegun = (name) => name.endsWith(".tmp") && statSync(name).size > 0;
    setInterval(() => readdirSync(".").some(hasBegun) && ${ending}, 1).unref();
    await writeMatrix("a.csv", Vector.make(3e6, Math.PI));`;

  it.each([
    ["is killed", 'process.kill(process.pid, "SIGKILL")', KILLED, 1],
    ["exits", "process.exit(3)", { status: 3 }, 0],
  ])("that %s in mid-write leaves the old file", async (_, ending, outcome, leftovers) => {
    const cwd = project({ "a.csv": "old", "main.mjs": interrupted(ending) });
    expect(await run([process.execPath, "main.mjs"], { cwd })).toMatchObject(outcome);
    expect(readFileSync(join(cwd, "a.csv"), "utf8")).toBe("old");
    expect(readdirSync(cwd).filter((name) => name.endsWith(".tmp")).length).toBe(leftovers);
  });

  it.runIf(!isWindows)("can write to its standard output", async () => {
    const main = `
      import { Vector } from "apgas/gml";
      import { writeMatrix } from "apgas/io";
      await writeMatrix("/dev/stdout", Vector.from([1, 2]), { format: "csv" });`;
    const { stdout } = await run(["sh", "-c", '"$0" main.mjs | cat', process.execPath], {
      cwd: project({ "main.mjs": main }),
    });
    expect(stdout).toBe("1\n2\n");
  });
});

it.runIf(!isWindows)("keeps a file's mode, and writes through links", async () => {
  const folder = project({ "real.csv": "old" }, { bare: true });
  const [real, link, dangling] = ["real.csv", "link.csv", "dangling.csv"].map((name) => join(folder, name));
  chmodSync(real, 0o640);
  symlinkSync("real.csv", link);
  symlinkSync("new.csv", dangling);
  for (const name of [link, dangling]) await writeMatrix(name, DenseMatrix.identity(1));
  expect([statSync(real).mode & 0o777, lstatSync(link).isSymbolicLink()]).toEqual([0o640, true]);
  expect([real, join(folder, "new.csv")].map((name) => readFileSync(name, "utf8"))).toEqual(["1\n", "1\n"]);
  await expectRefusal(
    writeMatrix(join(folder, "no/a.csv"), DenseMatrix.identity(1)),
    undefined,
    "no such file or folder",
  );
  await expectRefusal(writeMatrix(folder, DenseMatrix.identity(1), { format: "csv" }), undefined, "a folder");
});
