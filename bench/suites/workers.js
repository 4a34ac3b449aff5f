/** Two workers in one place beside one thread, and `asyncAny` over two places beside tasks kept at home. */

import assert from "node:assert/strict";
import { asyncAt, at, atEach, finish, here, offer, start, stop } from "apgas";
import { DenseMatrix } from "apgas/gml";
import { backendInfo, gemm } from "apgas/kernels";
import { asyncAny, foreach, sharedArray } from "apgas/workers";
import { countRoots, faultOf, METHODS, randomGraph, torus } from "../../dist/apps/graph/spanning-tree/index.js";
import { alternate, BACKEND, ceiling, duration, report, reportCeiling, wants } from "../harness.js";
import { echoPool } from "../support/piscina.js";

// OpenBLAS has threads of its own, so it is the WebAssembly kernels that show the workers.
process.env.APGAS_BLAS = BACKEND;
const smoke = Boolean(process.env.BENCH_SMOKE);
const ROUNDS = smoke ? { rounds: 1, warmup: 0 } : { rounds: 7, warmup: 2 };
const SUM = { reduce: (a, b) => a + b, initial: 0 };
const both = ({ ours, plain }) => `${duration(ours)} against ${duration(plain)}`;

function churn(steps) {
  let x = steps | 1;
  for (let n = 0; n < steps; n++) x = (Math.imul(x ^ (x >>> 15), 0x2c1b3c6d) + n) | 0;
  return x & 0xffff;
}

await start({ places: 1, workers: 2 });

if (wants("loop")) {
  const size = smoke ? 200 : 20_000;
  const [expected, found] = [new Int32Array(size), sharedArray(Int32Array, size)];
  const cost = (i) => Math.round(500 * 100 ** (i / (size - 1)));
  const times = await alternate(
    {
      plain: () => {
        for (let i = 0; i < size; i++) expected[i] = churn(cost(i));
      },
      ours: () =>
        foreach(size, (i) => {
          found[i] = churn(cost(i));
        }),
    },
    ROUNDS,
  );
  assert.deepEqual([...found], [...expected]);
  report("Loop whose cost varies a hundredfold, speed-up", times.plain / times.ours, {
    atLeast: 1.8,
    detail: both(times),
  });
}

if (wants("empty")) {
  const [pool, calls] = [echoPool(), smoke ? 20 : 3000];
  const repeat = (call) => async () => {
    const from = performance.now();
    for (let n = 0; n < calls; n++) await call();
    return { seconds: (performance.now() - from) / 1000 / calls };
  };
  const times = await alternate({ plain: repeat(() => pool.run(0)), ours: repeat(() => foreach(2, () => {})) }, ROUNDS);
  report("Empty foreach, time against one piscina task", times.ours / times.plain, { atMost: 3, detail: both(times) });
  await pool.destroy();
}

if (wants("gemm")) {
  const n = smoke ? 420 : 2048;
  const [a, b, out, expected] = [1, 2, 3, 4].map((seed) => DenseMatrix.random(n, n, { seed }));
  const times = await alternate(
    {
      plain: () => gemm("N", "N", n, n, n, 1, a.data, 0, n, b.data, 0, n, 0, expected.data, 0, n),
      ours: () => void a.mult(b, { out }),
    },
    ROUNDS,
  );
  assert.ok(out.data.every((x, i) => Math.abs(x - expected.data[i]) < 1e-10));
  const name = `Local product, n = ${n} (${backendInfo().backend}), speed-up`;
  report(name, times.plain / times.ours, { atLeast: 1.7, detail: both(times) });
}

/** A plain search, with a stack or with a queue. */
function search({ size, starts, targets }, isQueue) {
  const [parent, pending] = [new Int32Array(size).fill(-1), new Int32Array(size)];
  for (let root = 0; root < size; root++) {
    if (parent[root] >= 0) continue;
    parent[root] = root;
    pending[0] = root;
    for (let first = 0, top = 1; first < top; ) {
      const v = isQueue ? pending[first++] : pending[--top];
      for (let e = starts[v], end = starts[v + 1]; e < end; e++) {
        const w = targets[e];
        if (parent[w] >= 0) continue;
        parent[w] = v;
        pending[top++] = w;
      }
    }
  }
  return parent;
}

if (wants("tree")) {
  const side = smoke ? 50 : 2000;
  for (const [name, make] of Object.entries({ random: () => randomGraph(side * side), torus: () => torus(side) })) {
    const graph = make();
    const forests = {};
    const finders = { stack: (graph) => search(graph, false), queue: (graph) => search(graph, true), ...METHODS };
    const contenders = Object.entries(finders).map(([key, find]) => [
      key,
      async () => {
        forests[key] = await find(graph);
      },
    ]);
    const times = await alternate(Object.fromEntries(contenders), smoke ? ROUNDS : { rounds: 3 });
    const plain = Math.min(times.stack, times.queue);
    const best = Object.keys(METHODS).reduce((a, b) => (times[a] <= times[b] ? a : b));
    for (const method of Object.keys(METHODS)) {
      assert.deepEqual(
        [faultOf(graph, forests[method]), countRoots(forests[method])],
        [undefined, countRoots(forests.stack)],
      );
      report(`Spanning tree, ${name}, ${graph.size} vertices, ${method}, speed-up`, plain / times[method], {
        atLeast: method === best ? 1.3 : undefined,
        detail: both({ ours: times[method], plain }),
      });
    }
  }
}
await stop();

if (wants("dealing")) {
  await start({ places: 2, workers: 1 });
  const [tasks, steps] = smoke ? [8, 1000] : [200, 1_000_000];
  const each = churn(steps);
  function spawn(count, steps, anywhere) {
    const task = (steps) => offer(churn(steps));
    for (let n = 0; n < count; n++) {
      if (anywhere) asyncAny(task, steps);
      else asyncAt(here(), task, steps);
    }
  }
  const race = (loads, more) => {
    const run = (anywhere) => async () => {
      const sum = await finish(() => atEach(() => spawn(loads[here().id], steps, anywhere)), SUM);
      assert.equal(sum, each * (loads[0] + loads[1]));
    };
    return alternate({ plain: run(false), ours: run(true), ...more }, ROUNDS);
  };
  const skewed = await race([tasks, 0], {
    ceiling: ceiling((copy) => at(copy, () => finish(() => spawn(tasks, steps, false), SUM))),
  });
  reportCeiling("asyncAny on a skewed load", skewed, 0.8, { one: "plain", two: "ours" });
  const even = await race([tasks / 2, tasks / 2]);
  report("asyncAny on a balanced load, time against staying home", even.ours / even.plain, {
    atMost: 1.05,
    detail: both(even),
  });
  await stop();
}
