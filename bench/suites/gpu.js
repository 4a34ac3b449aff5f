/** The four kernels of the examples on the first OpenCL device, beside OpenCL C that is launched directly through koffi. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { devices } from "apgas/gpu";
import { jit } from "apgas/jit";
import { Random } from "apgas/random";
import { memories } from "../../dist/src/gpu/engine.js";
import { handles } from "../../dist/src/gpu/opencl/api.js";
import * as kernels from "../../examples/gpu/kernels.js";
import { alternate, duration, report, wants } from "../harness.js";

const smoke = Boolean(process.env.BENCH_SMOKE);
const ROUNDS = smoke ? { rounds: 1, warmup: 1 } : { rounds: 9, warmup: 2 };
const STEPS = smoke ? 1 : 5;
const [device] = await devices();
if (!device) {
  console.log("  skipped: there is no OpenCL device");
  process.exit(0);
}
const { api, context } = device.engine;
const source = readFileSync(new URL("../baselines/kernels.cl", import.meta.url), "utf8");
const drawn = (length, stream, ...range) => new Random(1, stream).fill(new Float64Array(length), "uniform", ...range);
const wait = promisify(api.clWaitForEvents.async);

/** A launch with nothing of ours in it, which also leaves the event loop free. */
async function bare(name, args, whole, block, width = 1) {
  const { handle } = await context.build(`#define ${name}\n#define W ${width}\n${source}`);
  const bufferOf = (arg) => (memories.get(arg)?.() ?? context.buffer(arg.byteLength, arg)).handle;
  const values = args.map((arg) => (typeof arg === "number" ? Float64Array.of(arg) : handles(bufferOf(arg))));
  const [sizes, local, event] = [handles(...whole), block ? handles(...block) : null, handles(0)];
  const queue = context.queues.kernels.handle;
  return async () => {
    for (const [n, value] of values.entries()) api.clSetKernelArg(handle, n, 8, value);
    assert.equal(api.clEnqueueNDRangeKernel(queue, handle, whole.length, null, sizes, local, 0, null, event), 0);
    api.clFlush(queue);
    await wait(1, event);
    api.clReleaseEvent(event[0]);
  };
}

/** Gives the mean time of so many launches, one after the other. */
const several = (count, launch) => async () => {
  const from = performance.now();
  for (let n = 0; n < count; n++) await launch();
  return { seconds: (performance.now() - from) / 1000 / count };
};

/** The peer is timed at each width of vectors, with each of the grids and blocks that `shapes` gives. Its best counts. */
async function compare(title, name, args, out, ours, shapes) {
  const contenders = { ours };
  for (const width of [1, 4, 8])
    for (const [whole, block] of shapes(width))
      contenders[`vectors of ${width}, blocks of ${block ?? "any"}`] = await bare(name, args, whole, block, width);
  const results = [];
  for (const run of Object.values(contenders)) {
    await out.write(new Float64Array(out.length));
    await run();
    results.push(await out.read());
  }
  for (const result of results)
    assert.ok(result.some((x) => x !== 0) && result.every((x, p) => Math.abs(x - results[0][p]) < 1e-10));
  const repeated = Object.entries(contenders).map(([key, launch]) => [key, several(STEPS, launch)]);
  const { ours: own, ...others } = await alternate(Object.fromEntries(repeated), ROUNDS);
  const [[settings, best]] = Object.entries(others).sort((a, b) => a[1] - b[1]);
  report(`${title}: time against OpenCL C`, own / best, {
    atMost: 1.15,
    detail: `${duration(own)} against ${duration(best)}, with ${settings}`,
  });
}

const onDevice = (...lists) => Promise.all(lists.map((values) => device.array(values)));

if (wants("options")) {
  const n = smoke ? 1024 : 2 ** 19;
  const args = [
    ...(await onDevice(drawn(n, 0, 50, 150), drawn(n, 1, 50, 150), drawn(n, 2, 0.25, 5), drawn(n, 3), drawn(n, 4))),
    0.05,
    0.2,
  ];
  await compare(
    `Black-Scholes of ${n}`,
    "blackScholes",
    args,
    args[3],
    () => device.foreach(n, kernels.blackScholes, { args }),
    (width) => [[[n / width]], [[n / width], [64]]],
  );
}

if (wants("stencil")) {
  const n = smoke ? 16 : 128;
  const args = [...(await onDevice(drawn((n + 8) ** 3, 0), drawn((n + 8) ** 3, 1))), n + 8, drawn(5, 2)];
  await compare(
    `25-point stencil on ${n}³`,
    "stencil25",
    args,
    args[1],
    () => device.foreach([n, n, n], kernels.stencil25, { args }),
    (width) =>
      [undefined, [n / width, 8, 1], [n / width, Math.min(n, 32), 1]].map((block) => [[n / width, n, n], block]),
  );
}

if (wants("product")) {
  const n = smoke ? 64 : 512;
  const args = [...(await onDevice(drawn(n * n, 0), drawn(n * n, 1), drawn(n * n, 2))), n];
  const ours = () => device.launch({ blocks: (n / 64) ** 2, threads: 128 }, kernels.tiledProduct, { args });
  await compare(`Tiled product of ${n}`, "tiledProduct", args, args[2], ours, (width) => {
    const columns = Math.max(4, width);
    return [
      [
        [n / columns, n / 4],
        [64 / columns, 16],
      ],
    ];
  });
}

if (wants("means")) {
  const [n, k] = smoke ? [1024, 4] : [2 ** 18, 100];
  const args = [...(await onDevice(drawn(4 * n, 0), new Int32Array(n))), drawn(4 * k, 1), k];
  await compare(
    `k-means' labels, ${n} by ${k}`,
    "nearestCentroid",
    args,
    args[1],
    () => device.foreach(n, kernels.nearestCentroid, { args }),
    (width) => [[[n / width]], [[n / width], [64]]],
  );
}

if (wants("launch")) {
  const args = [await device.array(drawn(64, 0)), -1];
  const scale = jit((i, a, by) => {
    a[i] *= by;
  });
  const count = smoke ? 10 : 2000;
  const times = await alternate(
    {
      ours: several(count, () => device.foreach(64, scale, { args })),
      bare: several(count, await bare("scale", args, [64], [64])),
    },
    ROUNDS,
  );
  assert.deepEqual(await args[0].read(), drawn(64, 0));
  report("A launch with arguments: time against a bare one", times.ours / times.bare, {
    atMost: 2,
    detail: `${duration(times.ours)} against ${duration(times.bare)}`,
  });
}
