/** Compiled functions in the library's loops, at other places, and after the tools that rewrite source. */

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { at, start, stop } from "apgas";
import { DenseArray, IterationSpace } from "apgas/array";
import { balance, parallelMap } from "apgas/glb";
import { explain, jit } from "apgas/jit";
import { Dist, DistArray, Region, RegionArray, starOffsets } from "apgas/regionarray";
import { foreach, sharedArray } from "apgas/workers";
import { transformSync } from "esbuild";
import ts from "typescript";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { countQueens } from "../../dist/apps/nqueens/index.js";
import { slow } from "../support/available.js";
import { outputOf, project, ROOT, run } from "../support/programs.js";
import { noCompiler } from "../support/targets.js";
import { onBothBackEnds, ulpsBetween } from "./support.js";

const SUM = { reduce: (a, b) => a + b, initial: 0 };
const plain = (fn) => fn;

beforeAll(() => start({ places: 2, workers: 2 }));
afterAll(() => stop());

onBothBackEnds(
  "Operations on local arrays",
  (backend) => {
    const regions = {
      rectangle: Region.rect([-2, 3], [1, 4], [0, 10]),
      strided: Region.strided([0, 20, 3], [1, 30, 2]),
      triangle: Region.lowerTriangular(13),
    };
    it.each(Object.keys(regions))("give what plain functions give over a %s", (name) => {
      const outcome = (wrap) => {
        const a = RegionArray.make(
          regions[name],
          wrap((i, j, k = 0) => (i * 7 + j) / 3 - k),
        );
        const b = a.map(
          wrap((x) => x * 40),
          { type: "int8" },
        );
        const seen = new Float64Array(1);
        regions[name].forEach(
          wrap((i, j) => {
            seen[0] = (seen[0] * 3 + i - j) % 1001;
          }),
        );
        const range = a.mapReduce(
          wrap((x) => [x, x]),
          ([p, q], [r, s]) => [Math.min(p, r), q + s],
          [Infinity, 0],
        );
        return [
          a
            .zip(
              b,
              wrap((x, y) => x / 7 - y),
            )
            .toArray(),
          a.reduce(
            wrap((s, x) => s / 2 + x),
            1,
          ),
          range,
          seen,
        ];
      };
      expect(outcome(jit)).toEqual(outcome(plain));
    });

    it("compile a stencil with its loop", () => {
      const u = DenseArray.make([9, 23], (i, j) => Math.sin(i + 3 * j));
      const apply = (c, n, s, w, e, source) => c + 0.1 * (n + s + w + e - 4 * c) + source;
      const result = (fn) =>
        u.stencil(DenseArray.make([9, 23]), { offsets: starOffsets(2), apply: fn, inputs: [u] }).toArray();
      expect(result(jit(apply))).toEqual(result(apply));
      expect(explain(apply).loops.some(({ vectorised }) => vectorised)).toBe(backend === "native");
      expect(() => u.map(jit((x) => x > 0))).toThrow(
        /Expected a number for an element of type float64, but got boolean/,
      );
    });
  },
  { isCostly: true },
);

describe("Workers and places", () => {
  it("run the design's example, in vectors", async () => {
    const [x, y, width] = [sharedArray(Float64Array, 1001).map((_, i) => i / 50), sharedArray(Float64Array, 1001), 2];
    const gaussian = (t) => Math.exp(-0.5 * t * t);
    const body = jit((i) => {
      y[i] = gaussian(x[i] / width);
    });
    await foreach(x.length, body);
    expect(Math.max(...y.map((value, i) => ulpsBetween(value, gaussian(x[i] / width))))).toBeLessThanOrEqual(2);
    expect(explain(body).loops[0].vectorised).toBe(!noCompiler());
    await expect(foreach(1002, body, { schedule: "block" })).rejects.toThrow(
      /^Index 1001 of `x\[i\]`.*\n.*everywhere\.test\.js:\d+/,
    );
  });

  it.skipIf(slow()).each(["bisect", "block", "cyclic"])(
    "visit each point once, and reduce, under %s",
    async (schedule) => {
      const visits = sharedArray(Int32Array, 40 * 40 * 400);
      const body = (i, j, k, by) => {
        visits[((i + 3) * 40 + j) * 400 + k]++;
        return by * (i + j * k);
      };
      const space = Region.strided([-3, 4], [2, 30, 4], [1, 333]);
      const expected = await foreach(space, body, { ...SUM, schedule, args: [3] });
      const once = visits.slice();
      expect(await foreach(space, jit(body), { ...SUM, schedule, args: [3] })).toBe(expected);
      expect(visits.every((count, n) => count === 2 * once[n])).toBe(true);
      const best = { reduce: (a, b) => (b.value > a.value ? b : a), initial: { value: -Infinity, at: -1 }, schedule };
      expect(
        await foreach(
          IterationSpace.rect([0, 999]),
          jit((i) => ({ value: -((i - 617) ** 2), at: i })),
          best,
        ),
      ).toEqual({ value: -0, at: 617 });
    },
  );

  it.skipIf(slow())("take a recursive function to places, maps and the balancer", async () => {
    const fibonacci = jit((n) => (n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2)));
    expect(await at(1, fibonacci, 20)).toBe(6765);
    expect(await at(1, () => explain(fibonacci).types.n)).toBe("number");
    expect(await parallelMap([10, 11, 12], fibonacci)).toEqual([55, 89, 144]);
    expect((await balance({ roots: [10, 11, 12], run: fibonacci, ...SUM })).result).toBe(288);
  });

  it.skipIf(slow())("count 15 queens, the smallest board whose search is compiled", async () => {
    expect((await countQueens(15)).result).toBe(2_279_184);
  });

  it.skipIf(slow())("work on distributed arrays and their ghosts", async () => {
    const outcome = async (wrap) => {
      const u = await DistArray.make(
        Dist.block(Region.rect([0, 11], [0, 17])),
        wrap((i, j) => i * i - j),
        { ghost: 1, periodic: true },
      );
      const v = await u.map(wrap((x) => x / 3));
      await u.stencil(v, { offsets: starOffsets(2), apply: wrap((c, n, s, w, e) => c * n - s + w * e) });
      await u.updateGhosts();
      const corners = await u.dist.group.atEach(() => {
        const part = u.local();
        return wrap((i) => part.get(i - 1, -1))(part.region.bounds[0][0]);
      });
      return [
        corners,
        await (
          await u.zip(
            v,
            wrap((a, b) => a * b),
          )
        ).mapReduce(
          wrap((x) => x / 7),
          SUM.reduce,
          1,
        ),
      ];
    };
    expect(await outcome(jit)).toEqual(await outcome(plain));
  });
});

