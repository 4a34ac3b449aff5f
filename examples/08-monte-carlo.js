// A Monte Carlo estimate of pi that has the same bits on any number of places.
import assert from "node:assert/strict";
import { parallelMap } from "apgas/glb";
import { Random } from "apgas/random";

const SEED = 42;
const BATCHES = 200;
const SAMPLES = 10_000;

/** The mean of 4 / (1 + x²) over [0, 1] is pi. Each batch has a stream of its own, so where it runs does not matter. */
function estimate(batch) {
  const random = new Random(SEED, batch);
  let sum = 0;
  for (let i = 0; i < SAMPLES; i++) sum += 4 / (1 + random.uniform() ** 2);
  return sum / SAMPLES;
}

const mean = (values) => values.reduce((a, b) => a + b) / values.length;

// The results come in order, so their sum rounds in the same way every time.
const batches = [...Array(BATCHES).keys()];
const estimates = await parallelMap(batches, estimate, { progress: true });
const pi = mean(estimates);
const error = Math.sqrt(mean(estimates.map((x) => (x - pi) ** 2)) / (BATCHES - 1));
console.log(`pi is about ${pi}, with a standard error of ${error.toPrecision(2)}`);

assert.equal(pi, mean(batches.map(estimate)));
assert.ok(Math.abs(pi - Math.PI) < 4 * error);
