/**
 * Loops written in the obvious way and given to `jit`, on one thread, beside C, Numba and plain JavaScript.
 * BENCH_PYTHON names a Python that has Numba.
 */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { start, stop } from "apgas";
import { DenseArray, IterationSpace } from "apgas/array";
import { explain, jit } from "apgas/jit";
import { foreach, sharedArray } from "apgas/workers";
import koffi from "koffi";
import { complete } from "../../dist/apps/nqueens/search.js";
import { selectTarget } from "../../dist/src/compiler/index.js";
import { project } from "../../test/support/programs.js";
import { alternate, duration, report, wants } from "../harness.js";
import { pythonPeer, sharedLibrary } from "../support/programs.js";

const smoke = Boolean(process.env.BENCH_SMOKE);
const ROUNDS = smoke ? { rounds: 1, warmup: 1 } : { rounds: 31, warmup: 2 };
const [n, bodies, points, pixels, queens] = smoke ? [20, 64, 1024, 32, 8] : [192, 4096, 2 ** 20, 600, 15];

await start({ places: 1, workers: 1 });
const library = koffi.load(sharedLibrary("loops.c"));
const wave = (length, rate) =>
  sharedArray(
    Float64Array,
    new Float64Array(length).map((_, i) => Math.sin(rate * i)),
  );
const checksum = (values) => values.reduce((sum, value) => sum + Math.abs(value), 0);
const isClose = (a, b) => Math.abs(a / b - 1) < 1e-9;

const numba = ["stencil", "nbody", "exp"].some(wants)
  ? pythonPeer(process.env.BENCH_PYTHON ?? "python3", "numba", "loops.py", n, bodies, points)
  : undefined;

function ratio(name, ours, theirs, atMost) {
  report(name, ours / theirs, { atMost, detail: `${duration(ours)} against ${duration(theirs)}` });
}

/** Each contender must leave in `out` what C leaves there. */
async function compare(part, out, contenders) {
  const sums = [];
  for (const run of Object.values(contenders)) {
    out.fill(0);
    await run();
    sums.push(checksum(out));
  }
  const peers = {};
  for (const fastmath of numba && part !== "mandelbrot" ? [false, true] : []) {
    sums.push((await numba.run({ part, fastmath, checks: true })).checksum);
    peers[fastmath ? "fastmath" : "numba"] = () => numba.run({ part, fastmath });
  }
  assert.ok(
    sums.every((sum) => isClose(sum, sums[0])),
    `${part}: ${sums}`,
  );
  return alternate({ ...contenders, ...peers }, ROUNDS);
}

function reportAgainstPeers(name, times) {
  for (const way of ["called", "foreach"]) {
    ratio(`${name}, ${way}: time against C`, times[way], times.c, 1.25);
    if (numba) ratio(`${name}, ${way}: time against Numba`, times[way], Math.min(times.numba, times.fastmath), 1);
  }
}

const stencil = (n, u, v) => {
  for (let i = 1; i < n - 1; i++)
    for (let j = 1; j < n - 1; j++)
      for (let k = 1; k < n - 1; k++) {
        const p = (i * n + j) * n + k;
        v[p] = u[p - 1] + u[p + 1] + u[p - n] + u[p + n] + u[p - n * n] + u[p + n * n] - 6 * u[p];
      }
};

const force = (i, n, x, y, z, out) => {
  let sum = 0;
  for (let j = 0; j < n; j++) {
    const [dx, dy, dz] = [x[i] - x[j], y[i] - y[j], z[i] - z[j]];
    const r2 = dx * dx + dy * dy + dz * dz + 1e-3;
    sum += dx / (r2 * Math.sqrt(r2));
  }
  out[i] = sum;
};
const nbody = (n, x, y, z, out) => {
  for (let i = 0; i < n; i++) force(i, n, x, y, z, out);
};

const gaussians = (n, x, out) => {
  for (let i = 0; i < n; i++) out[i] = Math.exp(-0.5 * x[i] * x[i]);
};

const mandelbrot = (n, most, counts) => {
  for (let row = 0; row < n; row++)
    for (let col = 0; col < n; col++) {
      const [cx, cy] = [(3 * col) / n - 2, (3 * row) / n - 1.5];
      let [x, y, count] = [0, 0, 0];
      for (; count < most && x * x + y * y <= 4; count++) {
        const next = x * x - y * y + cx;
        y = 2 * x * y + cy;
        x = next;
      }
      counts[row * n + col] = count;
    }
};

const [u, v] = [wave(n ** 3, 1), wave(n ** 3, 0)];
const particles = [1, 2, 3, 0].map((rate) => wave(bodies, rate));
const [x, y] = [wave(points, 1), wave(points, 0)];
const counts = new Int32Array(pixels ** 2);

