/** Each example checks its own result. */

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { slow } from "./support/available.js";
import { outputOf, ROOT } from "./support/programs.js";

const examples = readdirSync(join(ROOT, "examples")).filter((name) => name.endsWith(".js"));

for (const name of examples) {
  // From 10 on, they repeat what quicker tests cover.
  it.skipIf(name >= "10" && slow()).concurrent(`${name} runs`, async () => {
    const env = { APGAS_PLACES: "3", APGAS_STRICT: "1" };
    expect(await outputOf([process.execPath, join("examples", name)], { env })).not.toBe("");
  });
}
