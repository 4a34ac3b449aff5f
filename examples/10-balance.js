// Adaptive quadrature: nobody knows beforehand where the work is, and the load balancer finds out.
import assert from "node:assert/strict";
import { balance } from "apgas/glb";

const f = (x) => Math.cos(1 / x) / x ** 2;
const simpson = (a, b) => ((b - a) * (f(a) + 4 * f((a + b) / 2) + f(b))) / 6;

const { result, stats } = await balance({
  roots: [[0.001, 1]],
  run([a, b], push) {
    const middle = (a + b) / 2;
    const halves = simpson(a, middle) + simpson(middle, b);
    if (Math.abs(halves - simpson(a, b)) < 1e-12) return halves;
    push([a, middle]);
    push([middle, b]);
    return 0;
  },
  reduce: (a, b) => a + b,
  initial: 0,
});

console.log(
  result,
  "from",
  stats.map(({ tasks }) => tasks),
  "tasks",
);
assert.ok(Math.abs(result - (Math.sin(1000) - Math.sin(1))) < 1e-8);
