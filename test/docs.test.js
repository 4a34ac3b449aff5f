/**
 * Runs the code in the README and the docs, on four places. A block that imports nothing goes on from the one before,
 * and a statement followed by `// => value` is checked against that value.
 */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { parse } from "acorn";
import { describe, expect, it } from "vitest";
import { slow } from "./support/available.js";
import { outputOf, project, ROOT } from "./support/programs.js";

const pages = [
  "README.md",
  ...readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? [`docs/${name}`] : [])),
];

/** The pages whose samples run in the quick suite too. */
const QUICK = ["README.md", "docs/functions.md"];

/** Small stand-ins for the files that the samples read. */
const FILES = {
  "bcsstk01.mtx": "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 4\n2 1 1\n2 2 3\n",
  "salt.xyz": '2\nLattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3:charge:R:1\nNa 0 0 0 1\nCl 2 2.5 2.5 -1\n',
  "model.js": "export const config = { dt: 1 };\nexport const advance = (x) => x * config.dt;\n",
  "package.json": '{ "type": "module" }',
  "run.csv": "time,mass,note\n0,1.5,a\n1,1.25,b\n",
  "web.txt.gz": gzipSync("1 2\n2 3\n3 1\n"),
  "water.xyz": "3\n\nO 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692\n",
};

/** Numbers are compared to twelve digits. */
const PREAMBLE = `
  import { deepStrictEqual } from "node:assert";
  const $round = (x) => (typeof x === "number" ? Number(x.toPrecision(12)) + 0 : Array.isArray(x) ? x.map($round) : x);
  const $check = (actual, expected) => deepStrictEqual($round(actual), $round(expected));
`;

function withChecks(code) {
  const { body } = parse(code, { ecmaVersion: "latest", sourceType: "module" });
  const statements = body.map(({ start, end }) => {
    const expected = /^ \/\/ => (.+)/.exec(code.slice(end))?.[1];
    return expected ? `$check(${code.slice(start, end - 1)}, ${expected});` : code.slice(start, end);
  });
  expect(statements.filter((text) => text.startsWith("$check")).length).toBe(code.split("// => ").length - 1);
  return `${PREAMBLE}${statements.join("\n")}\nconsole.log("done");`;
}

describe.each(pages)("%s", (page) => {
  const text = readFileSync(join(ROOT, page), "utf8");
  const programs = [];
  for (const [, block] of text.matchAll(/^```js\n(.*?)^```/gms))
    programs.push(/^import /m.test(block) ? block : programs.pop() + block);

  it("has links that lead somewhere", () => {
    const links = text.replace(/```.*?```|`.*?`/gs, "").matchAll(/\]\((?!https?:|#)([^)#\s]+)/g);
    expect(
      [...links].map(([, target]) => target).filter((target) => !existsSync(join(ROOT, dirname(page), target))),
    ).toEqual([]);
  });

  it.skipIf(!QUICK.includes(page) && slow()).concurrent.each(programs)(
    "has a sample %$ that runs as it says",
    async (code) => {
      const cwd = project({ ...FILES, "main.mjs": withChecks(code) });
      expect(
        await outputOf([process.execPath, "main.mjs"], { cwd, env: { APGAS_PLACES: "4", APGAS_STRICT: "1" } }),
      ).toMatch(/done\n$/);
    },
  );
});
