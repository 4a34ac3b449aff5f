// Diffusion by a 25-point stencil. Each place has a slab on its device, and ghost planes go from device to device.
import assert from "node:assert/strict";
import { at, atEach, finish, places } from "apgas";
import { asyncCopy } from "apgas/array";
import { devices, hostDevice } from "apgas/gpu";
import { RADIUS, stencil25 } from "./gpu/kernels.js";

const [INNER, SLAB, STEPS, RATE] = [16, 8, 6, 0.05];
const SIDE = INNER + 2 * RADIUS;
const PLANE = SIDE * SIDE;
/** The second derivative to eighth order. */
const WEIGHTS = [-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560].map((w, r) => (r === 0 ? 1 + 3 * RATE * w : RATE * w));

/** Two arrays for some planes and their border. */
async function makeSlab(device, firstPlane, planes) {
  const make = () =>
    device.array(Float64Array, (planes + 2 * RADIUS) * PLANE, (p) => Math.sin(0.37 * (p + firstPlane * PLANE)));
  return { device, planes, arrays: [await make(), await make()] };
}

const advance = ({ device, planes, arrays }, step) =>
  device.foreach([planes, INNER, INNER], stencil25, {
    args: [arrays[step % 2], arrays[1 - (step % 2)], SIDE, WEIGHTS],
  });
const resultOf = ({ planes, arrays }) => arrays[STEPS % 2].read(RADIUS * PLANE, planes * PLANE);

const [device = hostDevice()] = await devices();
const slabs = await Promise.all(places().map((_, n) => at(n, makeSlab, device, n * SLAB, SLAB)));
for (let step = 0; step < STEPS; step++) {
  await Promise.all(slabs.map((slab, n) => at(n, advance, slab, step)));
  await finish(() => {
    for (let n = 1; n < slabs.length; n++) {
      const [below, above] = [slabs[n - 1], slabs[n]].map(({ arrays }) => arrays[1 - (step % 2)]);
      asyncCopy(below, SLAB * PLANE, above, 0, RADIUS * PLANE);
      asyncCopy(above, RADIUS * PLANE, below, (SLAB + RADIUS) * PLANE, RADIUS * PLANE);
    }
  });
}
const found = (await Promise.all(slabs.map((slab, n) => at(n, resultOf, slab)))).flatMap((part) => [...part]);

const whole = await makeSlab(hostDevice(), 0, slabs.length * SLAB);
for (let step = 0; step < STEPS; step++) await advance(whole, step);
const error = (await resultOf(whole)).reduce((most, value, p) => Math.max(most, Math.abs(value - found[p])), 0);
console.log(`On ${await atEach(() => device.name)}, the greatest difference from the host is ${error}`);
assert.ok(error < 1e-14);
