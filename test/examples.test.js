/** Each example checks its own result. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { outputOf, ROOT } from "./support/programs.js";

const examples = readdirSync(join(ROOT, "examples")).filter((name) => name.endsWith(".js"));

it.concurrent.each(examples)("%s runs", async (name) => {
  expect(
    await outputOf([process.execPath, join("examples", name)], { env: { APGAS_PLACES: "3", APGAS_STRICT: "1" } }),
  ).not.toBe("");
});
