/** What the contract cannot hold: timeouts, which change the places, and what a whole program does. */
import { parallelMap, parallelStream } from "apgas/glb";
import { describe, expect, it } from "vitest";
import { missing, slow } from "../support/available.js";
import { jsonOf, project, run, script, TRANSPORTS } from "../support/programs.js";

const IMPORTS = `import { atEach, here, places } from "apgas"; import { parallelMap, parallelStream } from "apgas/glb";`;
const outcomeOf = (transport, places, body) => jsonOf(TRANSPORTS[transport](places, "run", script(IMPORTS + body)));

/** It exits only if the runaway items have really ended. */
const RUNAWAYS = (ways) => `
  const ways = ${JSON.stringify(ways)};
  async function fn(item) {
    if (item === "after an await") await null;
    if (item === "never settles") await new Promise(() => {});
    if (ways.includes(item)) for (;;);
    return item;
  }
  const outcomes = await parallelMap([1, ...ways, 2], fn, { timeout: 400, settled: true });
  const error = await parallelMap([1, ways[0]], fn, { timeout: 400 }).catch((error) => error);
  console.log(JSON.stringify({
    outcomes: outcomes.map(({ value, reason }) => value ?? reason.name),
    error: error.message,
    ids: await atEach(() => here().id),
  }));`;

const timedOut = (ways, ids) => ({
  outcomes: [1, ...ways.map(() => "TimeoutError"), 2],
  error: `The item did not end within its timeout of 400 ms (item 1 of parallelMap: '${ways[0]}')`,
  ids,
});

describe.concurrent("a timeout", () => {
  for (const transport of ["threads", "processes"]) {
    it.skipIf(transport === "processes" && slow())(`replaces the place of a runaway item on ${transport}`, async () => {
      const ways = ["after an await", "at once"];
      expect(await outcomeOf(transport, 2, RUNAWAYS(ways))).toEqual(timedOut(ways, [0, 4]));
    });
  }

  it.skipIf(slow())("gives the new place the module state that was set", async () => {
    const cwd = project({
      "model.mjs": "export const config = { k: 1 }; export function scaled(x) { while (!x); return x * config.k; }",
      "main.mjs": `${IMPORTS} import { setModuleState } from "apgas"; import { config, scaled } from "./model.mjs";
        await setModuleState(config, { k: 10 });
        const outcomes = await parallelMap([1, 0, 3], scaled, { timeout: 400, settled: true });
        console.log(JSON.stringify(outcomes.map(({ value }) => value)));`,
    });
    expect(await run(TRANSPORTS.threads(2, "run", "main.mjs"), { cwd })).toMatchObject({
      stdout: "[10,null,30]\n",
      stderr: "",
    });
  });

  it.skipIf(slow())("interrupts a runaway item where there is only place 0", async () => {
    const ways = ["at once", "never settles"];
    expect(await outcomeOf("threads", 1, RUNAWAYS(ways))).toEqual(timedOut(ways, [0]));
  });

  const mpi = "Open MPI over shared memory";
  it.skipIf(missing(TRANSPORTS[mpi], mpi) || slow())("interrupts a runaway item under MPI", async () => {
    const ways = ["at once", "never settles"];
    expect(await outcomeOf(mpi, 2, RUNAWAYS(ways))).toEqual(timedOut(ways, [0, 1]));
  });

  it.skipIf(slow())("does not fail another map that used the place", async () => {
    const body = `
      const other = parallelMap(Array(40).keys(), (x) => new Promise((resolve) => setTimeout(resolve, 20, x)), { offload: true });
      const name = await parallelMap([0], () => { for (;;); }, { timeout: 200 }).catch(({ name }) => name);
      console.log(JSON.stringify([name, await other]));`;
    expect(await outcomeOf("threads", 2, body)).toEqual(["TimeoutError", [...Array(40).keys()]]);
  });
});

describe.concurrent("a program", () => {
  it.skipIf(slow())("ends though it has dropped a stream, and hears of a death in a map", async () => {
    const body = `
      function* endless() { for (let i = 0; ; i++) yield i; }
      const { value } = await parallelStream(endless(), (x) => x + 1).next();
      console.log(value);`;
    expect(await outcomeOf("threads", 2, body)).toBe(1);
    const dying = `console.log(JSON.stringify(await parallelMap([1], () => process.exit(3), { offload: true }).catch((e) => e.name)));`;
    expect(await outcomeOf("threads", 2, dying)).toBe("DeadPlaceError");
  });

  it("is warned of a change to an item or a capture that is lost, and not of scratch work on an item", async () => {
    const file = script(`${IMPORTS}
      await parallelMap([[2, 1]], (list) => { list.sort(); return list[0]; });
      await parallelMap([{}], (job) => { job.isDone = true; });
      const seen = [];
      await parallelMap([1], (x) => seen.push(x));`);
    const { stderr } = await run(TRANSPORTS.threads(1, "run", file));
    expect(stderr.match(/changed (its item|the captured `\w+`)/g)).toEqual([
      "changed its item",
      "changed the captured `seen`",
    ]);
  });

  it("shows a bar on a terminal and in a notebook, and nothing otherwise", async () => {
    const file = script(`${IMPORTS}
      const map = () => parallelMap(Array(1500).keys(), (x) => x, { progress: true });
      await map();
      console.error("terminal");
      process.stderr.isTTY = true;
      await map();
      process.stderr.isTTY = false;
      console.error("notebook");
      globalThis.__tslab__ = {};
      await map();`);
    const { stderr } = await run(TRANSPORTS.threads(1, "run", file), { env: { TERM: "xterm" } });
    const [piped, terminal, notebook] = stderr.split(/terminal\n|notebook\n/);
    expect(piped).toBe("");
    for (const shown of [terminal, notebook])
      expect(shown).toMatch(/\r█{20} 100% {2}1,500\/1,500 items {2}[\d.]+[kM]?\/s {2}0:\d\d elapsed.*\n$/);
    expect(notebook).not.toContain("\x1b");
  });
});

it.each([
  [() => parallelMap(5, String), "Array(count).keys()"],
  [() => parallelMap(Promise.resolve([]), String), "Await it first"],
  [() => parallelMap((async function* () {})(), String), "parallelStream takes an async source"],
  [() => parallelMap([1]), "second argument of parallelMap must be a function"],
  [() => parallelMap([1], String, { ordered: false }), 'no option "ordered"'],
  [() => parallelMap([1], String, { timeout: "5s" }), "milliseconds"],
  [() => parallelMap([1], String, { progress: () => {} }), "`progress` of parallelMap must be true or false"],
  [async () => parallelStream({}, String), "an iterable or an async iterable"],
])("refuses %s", (call, message) => expect(call()).rejects.toThrow(message));
