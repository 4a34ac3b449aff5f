import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { missing, slow } from "../support/available.js";
import { problemOf } from "../support/cases.js";
import { ROOT, run, TRANSPORTS } from "../support/programs.js";
import { loadCases } from "./all.js";

const names = [...(await loadCases()).keys()];

for (const [transport, command] of Object.entries(TRANSPORTS)) {
  describe.skipIf(missing(command, transport) || (transport !== "threads" && slow()))(
    `the contract on ${transport}`,
    () => {
      let outcome;

      beforeAll(async () => {
        outcome = await run(command(4, "run", join(ROOT, "test/contract/run.js")), { limit: 400_000 });
      }, 410_000);

      it.each(names)("%s", (name) => expect(problemOf(name, outcome)).toBeUndefined());

      it("ends by itself, and cleanly", () => {
        expect([outcome.status, outcome.stderr]).toEqual([0, ""]);
      });
    },
  );
}
