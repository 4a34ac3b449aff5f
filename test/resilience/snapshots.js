/** Snapshots of arrays and matrices, and the iterations that stand on them. */
import assert from "node:assert/strict";
import { mock } from "node:test";
import { here, PlaceGroup, traffic, uncountedAt } from "apgas";
import { DistDenseArray } from "apgas/array";
import * as gml from "apgas/gml";
import { Dist, DistArray, Region, starOffsets } from "apgas/regionarray";
import { iterate, ResilientStore } from "apgas/resilience";
import { laplacian } from "../gml/grids.js";
import { die, kill, others } from "./support.js";

const { of } = PlaceGroup;
const cell = (i, j) => ((i * 7 + j * 3) % 4 === 0 ? 100 * i + j + 1 : 0);

function elementsOf(local) {
  return Array.from(local.region, (index) => [index, local.get(...index)]);
}

function assertClose(found, expected, tolerance) {
  assert.equal(found.length, expected.length);
  for (const [i, value] of expected.entries())
    assert.ok(Math.abs(found[i] - value) <= tolerance, `${found[i]} is not ${value}, at ${i}`);
}

/** The messages and the bytes that all places send while `work` runs. */
async function costOf(work) {
  const total = (table) => table.flat().reduce((a, b) => a + b);
  const before = await traffic();
  await work();
  const after = await traffic();
  return ["messages", "bytes"].map((name) => total(after[name]) - total(before[name]));
}

/** Options that kill each place when so many steps have first been done, and note the recoveries. */
function dooming(victims, recoveries) {
  return {
    onProgress({ iterations }) {
      if (victims.has(iterations)) uncountedAt(victims.get(iterations), die);
      victims.delete(iterations);
    },
    onRecovery: ({ group, resumedAt }) => recoveries.push([group.ids, resumedAt]),
  };
}

