/** Runs many small programs in one process, since starting places costs more than any of them. */
import { beforeAll, expect, it } from "vitest";
import { outputOf, project } from "../support/programs.js";

const IMPORTS = `
  import assert from "node:assert/strict";
  import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
  import * as apgas from "apgas";
  import { asyncAt, at, atEach, finish, GlobalRef, here, offer, PlaceLocal, setModuleState, Team } from "apgas";
  import { balance, parallelMap } from "apgas/glb";
  import { DenseMatrix, DistVector } from "apgas/gml";
  import { foreach, runTasks, WorkerLocal, workerId } from "apgas/workers";
  const SUM = { reduce: (a, b) => a + b, initial: 0 };
  const upTo = (n) => [...Array(n).keys()];
`;

/**
 * Declares a test for each program. One is `{ main, module, gives, warns }`:
 * - `main` is the body of an async function in the entry script, and `gives` what it must return;
 * - `module` is a file of its own, whose exports `main` has imported;
 * - `warns` matches the first line of its only warning. Without it, there must be none.
 */
export function itRuns(programs, { files = {}, imports = "", env = {} } = {}) {
  const entries = Object.entries(programs);
  let outcomes;

  beforeAll(async () => {
    const modules = entries.map(([, { module = "" }], n) => [`m${n}.mjs`, module]);
    const bodies = entries.map(([, { main, module = "" }], n) => {
      const names = [...module.matchAll(/export (?:const|let|class|function) (\w+)/g)].map(([, name]) => name);
      const aliases = names.map((name) => `${name} as ${name}$${n}`);
      const code = names.reduce(
        (text, name) => text.replace(new RegExp(`(?<![.\\w])${name}\\b`, "g"), () => `${name}$${n}`),
        main,
      );
      return `import { ${aliases} } from "./m${n}.mjs";\nprograms.push(async () => {\n${code}\n});`;
    });
    const main = `${IMPORTS}${imports}
      const programs = [];
      ${bodies.join("\n")}
      let warnings = [];
      process.removeAllListeners("warning").on("warning", ({ message }) => warnings.push(message.split("\\n")[0]));
      await apgas.start({ places: 2, workers: 2 });
      for (const program of programs) {
        const value = await program().catch((error) => ({ threw: error.stack }));
        await nextTurn();
        console.log(JSON.stringify({ value, warnings }));
        warnings = [];
      }`;
    const cwd = project({ ...files, ...Object.fromEntries(modules), "main.mjs": main });
    outcomes = (await outputOf([process.execPath, "main.mjs"], { cwd, env, limit: 150_000 })).trim().split("\n");
  });

  for (const [n, [name, program]] of entries.entries()) {
    it(name, () => {
      const { value, warnings } = JSON.parse(outcomes[n]);
      expect(value?.threw).toBeUndefined();
      if ("gives" in program) expect(value).toEqual(program.gives);
      expect(warnings).toEqual(program.warns ? [expect.stringMatching(program.warns)] : []);
    });
  }
}
