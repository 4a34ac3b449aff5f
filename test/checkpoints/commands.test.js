import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { slow } from "../support/available.js";
import { APGAS, isWindows, jsonOf, launch, project, run, script } from "../support/programs.js";
import { eventually } from "../support/wait.js";
import { COMMANDS } from "./programs.js";

const newFolder = () => join(project({}, { bare: true }), "state");

it.skipIf(slow()).each(Object.entries(COMMANDS))("%s says whether it has resumed", async (_, { args, expected }) => {
  const command = [...APGAS, ...args, "--json", "--checkpoint", newFolder()];
  expect(await jsonOf([...command, "--places", 2])).toMatchObject({ resumed: false, ...expected(expect) });
  expect(await jsonOf([...command, "--places", 3])).toMatchObject({ resumed: true, ...expected(expect) });
});

it.skipIf(slow())("exits 2 for a checkpoint from other inputs, and for flags that cannot work", async () => {
  const folder = newFolder();
  await jsonOf([...APGAS, "nqueens", 6, "--json", "--checkpoint", folder]);
  for (const [args, message] of [
    [["nqueens", 7, "--checkpoint", folder], /other inputs: they differ in .*`queens`/],
    [["penning", "--checkpoint", folder], /other inputs/],
    [["nqueens", 6, "--checkpoint-seconds", 5], /goes with --checkpoint/],
    [["nqueens", 6, "--joinable", folder], /needs the mpi transport/],
    [["join", folder], /needs a launcher/],
  ]) {
    const { status, stderr } = await run([...APGAS, ...args]);
    expect([status, stderr.split("\n").length, stderr]).toEqual([2, 2, expect.stringMatching(message)]);
  }
});

/** Its arguments are a folder, the last step, and the step that it announces, and from which on its state is large. */
const counter = (more) =>
  script(`
    import { iterate } from "apgas/resilience";
    const [directory, last, special] = process.argv.slice(2);
    let steps = 0;
    const report = await iterate({
      isFinished: () => steps >= Number(last),
      step: () => steps++ === Number(special) && console.log("there"),
      checkpoint: (store) => store.set("state", { steps, filler: new Uint8Array(steps >= Number(special) ? 5e6 : 0) }),
      remake() {},
      restore: async (store) => console.log("from", (steps = (await store.get("state")).steps)),
    }, { directory, inputs: "counter", ${more} });`);

describe.runIf(!isWindows).skipIf(slow())("with real faults", () => {
  it.each(["threads", "processes"])("SIGTERM to all of a job on %s brings a last checkpoint", async (transport) => {
    const [file, folder] = [counter("checkpointSeconds: 1e6"), newFolder()];
    const command = [...APGAS, "run", "--places", 3, "--transport", transport, file, folder];
    // `timeout` makes a process group, and passes the signal on to all of that.
    const { child, output, ended } = launch([
      ...(process.platform === "linux" ? ["timeout", 60] : []),
      ...command,
      Infinity,
      1000,
    ]);
    await eventually(() => output.stdout.includes("there"), "it has begun");
    child.kill("SIGTERM");
    expect(await ended).toMatchObject({ status: 143, stderr: expect.stringContaining("Stopped by SIGTERM") });
    const { stdout } = await run([...command, 0, 1000]);
    expect(Number(/from (\d+)/.exec(stdout)[1])).toBeGreaterThan(1000);
  });

  it("a disk that fills up leaves the checkpoint before, and the run goes on", async () => {
    const [file, folder] = [counter("checkpointInterval: 2"), newFolder()];
    const limited = ["sh", "-c", 'ulimit -f 1000; exec "$@"', "sh", process.execPath, file, folder, 9, 5];
    const { status, stderr } = await run(limited, { env: { APGAS_PLACES: "1" } });
    expect([status, stderr]).toEqual([0, expect.stringMatching(/APGAS_CHECKPOINT_FAILED.*The one before is kept/)]);
    expect(readdirSync(folder).length).toBe(2);
    expect((await run([process.execPath, file, folder, 9, 5])).stdout).toMatch(/^from 4\n/);
  });

  it("a kill between any two calls of the file system leaves a whole checkpoint", async () => {
    const file = counter("checkpointInterval: 1");
    const killer = script(`
      import fs from "node:fs";
      import { syncBuiltinESMExports } from "node:module";
      let left = Number(process.env.CALLS);
      for (const name of ["fsyncSync", "renameSync", "rmSync", "writeSync"]) {
        const original = fs[name];
        fs[name] = (...args) => (left-- === 0 ? process.kill(process.pid, "SIGKILL") : original(...args));
      }
      syncBuiltinESMExports();`);
    const folder = newFolder();
    const seen = [];
    await run([process.execPath, file, folder, 1, 0], { env: { APGAS_PLACES: "1" } });
    for (let calls = 0; calls < 14; calls++) {
      const env = { APGAS_PLACES: "1", CALLS: `${calls}` };
      const { signal, stdout } = await run([process.execPath, "--import", killer, file, folder, 100, 0], { env });
      expect([signal, existsSync(join(folder, "checkpoint.json"))]).toEqual(["SIGKILL", true]);
      seen.push(Number(/^from (\d+)/.exec(stdout)[1]));
    }
    expect([seen.toSorted((a, b) => a - b), seen[0], seen.at(-1) > 1]).toEqual([seen, 1, true]);
    await run([process.execPath, file, folder, 20, 0], { env: { APGAS_PLACES: "1" } });
    expect(readdirSync(folder).length).toBe(JSON.parse(readFileSync(join(folder, "checkpoint.json"))).parts.length + 1);
  });
});