export default {
  async "snapshots of every kind are remade after a death, on as many places, fewer and more"() {
    const [a, b, spare] = await others(3);
    const group = of([0, a, b]);
    const square = Region.rect([-2, 6], [1, 8]);
    class Checkerboard extends Dist {
      member(i, j) {
        return (i + j + 9) % this.group.size;
      }
    }
    const ghosted = await DistDenseArray.blockBlock([9, 8], cell, { group, ghost: 1, periodic: true, type: "int32" });
    const arrays = [
      ghosted,
      await ghosted.restriction(Region.rect([1, 7], [2, 5])),
      await DistDenseArray.block([2, 2], (i, j) => ({ at: [i, j] }), { group, axis: 1, type: "object" }),
      await DistArray.make(Dist.block(square, { group }), cell, { ghost: 2 }),
      await DistArray.make(Dist.blockCyclic(square, 2, { group }), cell),
      await DistArray.make(new Checkerboard(square, group), cell),
    ];
    const matrices = [
      await gml.DistDenseMatrix.make(9, 8, cell, { group, placeGrid: [1, 3] }),
      await gml.DistSparseMatrix.make(9, 8, cell, { group, format: "csc" }),
      await gml.DistBlockMatrix.make(9, 8, cell, { group, blockSize: 2, map: "cyclic" }),
      await gml.DistVector.make(9, (i) => i, { group, sizes: [0, 8, 1] }),
      await gml.DistVector.make(2, (i) => i, { group }),
      await gml.DupVector.make(9, (i) => i, { group }),
      await gml.DupSparseMatrix.make(9, 8, cell, { group: of([a]) }),
      await gml.DupBlockMatrix.make(9, 8, cell, { group, blockSize: 4 }),
    ];
    const contentsOf = async (x) => (x.gather ? elementsOf(await x.gather()) : (await x.toDense()).data);
    const withGhosts = (x) => x.group.atEach((x) => elementsOf(x.localWithGhosts()), x);
    const store = await ResilientStore.make();
    const all = [...arrays, ...matrices];
    const expected = await Promise.all(all.map(contentsOf));
    const staleGhosts = await withGhosts(ghosted);
    for (const [i, x] of all.entries()) await store.snapshot(`${i}`, x);
    await Promise.all([ghosted, ...matrices].map((x) => x.fill(-1)));
    await kill(a);

    for (const target of [of([0, spare, b]), of([b, spare]), of([0])]) {
      for (const [i, x] of all.entries()) {
        const remade = await store.remake(`${i}`, target);
        assert.deepEqual([remade.constructor, remade.group.ids], [x.constructor, target.ids]);
        assert.deepEqual([await contentsOf(remade), remade.isSparse], [expected[i], x.isSparse]);
      }
    }
    assert.deepEqual(await withGhosts(await store.remake("0", of([0, spare, b]))), staleGhosts);
    for (const [[i, j], value] of (await withGhosts(await store.remake("0", of([0, b])))).flat())
      assert.equal(value, cell((i + 9) % 9, (j + 8) % 8));
    await store.snapshot("0", await store.remake("0", of([b])));
    assert.deepEqual(await contentsOf(await store.remake("0")), expected[0]);

    assert.deepEqual((await store.keys()).sort(), Object.keys(all).sort());
    await assert.rejects(store.snapshot("1", matrices[0]), { name: "DeadPlaceError" });
    assert.deepEqual(await contentsOf(await store.remake("1")), expected[1]);
    await assert.rejects(store.snapshot("x", [1]), /Save other values with set/);
    await assert.rejects(store.remake("x"), /has no snapshot "x"/);
    await assert.rejects(store.get("1"), /Read it with remake/);
  },

  async "a snapshot sends each piece once and a duplicate never, and survivors read their own"() {
    const group = of([0, ...(await others(2))]);
    const store = await ResilientStore.make();
    const length = 90_000;
    for (const [type, copies] of [
      [gml.DistVector, 1],
      [gml.DupVector, 0],
    ]) {
      const vector = await type.make(length, 1, { group });
      const [, saving] = await costOf(() => store.snapshot("v", vector));
      const [, remaking] = await costOf(() => store.remake("v", group));
      assertClose([saving, remaking], [copies * 8 * length, 0], 30_000);
    }
    const array = await DistDenseArray.block([length], 1, { group });
    await store.snapshot("a", array);
    assert.ok((await costOf(() => store.remake("a", group)))[1] < 30_000);
  },

  async "50 steps of diffusion match a run without failure when the middle place is killed at step 16"() {
    const [middle, last] = await others(2);
    const diffuse = { offsets: starOffsets(2), weights: [0.2, 0.2, 0.2, 0.2, 0.2] };
    async function solve(victim) {
      let group = of([0, middle, last]);
      let steps = 0;
      let u = await DistArray.make(Dist.block(Region.rect([0, 20], [0, 11]), { group }), cell, { ghost: 1 });
      let v = await u.clone();
      const app = {
        isFinished: () => steps === 50,
        async step() {
          const isDoomed = (id) => steps === 16 && id === victim;
          await group.atEach((u, v) => (isDoomed(here().id) ? die() : u.stencilHere(v, diffuse)), u, v);
          [u, v, steps] = [v, u, steps + 1];
        },
        checkpoint: (store) => Promise.all([store.snapshot("u", u), store.set("steps", steps)]),
        remake(survivors) {
          group = survivors;
        },
        async restore(store) {
          [u, steps] = [await store.remake("u", group), await store.get("steps")];
          v = await u.clone();
        },
      };
      const { recoveries, checkpoints } = await iterate(app, { group, checkpointInterval: 10 });
      return [elementsOf(await u.gather()), checkpoints, recoveries.map((r) => [r.failedAt, r.resumedAt, r.group.ids])];
    }
    const [expected] = await solve();
    assert.deepEqual(await solve(middle), [expected, 5, [[16, 10, [0, last]]]]);
  },

  async "PageRank goes on with a spare and then with fewer places, and saves its graph only once in between"() {
    const [a, b, spare] = await others(3);
    const group = of([0, a, b]);
    const graph = await gml.DistSparseMatrix.random(600, 600, { seed: 1, density: 0.2, group });
    const personalization = Array.from({ length: 600 }, (_, i) => i % 5);
    const options = { tolerance: 0, maxIterations: 50, damping: 0.99, personalization };
    const ring = await gml.DistSparseMatrix.make(600, 600, (i, j) => +(j === i + 1 || (j < 9 && i % 50 === 0)), {
      group,
    });

    const [plain, resilient] = [await gml.PageRank.make(graph), await gml.PageRank.make(graph)];
    const steps = (state, count, run) => {
      Object.assign(state, { tolerance: -1, maxIterations: state.iterations + count });
      return costOf(() => run(state));
    };
    const byHand = async (state) => {
      while (!state.isFinished) await state.step();
    };
    const more = async (state, run) => {
      await steps(state, 1, run);
      // A collection of garbage may release the handles of earlier cases at any time, which only ever adds messages.
      const least = async (count) => {
        const costs = [await steps(state, count, run), await steps(state, count, run), await steps(state, count, run)];
        return [0, 1].map((i) => Math.min(...costs.map((cost) => cost[i])));
      };
      const [few, many] = [await least(1), await least(41)];
      return many.map((cost, i) => cost - few[i]);
    };
    const [messages, bytes] = await more(plain, byHand);
    const [ownMessages] = await more(resilient, (state) => state.run({ checkpointInterval: 100 }));
    assert.ok(ownMessages < messages + 40, `40 steps took ${ownMessages} messages, and plain ones ${messages}`);
    const [, ownBytes] = await more(resilient, (state) => state.run());
    assert.ok(ownBytes < 1.1 * bytes, `With checkpoints, 40 steps took ${ownBytes} bytes, and plain ones ${bytes}`);

    const expected = await (await gml.pageRank(ring, options)).ranks.toArray();
    const recoveries = [];
    const doom = dooming(new Map([[16, a]]).set(33, b), recoveries);
    const { ranks, iterations } = await gml.pageRank(ring, { ...options, ...doom });
    assert.deepEqual(recoveries, [
      [[0, spare, b], 10],
      [[0, spare], 30],
    ]);
    assert.equal(iterations, 50);
    assertClose(await ranks.toArray(), expected, 1e-15);
  },

  async "regression and the other algorithms go on with fewer places"() {
    const [a, b] = await others(2);
    const x = await gml.DistDenseMatrix.random(61, 12, { seed: 2, placeGrid: [3, 1] });
    const weights = Array.from({ length: 12 }, (_, j) => j - 4);
    const y = await (await x.mult(gml.Vector.from(weights))).add(3);
    const labels = (await y.toArray()).map((_, i) => i % 2);
    const normal = await x.transMult(x);
    const band = await gml.DistSparseMatrix.from(laplacian([18, 17]));
    const load = gml.Vector.random(band.rows, { seed: 3 });
    const options = { tolerance: 0, maxIterations: 6 };
    const makers = [
      [() => gml.LinearRegression.make(x, y), (state) => state.weights.data],
      [() => gml.LogisticRegression.make(x, labels, options), (state) => state.weights.data],
      [() => gml.Nmf.make(x, 2, options), async (state) => (await state.w.toDense()).data],
      [() => gml.KMeans.make(x, 5, options), (state) => state.labels.toArray()],
      [() => gml.ConjugateGradient.make(normal, weights, options), (state) => state.x.toArray()],
      [() => gml.Gmres.make(normal, weights, options), (state) => state.x.toArray()],
      [() => gml.Minres.make(band, load, options), (state) => state.x.toArray()],
      [() => gml.Bicgstab.make(band, load, options), (state) => state.x.toArray()],
      [() => gml.Eigsh.make(band, 2), (state) => state.values.toArray()],
      [() => gml.Svds.make(band, 2), (state) => state.values.toArray()],
      [() => gml.Lsqr.make(x, y, { ...options, maxIterations: 4 }), (state) => state.x.toArray()],
    ];
    const expected = [];
    for (const [make, read] of makers) expected.push(await read(await (await make()).run()));

    // One death serves all: each run is held before its second step until the place has died.
    const states = await Promise.all(makers.map(([make]) => make()));
    const { step } = gml.Iteration.prototype;
    const held = [];
    const holding = mock.method(gml.Iteration.prototype, "step", async function () {
      if (this.iterations === 1 && this.group.has(a)) {
        await new Promise((resolve) => {
          if (held.push(resolve) === states.length) kill(a).then(() => held.map((release) => release()));
        });
      }
      return step.call(this);
    });
    await Promise.all(states.map((state) => state.run())).finally(() => holding.mock.restore());
    for (const [i, state] of states.entries()) {
      assert.deepEqual(state.group.ids, [0, b]);
      assertClose(await makers[i][1](state), expected[i], 1e-9);
    }
    assertClose([states[0].intercept, ...states[0].weights.data], [3, ...weights], 1e-9);
  },
};