if (wants("stencil")) {
  const inC = library.func("void stencil(int, double *, double *)");
  const inner = IterationSpace.rect([1, n - 2], [1, n - 2], [1, n - 2]);
  const [a, b] = [u, v].map((data) => DenseArray.wrap([n, n, n], data));
  const raw = jit((i, j, k) => {
    const p = (i * n + j) * n + k;
    v[p] = u[p - 1] + u[p + 1] + u[p - n] + u[p + n] + u[p - n * n] + u[p + n * n] - 6 * u[p];
  });
  const given = jit((i, j, k, n, u, v) => {
    const p = (i * n + j) * n + k;
    v[p] = u[p - 1] + u[p + 1] + u[p - n] + u[p + n] + u[p - n * n] + u[p + n * n] - 6 * u[p];
  });
  const accessed = jit((i, j, k) => {
    const around = a.get(i, j, k - 1) + a.get(i, j, k + 1) + a.get(i, j - 1, k) + a.get(i, j + 1, k);
    b.set(i, j, k, around + a.get(i - 1, j, k) + a.get(i + 1, j, k) - 6 * a.get(i, j, k));
  });
  // As after the first steps of a simulation, the engine has optimised the JavaScript of `foreach` itself.
  const corner = IterationSpace.rect([1, 2], [1, 2], [1, 2]);
  for (let step = 0; step < (smoke ? 1 : 1000); step++) await foreach(corner, given, { args: [n, u, v] });
  const times = await compare("stencil", v, {
    c: () => inC(n, u, v),
    called: () => jit(stencil)(n, u, v),
    foreach: () => foreach(inner, given, { args: [n, u, v] }),
    captured: () => foreach(inner, raw),
    accessed: () => foreach(inner, accessed),
  });
  reportAgainstPeers(`Stencil on ${n}³`, times);
  ratio("The same on captured variables: time against C", times.captured, times.c, 1.25);
  ratio("Stencil through get and set: time against the raw one", times.accessed, times.captured, 1.3);
}

if (wants("nbody")) {
  const inC = library.func("void nbody(int, double *, double *, double *, double *)");
  const times = await compare("nbody", particles[3], {
    c: () => inC(bodies, ...particles),
    called: () => jit(nbody)(bodies, ...particles),
    foreach: () => foreach(bodies, jit(force), { args: [bodies, ...particles] }),
  });
  reportAgainstPeers(`n-body of ${bodies}`, times);
}

if (wants("exp")) {
  const inC = library.func("void gaussians(int, double *, double *)");
  const body = jit((i) => {
    y[i] = Math.exp(-0.5 * x[i] * x[i]);
  });
  const times = await compare("exp", y, {
    c: () => inC(points, x, y),
    called: () => jit(gaussians)(points, x, y),
    foreach: () => foreach(points, body),
  });
  reportAgainstPeers(`exp of ${points}`, times);
}

if (wants("mandelbrot")) {
  const inC = library.func("void mandelbrot(int, int, int32_t *)");
  const times = await compare("mandelbrot", counts, {
    c: () => inC(pixels, 500, counts),
    ours: () => jit(mandelbrot)(pixels, 500, counts),
  });
  ratio("Mandelbrot: time against scalar C", times.ours, times.c, 1.2);
}

if (wants("queens")) {
  const inC = library.func("double queens(int)");
  const ours = (size) => jit(complete)(2 ** size - 1, 0, 0);
  assert.equal(ours(8), 92);
  const found = new Set();
  const times = await alternate(
    { c: () => found.add(inC(queens)), ours: () => found.add(ours(queens)) },
    { rounds: 3, warmup: 0 },
  );
  assert.equal(found.size, 1);
  ratio(`${queens} queens: time against scalar C`, times.ours, times.c, 1.2);
}

if (wants("call")) {
  const scaled = jit((a, i, by) => Math.abs(a[i]) * by);
  const calls = smoke ? 1e3 : 1e6;
  const { ours } = await alternate({
    ours: () => {
      let sum = 0;
      for (let call = 0; call < calls; call++) sum += scaled(x, 1, 2);
      assert.ok(isClose(sum, 2 * calls * x[1]));
    },
  });
  report("A direct call with three arguments", (1e6 * ours) / calls, { atMost: 1, unit: " µs" });
}

if (wants("compile")) {
  const program = `import { jit } from "apgas/jit";
    const [x, y, from] = [new Float64Array(64), new Float64Array(64), performance.now()];
    jit(${gaussians})(64, x, y);
    console.log(JSON.stringify({ seconds: (performance.now() - from) / 1000, last: y[63] }));`;
  const first = () => {
    const env = { ...process.env, APGAS_CACHE_DIR: join(project({}, { bare: true }), "cache") };
    const outcome = JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", program], { env }));
    assert.equal(outcome.last, 1);
    return outcome;
  };
  report("The first compilation, with an empty cache", (await alternate({ first }, { rounds: 3, warmup: 0 })).first, {
    atMost: 0.5,
    unit: " s",
  });
}

if (wants("javascript")) {
  selectTarget({ backend: "wasm" });
  const jobs = {
    stencil: [stencil, n, u, v],
    nbody: [nbody, bodies >> 1, ...particles],
    exp: [gaussians, points, x, y],
    mandelbrot: [mandelbrot, pixels >> 1, 500, counts],
    queens: [complete, 2 ** Math.min(queens, 12) - 1, 0, 0],
  };
  for (const [name, [plain, ...args]] of Object.entries(jobs)) {
    const ours = jit(plain);
    assert.equal(explain(ours, ...args).backend, "javascript");
    const outcome = (fn) => fn(...args) ?? checksum(args.at(-1));
    assert.equal(outcome(ours), outcome(plain));
    const times = await alternate(
      { ours: () => void ours(...args), plain: () => void plain(...args) },
      { ...ROUNDS, warmup: 3 },
    );
    report(`With no C compiler, ${name}: speed against plain JavaScript`, times.plain / times.ours, { atLeast: 0.7 });
  }
}

numba?.end();
await stop();
