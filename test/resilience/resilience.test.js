import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { missing, slow } from "../support/available.js";
import { problemOf } from "../support/cases.js";
import { APGAS, isAlive, LAUNCHERS, launch, outputOf, ROOT, run, script, TRANSPORTS } from "../support/programs.js";
import { eventually } from "../support/wait.js";
import cases from "./cases.js";

const program = join(ROOT, "test/resilience/run.js");
const openMpi = LAUNCHERS["Open MPI over TCP"];
const recovering = openMpi && ((ranks) => [...openMpi(ranks), "--enable-recovery", ...APGAS]);
const env = { APGAS_SILENCE_SECONDS: "1" };

/** The cases use up nearly this many places. */
const RANKS = 38;

for (const [name, command] of [
  ["threads", TRANSPORTS.threads(4, "run", program)],
  ["processes", TRANSPORTS.processes(4, "run", program)],
  ["Open MPI with --enable-recovery", recovering && [...recovering(RANKS), "run", program]],
]) {
  describe.skipIf(missing(command, name) || (name !== "threads" && slow()))(`a resilient program on ${name}`, () => {
    let outcome;

    beforeAll(async () => {
      outcome = await run(command, { env, limit: 400_000 });
    }, 410_000);

    it.each(Object.keys(cases))("%s", (name) => expect(problemOf(name, outcome)).toBeUndefined());

    it("ends by itself", () => expect(outcome.status).toBe(0));
  });
}

it.skipIf(slow() || missing(recovering, "Open MPI"))(
  "ends an MPI job whose rank 0 is killed, and leaves no process",
  async () => {
    const file = script(`
    import { asyncAt, atEach } from "apgas";
    const pids = await atEach(() => process.pid);
    asyncAt(1, () => { console.log(JSON.stringify(pids)); for (;;); });`);
    const { output, ended } = launch([...recovering(3), "run", "--resilient", file], { env });
    await eventually(() => output.stdout.endsWith("\n"), "the places have started");
    const pids = JSON.parse(output.stdout);
    process.kill(pids[0], "SIGKILL");
    await eventually(() => !pids.some(isAlive), "the ranks have ended");
    expect((await ended).signal).toBe(null);
  },
);

it("adds no place to a program that is not resilient", async () => {
  const file = script(
    `import { addPlaces } from "apgas"; await addPlaces().catch(({ message }) => console.log(message));`,
  );
  expect(await outputOf(TRANSPORTS.threads(1, "run", file))).toMatch(/needs a resilient program/);
});
