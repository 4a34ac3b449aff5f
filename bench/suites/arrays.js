/** A 7-point stencil on a cube through both array layers, beside hand-written loops and C; and other regions. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PlaceGroup, start, stop } from "apgas";
import { DenseArray, DistDenseArray, IterationSpace, starOffsets } from "apgas/array";
import { Dist, DistArray, Region, RegionArray } from "apgas/regionarray";
import { bytesAllocated } from "../../test/support/allocation.js";
import { alternate, ceilingAtPlaces, duration, report, reportCeiling } from "../harness.js";

const SMOKE = Boolean(process.env.BENCH_SMOKE);
const N = SMOKE ? 24 : 192;
const PLANE = N * N;
const SWEEPS = SMOKE ? 1 : 5;
const ROUNDS = SMOKE ? { rounds: 1, warmup: 0 } : { rounds: 9, warmup: 2 };

const shape = [N, N, N];
const cube = Region.rect([0, N - 1], [0, N - 1], [0, N - 1]);
const inner = IterationSpace.rect([1, N - 2], [1, N - 2], [1, N - 2]);
const init = (i, j, k) => ((i * 7 + j * 13 + k * k) % 17) / 17;
const common = { offsets: starOffsets(3), edges: "keep" };
const byWeights = { ...common, weights: [0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1] };
const byFunction = { ...common, apply: (x, a, b, c, d, e, f) => 0.4 * x + 0.1 * (a + b + c + d + e + f) };

function plainLoop(a, b) {
  for (let i = 1; i < N - 1; i++) {
    for (let j = 1; j < N - 1; j++) {
      for (let k = 1, p = i * PLANE + j * N + 1; k < N - 1; k++, p++) {
        b[p] = 0.4 * a[p] + 0.1 * (a[p - PLANE] + a[p + PLANE] + a[p - N] + a[p + N] + a[p - 1] + a[p + 1]);
      }
    }
  }
}

/** The same, with `| 0` to spare the engine its overflow checks. */
function tunedLoop(a, b) {
  for (let i = 1; i < N - 1; i++) {
    for (let j = 1; j < N - 1; j++) {
      const end = (i * PLANE + j * N + N - 1) | 0;
      for (let p = (end - N + 2) | 0; p < end; p = (p + 1) | 0) {
        const sides = a[(p - PLANE) | 0] + a[(p + PLANE) | 0] + a[(p - N) | 0] + a[(p + N) | 0];
        b[p] = 0.4 * a[p] + 0.1 * (sides + a[(p - 1) | 0] + a[(p + 1) | 0]);
      }
    }
  }
}

function checkedLoop(a, b) {
  for (let i = 1; i < N - 1; i++) {
    for (let j = 1; j < N - 1; j++) {
      for (let k = 1; k < N - 1; k++) {
        const sides = a.get(i - 1, j, k) + a.get(i + 1, j, k) + a.get(i, j - 1, k) + a.get(i, j + 1, k);
        b.set(i, j, k, 0.4 * a.get(i, j, k) + 0.1 * (sides + a.get(i, j, k - 1) + a.get(i, j, k + 1)));
      }
    }
  }
}

function checkedVisit(a, b) {
  inner.forEach((i, j, k) => {
    const sides = a.get(i - 1, j, k) + a.get(i + 1, j, k) + a.get(i, j - 1, k) + a.get(i, j + 1, k);
    b.set(i, j, k, 0.4 * a.get(i, j, k) + 0.1 * (sides + a.get(i, j, k - 1) + a.get(i, j, k + 1)));
  });
}

const checksum = (data) => data.reduce((sum, x, p) => sum + x * (1 + ((p % N) % 3)), 0);

/** Times several sweeps, since a single one is short. */
const repeated =
  (sweep, count = SWEEPS) =>
  async () => {
    const from = performance.now();
    for (let n = 0; n < count; n++) await sweep();
    return { seconds: (performance.now() - from) / 1000 / count };
  };

