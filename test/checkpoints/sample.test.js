/**
 * version-1 holds checkpoints of unfinished runs, written on three places by the first release that had them. Every later
 * release must go on from them to the right results. They are never written again, and never edited.
 */
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { start, stop } from "apgas";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, project } from "../support/programs.js";
import { COMMANDS, never, PROGRAMS } from "./programs.js";

const SAMPLE = fileURLToPath(new URL("version-1", import.meta.url));

function copyOf(name) {
  const directory = project({}, { bare: true });
  cpSync(join(SAMPLE, name), directory, { recursive: true });
  return directory;
}

beforeAll(() => start({ places: 2 }));
afterAll(stop);

it("has a checkpoint of every program and command", () => {
  expect(readdirSync(SAMPLE).sort()).toEqual([...Object.keys(PROGRAMS), ...Object.keys(COMMANDS)].sort());
});

it.each(Object.entries(PROGRAMS))("goes on with %s", async (name, { run, expected, inputs }) => {
  // The code of a step is only warned of, and this file's runner rewrites it.
  vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  expect(await run({ directory: copyOf(name), inputs }, never)).toMatchObject({ resumed: true, value: expected });
});

it.skipIf(slow()).each(Object.entries(COMMANDS))("goes on with apgas %s", async (name, { args, expected }) => {
  const json = await jsonOf([...APGAS, ...args, "--json", "--places", 2, "--checkpoint", copyOf(name)]);
  expect(json).toMatchObject({ resumed: true, ...expected(expect) });
});
