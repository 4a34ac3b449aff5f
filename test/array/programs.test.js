import { expect, it } from "vitest";
import { slow } from "../support/available.js";
import { jsonOf, outputOf } from "../support/programs.js";

const node = process.execPath;

it.skipIf(slow())("does not compile a wrong number of indices", async () => {
  const flags = "--ignoreConfig --noEmit --strict --module nodenext --target es2023 --types node --skipLibCheck";
  const command = [node, "node_modules/typescript/bin/tsc", ...flags.split(" "), "test/array/fixtures/ranks.ts"];
  expect(await outputOf(command)).toBe("");
});

it.skipIf(slow())("allocates nothing per element", async () => {
  // Compiling on the main thread makes the outcome independent of the machine's load.
  const bytes = await jsonOf([node, "--no-concurrent-recompilation", "test/array/fixtures/allocation.js"]);
  expect(Object.keys(bytes)).toContain("get and set in forEach");
  // The smallest allocation, a boxed double, takes 16 bytes. What remains is a little for each row.
  expect(Object.entries(bytes).filter(([, each]) => each > 2)).toEqual([]);
});

it.skipIf(slow()).each([1, 3])("runs the examples on %i places", async (count) => {
  const env = { APGAS_PLACES: String(count) };
  expect(await outputOf([node, "examples/20-heat.js"], { env })).toMatch(/Order of convergence: 2\.0/);
  expect(await outputOf([node, "examples/21-life.js"], { env })).toMatch(/home after 64/);
});
