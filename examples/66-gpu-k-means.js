// k-means over several places. Each keeps its points on its device, and only the clusters' sums travel.
import assert from "node:assert/strict";
import { atEach, here, places, Team } from "apgas";
import { DenseMatrix, kMeans } from "apgas/gml";
import { atomicAdd, devices, hostDevice } from "apgas/gpu";
import { jit } from "apgas/jit";
import { Random } from "apgas/random";
import { nearestCentroid } from "./gpu/kernels.js";

const [EACH, K, STEPS] = [3000, 5, 8];
const pointsOf = (place) =>
  new Random(1, place).fill(new Float64Array(4 * EACH), "normal").map((x, p) => x + 3 * ((p >> 2) % K));
const first = pointsOf(0).slice(0, 4 * K);

/** A block gathers its points' coordinates and counts in shared memory, and then adds those to `sums`. */
const addUp = jit((block, points, labels, sums) => {
  const own = new Float64Array(5 * K);
  block.threads((t) => {
    for (let i = block.id * block.size + t; i < labels.length; i += block.count * block.size)
      for (let d = 0; d < 5; d++) atomicAdd(own, 5 * labels[i] + d, d < 4 ? points[4 * i + d] : 1);
  });
  block.threads((t) => {
    for (let p = t; p < own.length; p += block.size) atomicAdd(sums, p, own[p]);
  });
});

const [found] = await atEach(async () => {
  const [device = hostDevice()] = await devices();
  const [points, labels] = [await device.array(pointsOf(here().id)), await device.array(Int32Array, EACH)];
  let centroids = first;
  for (let step = 0; step < STEPS; step++) {
    const sums = await device.array(Float64Array, 5 * K);
    device.foreach(EACH, nearestCentroid, { args: [points, labels, centroids, K] });
    device.launch({}, addUp, { args: [points, labels, sums] });
    const all = await Team.world.allreduce(await sums.read(), "sum");
    centroids = centroids.map((_, p) => all[5 * (p >> 2) + (p & 3)] / all[5 * (p >> 2) + 4]);
  }
  return centroids;
});

const rows = (values) => new DenseMatrix(4, values.length / 4, Float64Array.from(values)).transpose();
const everything = rows(places().flatMap((_, place) => [...pointsOf(place)]));
const { centroids } = await kMeans(everything, K, { centroids: rows(first), maxIterations: STEPS });
const error = centroids.sub(rows(found)).norm("max");
console.log(`${places().length * EACH} points. The greatest difference from the host's centroids is ${error}`);
assert.ok(error < 1e-10);