describe.skipIf(slow())("Tools that rewrite source", () => {
  const FILES = {
    "physics.ts": `export const G = 2;
      export function pull(d: number, soft = 0.5): [number, boolean] { if (d > 100) return [0, false]; return [G / (d * d + soft), true]; }`,
    "main.ts": `import { jit } from "apgas/jit";
      import { pull } from "./physics.js";
      enum Mode { Near, Far }
      const total = (xs: Float64Array, out: Int32Array, mode: Mode): number => {
        const square = (x: number): number => x ** 2;
        let sum = 0;
        for (let i = 0; i < xs.length; i++) {
          const [force, isNear] = pull(xs[i]);
          if (!isNear) { out[i] = -1; continue; }
          if (mode === Mode.Near && force < Infinity) { sum += square(force); out[i]++; } else sum--;
        }
        return sum;
      };
      const outcome = (fn: typeof total) => { const out = new Int32Array(3); return [fn(Float64Array.of(1, 200, 3), out, 0), ...out].join(); };
      console.log(outcome(jit(total)) === outcome(total));`,
  };
  const mapped = (type, rewrite) => ({
    "package.json": JSON.stringify({ type }),
    ...Object.fromEntries(Object.entries(FILES).map(([name, text]) => [name.replace(/ts$/, "js"), rewrite(text)])),
  });
  const tsc = (module, target) => (text) => ts.transpile(text, { module, target });
  it.each([
    ["tsc", mapped("module", tsc("es2022", "es2022")), ["main.js"]],
    ["tsc for CommonJS, as in tslab", mapped("commonjs", tsc("commonjs", "es2019")), ["main.js"]],
    [
      "esbuild's minifier",
      mapped("module", (text) => transformSync(text, { loader: "ts", minify: true, keepNames: true }).code),
      ["main.js"],
    ],
    [
      "tsx",
      { ...FILES, "package.json": '{ "type": "module" }' },
      [join(ROOT, "node_modules/tsx/dist/cli.mjs"), "main.ts"],
    ],
  ])("leave a function that compiles: %s", async (_, files, args) => {
    expect(await outputOf([process.execPath, ...args], { cwd: project(files) })).toBe("true\n");
  });

  it("keeps the user's text out of the C source, and warns of a race as for a plain body", async () => {
    const cwd = project({
      "main.mjs": `import { jit } from "apgas/jit"; import { foreach } from "apgas/workers";
        const o = { '*/ system("x"); /*': new Float64Array(1) }, $é = new Float64Array(1);
        jit((int) => { if (int) throw new Error("secret"); return o['*/ system("x"); /*'][0] + $é[0]; })(0);
        await foreach(9, jit((i) => { $é[0] += i; }));`,
    });
    const { status, stderr } = await run([process.execPath, "main.mjs"], { cwd, env: { APGAS_DUMP: "dump" } });
    expect([status, stderr]).toEqual([0, expect.stringMatching(/would race on `\$é`/)]);
    const sources = readdirSync(join(cwd, "dump")).filter((name) => name.endsWith(".c"));
    expect(sources.length > 0).toBe(!noCompiler());
    for (const name of sources)
      expect(readFileSync(join(cwd, "dump", name), "utf8")).not.toMatch(/secret|system\(|é|\$/);
  });
});
