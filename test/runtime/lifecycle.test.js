/** How programs begin and end, and what a death does. Each test is a program of its own. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { missing, slow } from "../support/available.js";
import { isAlive, isWindows, jsonOf, launch, outputOf, project, run, script, TRANSPORTS } from "../support/programs.js";
import { eventually } from "../support/wait.js";

const IMPORTS = `
  import assert from "node:assert/strict";
  import { setTimeout as sleep } from "node:timers/promises";
  import { asyncAt, at, atEach, Clock, clocked, DeadPlaceError, finish, here, places, start, stop, Team, when } from "apgas";
  import { balance } from "apgas/glb";
`;
const program = (text) => script(IMPORTS + text);

for (const transport of ["threads", "processes", "Open MPI over shared memory", "MPICH"]) {
  const command = TRANSPORTS[transport];
  const on = (places, text) => command(places, "run", program(text));

  describe
    .skipIf(missing(command, transport) || (transport !== "threads" && slow()))
    .concurrent(`on ${transport}`, () => {
      it("waits for stray activities, prints their output, and can stop and start again", async () => {
        const output = await outputOf(
          on(
            3,
            `
          const cut = at(1, () => sleep(60_000, 0, { ref: false }));
          await Promise.all([assert.rejects(cut, /were stopped/), stop()]);
          await start({ places: 2 });
          await assert.rejects(start({ places: 3 }), /2 places are running already/);
          await assert.rejects(at(1, stop), /only place 0 can/);
          await at(1, () => console.log("first", places().length));
          console.log("second");
          asyncAt(1, () => sleep(100).then(() => console.log("last", here().id)));`,
          ),
        );
        expect(output).toBe("first 2\nsecond\nlast 1\n");
      });

      it("fails with the error of an activity that no finish waits for", async () => {
        const { status, stderr } = await run(
          on(3, `asyncAt(1, () => asyncAt(2, () => { throw new RangeError("stray"); }));`),
        );
        expect([status, stderr]).toEqual([1, expect.stringContaining("RangeError: stray")]);
      });

      it("rejects all that waits on a place that dies", async () => {
        const output = await outputOf(
          on(
            4,
            `
          const forever = () => new Promise(() => {});
          const waits = [
            at(2, forever),
            at(1, () => at(2, forever)),
            atEach(() => (here().id === 2 ? forever() : Team.world.barrier())),
            finish(() => asyncAt(3, () => asyncAt(2, forever))),
            finish(() => { const clock = Clock.make(); clocked(clock).asyncAt(2, forever); return clock.advance(); }),
            balance({ roots: [0, 0, 0, 0], run: (task, push) => push(task) }),
            when(() => false),
          ].map((wait) => wait.then(assert.fail, (error) => error.errors?.[0] ?? error));
          await sleep(300);
          const killed = await at(2, () => { setTimeout(() => { throw new TypeError("fatal"); }); return forever(); }).catch((error) => error);
          for (const error of [killed, ...(await Promise.all(waits))]) assert.ok(error instanceof DeadPlaceError && error.place === 2, error);
          assert.ok(killed.cause instanceof TypeError);
          await assert.rejects(at(2, () => 0), /Place 2 died: it had an uncaught TypeError: fatal/);
          await assert.rejects(at(3, () => process.exit(3)), /Place 3 died: it exited with code 3/);
          console.log(await at(1, () => "alive"));`,
          ),
        );
        expect(output).toBe("alive\n");
      });
    });
}

describe.each(["threads", "processes"])("places on %s", (transport) => {
  it.skipIf(slow())("use no processor while idle", async () => {
    const text = `
      const used = () => atEach(() => process.cpuUsage()).then((all) => all.map(({ user, system }) => user + system));
      const shares = [];
      for (let before = await used(); shares.length < 6; ) {
        await sleep(300);
        const after = await used();
        shares.push(Math.max(...after.map((time, i) => (time - before[i]) / 300_000)));
        before = after;
      }
      console.log(JSON.stringify(shares));`;
    // A place that spins shows in every interval. The engine's optimiser and its garbage collector show in some.
    expect(Math.min(...(await jsonOf(TRANSPORTS[transport](3, "run", program(text)))))).toBeLessThan(0.05);
  });
});

describe("process places", () => {
  it("report a real crash", async () => {
    const text = `await assert.rejects(at(1, () => at(2, () => process.kill(process.pid, "SIGKILL"))), /Place 2 died: it ${isWindows ? "exited with code 1" : "was killed by SIGKILL"}/);`;
    expect(await outputOf(TRANSPORTS.processes(3, "run", program(text)))).toBe("");
  });

  it.runIf(!isWindows)("leave no file when their whole process group is ended", async () => {
    const temporary = project({}, { bare: true });
    const [file, ...args] = TRANSPORTS.processes(
      3,
      "run",
      program('await atEach(() => 0); console.log("ready"); setTimeout(() => {}, 50_000);'),
    );
    const child = spawn(file, args.map(String), { detached: true, env: { ...process.env, TMPDIR: temporary } });
    await once(child.stdout, "data");
    process.kill(-child.pid, "SIGTERM");
    await once(child, "close");
    expect(readdirSync(temporary)).toEqual([]);
  });

  it.runIf(!isWindows).skipIf(slow())("are reported when they have long been stopped, and waited for", async () => {
    const text = `
      const pid = await at(1, () => new Promise((resolve) => setTimeout(resolve, 1500, process.pid)));
      process.kill(pid, "SIGSTOP");
      console.error = (line) => void process.kill(pid, "SIGCONT") ?? console.log(line);
      console.log(await at(1, () => "back"));`;
    const printed = await outputOf(TRANSPORTS.processes(2, "run", program(text)), {
      env: { APGAS_SILENCE_SECONDS: "2" },
    });
    expect(printed).toMatch(/Place 1 has been silent for 2 s.*\nback/);
  });

  it.each(["SIGKILL", "SIGINT"])(
    "die with their parent after %s, even while they compute, and leave no file",
    async (signal) => {
      const temporary = project({}, { bare: true });
      const text = `
      const pids = await atEach(() => process.pid);
      asyncAt(1, () => { console.log(JSON.stringify(pids)); for (;;); });`;
      const { child, output, ended } = launch(TRANSPORTS.processes(3, "run", program(text)), {
        env: { TMPDIR: temporary, TEMP: temporary },
      });
      await eventually(() => output.stdout.endsWith("\n"), "the places have started");
      const pids = JSON.parse(output.stdout);
      expect([new Set(pids).size, readdirSync(temporary).length]).toEqual([3, 1]);
      child.kill(signal);
      await ended;
      await eventually(() => !pids.some(isAlive), "the places have ended");
      await eventually(() => isWindows || readdirSync(temporary).length === 0, "the folder has gone");
    },
  );
});

describe("settings", () => {
  const count = [
    process.execPath,
    program("console.log(places().length, new Set(await atEach(() => process.pid)).size);"),
  ];

  it("come from the environment", async () => {
    expect(await outputOf(count, { env: { APGAS_PLACES: "3", APGAS_TRANSPORT: "processes" } })).toBe("3 3\n");
  });

  it.each([
    [{ APGAS_PLACES: "many" }, /APGAS_PLACES must be a whole number/],
    [{ APGAS_PLACES: "1000" }, /at most 256 places/],
    [{ APGAS_TRANSPORT: "tcp" }, /APGAS_TRANSPORT must be one of threads, processes, mpi/],
    [{ APGAS_TRANSPORT: "mpi", APGAS_MPI_LIBRARY: "libnone.so" }, /tried libnone\.so.*Install Open MPI or MPICH/],
  ])("%j is refused by name", async (env, message) => {
    expect((await run(count, { env })).stderr).toMatch(message);
  });
});

it("refuses a module that starts work while a place imports it", async () => {
  const folder = project({
    "main.mjs": `import { at } from "apgas"; import { twice } from "./eager.mjs"; await at(1, twice, 1);`,
    "eager.mjs": `import { asyncAt } from "apgas"; const two = 2; export const twice = (x) => two * x; asyncAt(0, () => {});`,
  });
  const { stderr } = await run(TRANSPORTS.threads(2, "run", "main.mjs"), { cwd: folder });
  expect(stderr).toMatch(/eager\.mjs starts work on the places while it is imported/);
});

it.skipIf(slow())("tells a lone caller of a collective that the others are not coming", async () => {
  const text =
    "await assert.rejects(Team.world.barrier(), /nothing to run for 5 s/); await atEach(() => Team.world.barrier());";
  expect(await outputOf(TRANSPORTS.threads(2, "run", program(text)))).toBe("");
});

it("lets place 0 compute while the others start", async () => {
  const text =
    "places(); for (const until = Date.now() + 600; Date.now() < until; ); await sleep(50); await at(1, () => console.log(1));";
  expect(await outputOf(TRANSPORTS.threads(2, "run", program(text)))).toBe("1\n");
});

it("ignores a load balancer's message at a place that has not loaded it", async () => {
  const text = `
    const { Message, session } = await import(new URL("internal.js", import.meta.resolve("apgas")));
    session().link.send(1, Message.Balance, [1, 17, 0]);
    console.log(await at(1, () => "alive"));`;
  expect(await outputOf(TRANSPORTS.threads(2, "run", program(text)))).toBe("alive\n");
});

it("detaches no buffer for messages of moderate size, since that slows every loop over typed arrays", async () => {
  const traceOf = (length) => {
    const text = `await start({ places: 2, transport: "threads" });
      assert.equal((await at(1, (x) => x, new Float64Array(${length}).fill(3))).at(-1), 3);`;
    return outputOf([process.execPath, "--trace-protector-invalidation", program(text)]);
  };
  expect(await traceOf(200_000)).not.toContain("ArrayBufferDetaching");
  expect(await traceOf(2_000_000)).toContain("ArrayBufferDetaching");
});
