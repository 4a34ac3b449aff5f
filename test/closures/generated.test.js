/** Generated programs give the values that the copying rules predict, or an error or warning that names the variable. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it } from "vitest";
import { outputOf, project, ROOT } from "../support/programs.js";
import { generate } from "./generator.js";
import { serialValue } from "./runners.js";

const BATCH = process.env.APGAS_TEST_ALL ? 100 : 30;
const FIRST = Number(process.env.APGAS_TEST_SEED ?? 0);
const BATCHES = process.env.APGAS_TEST_ALL ? ["threads", "processes", "threads", "threads"] : ["threads"];

const PAUSE = "const pause = () => new Promise((resolve) => setTimeout(resolve, 1));";

/** The program as one function, with its modules inside it, so that each run has fresh ones. */
function plainTwin({ seed, modules, code }) {
  const inlined = modules.map(([, text]) => text.replace(/^import .*$|^export /gm, ""));
  return new Function(`"use strict"; ${PAUSE}\n${inlined.join("\n")}\n${code}\nreturn program${seed};`)();
}

function runBatch(programs, transport) {
  const main = [
    `import { runOnPlaces } from "${pathToFileURL(join(ROOT, "test/closures/runners.js"))}";`,
    ...programs.flatMap(({ imports }) => imports),
    PAUSE,
    ...programs.map(({ code }) => code),
    `await runOnPlaces([${programs.map(({ seed }) => `[${seed}, program${seed}]`)}]);`,
  ];
  const cwd = project({
    ...Object.fromEntries(programs.flatMap(({ modules }) => modules)),
    "main.mjs": main.join("\n"),
  });
  return outputOf([process.execPath, "main.mjs"], { cwd, env: { APGAS_TRANSPORT: transport } });
}

const names = (message, variables) =>
  variables.some((name) => new RegExp(`\\b${name}\\b`).test(message.split("\n")[0]));

describe.each(BATCHES.map((transport, n) => [FIRST + n * BATCH, transport]))(
  "programs from seed %i, on %s",
  (first, transport) => {
    it("give their predicted values, or say why not", async () => {
      const programs = Array.from({ length: BATCH }, (_, n) => generate(first + n));
      const lines = (await runBatch(programs, transport)).trim().split("\n");
      expect(lines).toHaveLength(BATCH);
      const counts = { exact: 0, reported: 0 };
      for (const [n, program] of programs.entries()) {
        const { outcomes, warnings } = JSON.parse(lines[n]);
        const shown = `${program.modules.map((module) => `// ${module.join("\n")}`).join("\n")}\n${program.code}\n${lines[n]}`;
        const reportable = program.calls.flatMap(({ mayReport }) => mayReport);
        expect(
          warnings.filter((warning) => !names(warning, reportable)),
          shown,
        ).toEqual([]);
        for (const [step, { mayReport }] of program.calls.entries()) {
          const { error } = outcomes[step];
          if ([...warnings, error ?? ""].some((message) => names(message, mayReport))) counts.reported++;
          else {
            expect(outcomes[step], `call ${step} of\n${shown}`).toEqual({
              value: await serialValue(plainTwin(program), step),
            });
            counts.exact++;
          }
        }
      }
      // Both outcomes are tried, and reports do not stand in for answers.
      expect(counts.reported).toBeGreaterThan(BATCH / 20);
      expect(counts.exact).toBeGreaterThan(3 * counts.reported);
    });
  },
);
