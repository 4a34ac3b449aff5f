import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { missing } from "../support/available.js";
import { ROOT, run, TRANSPORTS } from "../support/programs.js";
import { loadCases } from "./all.js";

const names = [...(await loadCases()).keys()];

for (const [transport, command] of Object.entries(TRANSPORTS)) {
  describe.skipIf(missing(command, transport))(`the contract on ${transport}`, () => {
    let outcome;
    let results;

    beforeAll(async () => {
      outcome = await run(command(4, "run", join(ROOT, "test/contract/run.js")), { limit: 170_000 });
      results = outcome.stdout.split("\n").flatMap((line) => (line.startsWith("{") ? [JSON.parse(line)] : []));
    });

    it.each(names)("%s", (name) => {
      const result = results.find((result) => result.name === name);
      expect(result ? result.error : `It did not run: ${outcome.stderr}`).toBeUndefined();
    });

    it("ends by itself, and cleanly", () => {
      expect([outcome.status, outcome.stderr]).toEqual([0, ""]);
    });
  });
}
