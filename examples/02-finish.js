// A collecting finish: pi by the midpoint rule, with a share of the points at each place.
import assert from "node:assert/strict";
import { asyncAt, finish, here, offer, places } from "apgas";

const steps = 1e6;

function integrate() {
  let sum = 0;
  for (let i = here().id; i < steps; i += places().length) sum += 4 / (1 + ((i + 0.5) / steps) ** 2);
  offer(sum / steps);
}

const pi = await finish(
  () => {
    for (const place of places()) asyncAt(place, integrate);
  },
  { reduce: (a, b) => a + b, initial: 0 },
);
console.log(pi);
assert.ok(Math.abs(pi - Math.PI) < 1e-11);
