/**
 * Programs keep working: each release's public names are still there, and its examples and contract cases pass, unedited,
 * on today's build. It takes them from git, so it is no part of `npm test`: `node test/released/run.js`.
 */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { outputOf, project, ROOT, run, TRANSPORTS } from "../support/programs.js";
import { namesIn } from "./names.js";

const RELEASES = ["30a8943"];

const present = namesIn(await outputOf([process.execPath, "scripts/list-api.js"]));

for (const commit of RELEASES) {
  const cwd = project({ "package.json": '{ "type": "module" }' });
  symlinkSync(join(ROOT, "node_modules/ml-matrix"), join(cwd, "node_modules/ml-matrix"), "junction");
  await outputOf(["git", "archive", "--output", join(cwd, "release.tar"), commit, "examples", "test"]);
  await outputOf(["tar", "-xf", "release.tar"], { cwd });

  const promised = [...namesIn(readFileSync(join(cwd, "test/public-api.txt"), "utf8"))];
  const gone = promised.filter((name) => !present.has(name));
  assert.ok(gone.length === 0, `Names of ${commit} are gone:\n${gone.join("\n")}`);
  console.log(`ok: the ${promised.length} names of ${commit}`);

  const examples = readdirSync(join(cwd, "examples"));
  for (const name of examples) {
    await outputOf([process.execPath, join("examples", name)], { cwd, env: { APGAS_PLACES: "3", APGAS_STRICT: "1" } });
  }
  console.log(`ok: its ${examples.length} examples`);

  for (const transport of ["threads", "processes"]) {
    const command = TRANSPORTS[transport](4, "run", "test/contract/run.js");
    const { status, stdout, stderr } = await run(command, { cwd, limit: 400_000 });
    const results = stdout.split("\n").flatMap((line) => (line.startsWith("{") ? JSON.parse(line) : []));
    assert.deepEqual(
      { status, stderr, failed: results.filter(({ error }) => error) },
      { status: 0, stderr: "", failed: [] },
    );
    assert.ok(results.length > 0, "No case ran");
    console.log(`ok: its ${results.length} contract cases on ${transport}`);
  }
}