function compileC() {
  const folder = mkdtempSync(join(tmpdir(), "apgas-stencil-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  const [source, program] = [
    fileURLToPath(new URL("../baselines/stencil.c", import.meta.url)),
    join(folder, "stencil"),
  ];
  if (spawnSync("cc", ["-O3", "-march=native", `-DN=${N}`, source, "-o", program]).status !== 0) return undefined;
  return () => {
    const [seconds, sum] = String(spawnSync(program, [String(SWEEPS)]).stdout)
      .split(" ")
      .map(Number);
    return { seconds, sum };
  };
}

/** Heap, buffers and WebAssembly memory. Places are threads, so this counts place 0 only. */
async function bytesInUse() {
  for (let n = 0; n < 3; n++) {
    globalThis.gc?.();
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

await start({ places: 2 });
const [one, two] = [PlaceGroup.of([0]), PlaceGroup.world];

{
  const make = () => DistArray.make(Dist.block(cube), init, { ghost: 1, periodic: true });
  await (await make()).dispose();
  const before = await bytesInUse();
  const u = await make();
  await u.updateGhosts();
  const ratio = ((await bytesInUse()) - before) / (8 * (N / 2 + 2) * (N + 2) ** 2);
  assert.ok(SMOKE || ratio > 0.95, "The measure misses the array's storage");
  report("memory of a place's part / its data and ghosts", ratio, { atMost: 1.1 });
  await u.dispose();
}

const pair = (make) => Promise.all([make(init), make(undefined)]);
const [du, dv] = await pair((fill) => DistDenseArray.block(shape, fill, { ghost: 1, group: one }));
const [ru, rv] = await pair((fill) => DistArray.make(Dist.block(cube, { group: one }), fill, { ghost: 1 }));
const [u2, v2] = await pair((fill) => DistArray.make(Dist.block(cube, { group: two }), fill, { ghost: 1 }));
const [a, b] = await pair((fill) => DenseArray.make(shape, fill));

/** Each sweep, and the array that it writes. */
const sweeps = {
  plain: [() => plainLoop(a.data, b.data), b],
  tuned: [() => tunedLoop(a.data, b.data), b],
  dense: [() => du.stencil(dv, byWeights), dv],
  region: [() => ru.stencil(rv, byWeights), rv],
  scalar: [() => ru.stencil(rv, { ...byWeights, simd: false }), rv],
  denseFunction: [() => du.stencil(dv, byFunction), dv],
  regionFunction: [() => ru.stencil(rv, byFunction), rv],
  two: [() => u2.stencil(v2, byWeights), v2],
  twoFunction: [() => u2.stencil(v2, byFunction), v2],
  checked: [() => checkedLoop(a, b), b],
  visited: [() => checkedVisit(ru.local(), rv.local()), rv],
};

plainLoop(a.data, b.data);
const expected = checksum(b.data);
const check = (name, sum) => assert.ok(Math.abs(sum / expected - 1) < 1e-11, `${name} gives ${sum}, not ${expected}`);
for (const [name, [sweep, out]] of Object.entries(sweeps)) {
  await out.fill(0);
  await sweep();
  check(name, checksum(out.data ?? (await out.gather()).data));
}
const c = compileC();
if (c) check("C", c().sum);

const stepsOn = (stencil, count) => async (group) => {
  const [u, v] = await pair((fill) => DistArray.make(Dist.block(cube, { group }), fill, { ghost: 1 }));
  return repeated(() => u.stencil(v, stencil), count);
};
const ceilingOf = (stencil, count) => ceilingAtPlaces(stepsOn(stencil, count));

const copyParts = (from, to) => to.local().data.set(from.local().data);
const seconds = await alternate(
  {
    ...Object.fromEntries(Object.entries(sweeps).map(([name, [sweep]]) => [name, repeated(sweep)])),
    ceiling: await ceilingOf(byWeights),
    ceilingFunction: await ceilingOf(byFunction),
    copy: repeated(() => two.atEach(copyParts, u2, v2)),
    ...(c && { c }),
  },
  ROUNDS,
);
seconds.hand = Math.min(seconds.plain, seconds.tuned);
const compare = (label, top, bottom, target) => {
  const detail = `${duration(seconds[top])} and ${duration(seconds[bottom])}`;
  report(label, seconds[top] / seconds[bottom], { ...target, detail });
};

console.log(
  `  7-point stencil on ${N}^3. By hand: plain ${duration(seconds.plain)}, tuned ${duration(seconds.tuned)}.`,
);
compare("stencil by weights, apgas/array / the faster hand loop", "dense", "hand", { atMost: 1 });
compare("stencil by weights, apgas/regionarray / the faster hand loop", "region", "hand", { atMost: 1 });
compare("stencil by function, apgas/array / the faster hand loop", "denseFunction", "hand", { atMost: 1 });
compare("stencil by function, apgas/regionarray / the faster hand loop", "regionFunction", "hand", { atMost: 1 });
compare("stencil by weights: without SIMD / with", "scalar", "region");
if (c) compare("stencil by weights / C (-O3 -march=native)", "region", "c", { atMost: 1.2 });
else console.log("  The comparison with C needs a compiler named cc.");

reportCeiling(`stencil by weights on two places, ${SWEEPS} steps after a pause`, seconds, undefined, { one: "region" });
const byFunctionNames = { one: "regionFunction", two: "twoFunction", ceiling: "ceilingFunction" };
reportCeiling(`stencil by function on two places, ${SWEEPS} steps after a pause`, seconds, undefined, byFunctionNames);
for (const [name, stencil, steps] of [
  ["weights", byWeights, SMOKE ? 1 : 60],
  ["function", byFunction, SMOKE ? 1 : 25],
]) {
  const contenders = { two: await stepsOn(stencil, steps)(two), ceiling: await ceilingOf(stencil, steps) };
  const times = await alternate(contenders, SMOKE ? ROUNDS : { rounds: 5, warmup: 3 });
  reportCeiling(`stencil by ${name} on two places, ${steps} steps`, times, 0.85);
}
const bandwidth = `${((16 * N ** 3) / seconds.copy / 1e9).toFixed(1)} GB/s`;
compare(`two places: stencil by weights / a copy (${bandwidth})`, "two", "copy");

compare("checked get and set in loops / the faster hand loop", "checked", "hand", { atMost: 3 });
compare("checked get and set in forEach / the faster hand loop", "visited", "hand", { atMost: 3 });

const perElement = (name, run) =>
  report(`heap bytes per element, ${name}`, bytesAllocated(run) / N ** 3, { atMost: 1, unit: " B" });
perElement("stencil by weights", () => a.stencil(b, byWeights));
perElement("stencil by function", () => a.stencil(b, byFunction));
perElement("get and set in loops", sweeps.checked[0]);
perElement("get and set in forEach", sweeps.visited[0]);
await stop();

{
  // Two regions with as many points as the cube. Each has its own callbacks, as it would in a program.
  const side = Math.round(N ** 1.5);
  const ratioOf = (i, j) => i / (j + 1);
  const regions = [Region.rect([0, side - 1], [0, side - 1]), Region.lowerTriangular(Math.round(side * Math.SQRT2))];
  const [[r, s], [t, w]] = regions.map((region) => [RegionArray.make(region, ratioOf), RegionArray.make(region)]);
  const jobs = {
    "get and set in forEach": [
      () => r.region.forEach((i, j) => void s.set(i, j, 0.5 * r.get(i, j) + 1)),
      () => t.region.forEach((i, j) => void w.set(i, j, 0.5 * t.get(i, j) + 1)),
    ],
    map: [() => r.map((x) => 0.5 * x + 1, { out: s }), () => t.map((x) => 0.5 * x + 1, { out: w })],
    "fill by index": [() => s.fill((i, j) => 0.5 * (i / (j + 1)) + 1), () => w.fill((i, j) => 0.5 * (i / (j + 1)) + 1)],
  };
  for (const [name, [rectangle, triangle]] of Object.entries(jobs)) {
    for (const out of [s, w]) out.fill(0);
    const times = await alternate({ rectangle: repeated(rectangle), triangle: repeated(triangle) }, ROUNDS);
    for (const [from, to] of [
      [r, s],
      [t, w],
    ])
      assert.ok(to.data.every((x, p) => x === 0.5 * from.data[p] + 1));
    const detail = `${duration(times.triangle)} and ${duration(times.rectangle)}`;
    const ratio = times.triangle / t.size / (times.rectangle / r.size);
    report(`triangle / rectangle per element, ${name}`, ratio, { atMost: 1.5, detail });
  }
}
