/**
 * Heat diffusion in a unit square whose edges are held at zero, by explicit finite differences.
 * From sin(pi x) sin(2 pi y), the exact solution is that shape times exp(-5 pi^2 t).
 * With `apgas run --resilient`, it survives the death of a place.
 */
import assert from "node:assert/strict";
import { Dist, DistArray, Region, starOffsets } from "apgas/regionarray";
import { iterate } from "apgas/resilience";

const END = 0.01;
/** The time steps that the places take by themselves, between two chances of a checkpoint. */
const STRETCH = 10;

/** A place waits for its neighbours only. The edges are copied, so they stay zero. */
async function advance(u, v, stencil, count) {
  for (let step = 0; step < count; step += 2) {
    await u.stencilHere(v, stencil);
    await v.stencilHere(u, stencil);
  }
}

/** The greatest error at time `END`, on a grid of `cells` by `cells`. */
async function solve(cells) {
  const h = 1 / cells;
  const steps = 2 * Math.ceil(END / (0.4 * h * h));
  const r = END / steps / (h * h); // stable up to 1/4
  const mode = (i, j) => Math.sin(Math.PI * i * h) * Math.sin(2 * Math.PI * j * h);

  const dist = Dist.blockBlock(Region.rect([0, cells], [0, cells]));
  let { group } = dist;
  let u = await DistArray.make(dist, mode, { ghost: 1 });
  let v = await u.clone();
  let done = 0;
  const diffuse = { offsets: starOffsets(2), weights: [1 - 4 * r, r, r, r, r] };

  await iterate({
    isFinished: () => done === steps,
    async step() {
      const count = Math.min(STRETCH, steps - done);
      await group.atEach(advance, u, v, diffuse, count);
      done += count;
    },
    // These three are called only in a resilient program.
    async checkpoint(store) {
      await store.snapshot("u", u);
      await store.set("done", done);
    },
    remake(survivors) {
      group = survivors;
    },
    async restore(store) {
      u = await store.remake("u", group);
      v = await u.clone();
      done = await store.get("done");
    },
  });

  const exact = await DistArray.make(u.dist, (i, j) => mode(i, j) * Math.exp(-5 * Math.PI ** 2 * END));
  const errors = await u.zip(exact, (a, b) => Math.abs(a - b));
  const error = await errors.reduce(Math.max, 0);
  console.log(`${cells} x ${cells} cells, ${steps} steps on ${group.size} places: error ${error.toExponential(2)}`);

  // The leading terms of the truncation error, in time and in space, say what the error should be.
  const rate = 5 * Math.PI ** 2;
  const drift = ((END / steps) * rate ** 2) / 2 - (17 * Math.PI ** 4 * h * h) / 12;
  assert.ok(Math.abs(error / (drift * END * Math.exp(-rate * END)) - 1) < 0.01);
  return error;
}

const [coarse, fine] = [await solve(40), await solve(80)];
const order = Math.log2(coarse / fine);
console.log(`Order of convergence: ${order.toFixed(2)}`);
assert.ok(Math.abs(order - 2) < 0.05);
