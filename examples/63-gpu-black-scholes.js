// Prices options on this place's first device, or on the host if it has none.
import assert from "node:assert/strict";
import { devices, hostDevice } from "apgas/gpu";
import { Random } from "apgas/random";
import { blackScholes } from "./gpu/kernels.js";

const [COUNT, RATE, VOLATILITY] = [50_000, 0.05, 0.2];
const random = new Random(1);
const inputs = [
  [50, 150],
  [50, 150],
  [0.25, 5],
].map((range) => random.fill(new Float64Array(COUNT), "uniform", ...range));
[inputs[0][0], inputs[1][0], inputs[2][0]] = [100, 100, 1];

async function pricesOn(device) {
  const given = await Promise.all(inputs.map((values) => device.array(values)));
  const [calls, puts] = [await device.array(Float64Array, COUNT), await device.array(Float64Array, COUNT)];
  await device.foreach(COUNT, blackScholes, { args: [...given, calls, puts, RATE, VOLATILITY] });
  return [await calls.read(), await puts.read()];
}

const [device = hostDevice()] = await devices();
const [[calls, puts], [expected]] = [await pricesOn(device), await pricesOn(hostDevice())];
console.log(`On ${device.name}, a call at the money for a year costs ${calls[0].toFixed(4)}`);
assert.ok(Math.abs(calls[0] - 10.4506) < 1e-4);
for (const [i, call] of calls.entries()) {
  assert.ok(Math.abs(call - expected[i]) < 1e-11);
  // Put-call parity.
  assert.ok(Math.abs(call - puts[i] - inputs[0][i] + inputs[1][i] * Math.exp(-RATE * inputs[2][i])) < 1e-11);
}
