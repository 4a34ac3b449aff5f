// Threads inside one place: a Mandelbrot set whose rows differ widely in cost.
import assert from "node:assert/strict";
import { start } from "apgas";
import { DenseArray } from "apgas/array";
import { foreach, WorkerLocal, workerCount } from "apgas/workers";

await start({ places: 1 });

const [size, limit] = [200, 500];
const escapes = DenseArray.make([size, size], { type: "int32", shared: true });
const work = new WorkerLocal(() => ({ steps: 0 }));

await foreach(escapes.region, (row, column) => {
  const [re, im] = [(2.5 * column) / size - 2, (1.25 * row) / size];
  let [x, y, steps] = [0, 0, 0];
  for (; steps < limit && x * x + y * y <= 4; steps++) [x, y] = [x * x - y * y + re, 2 * x * y + im];
  escapes.set(row, column, steps);
  work.get().steps += steps;
});

const inside = await foreach(escapes.region, (row, column) => Number(escapes.get(row, column) === limit), {
  reduce: (a, b) => a + b,
  initial: 0,
});
const area = (2 * 2.5 * 1.25 * inside) / size ** 2;
assert.ok(Math.abs(area - 1.507) < 0.05);
console.log(`The set's area is about ${area.toFixed(2)}`);
console.log(
  `Of ${workerCount()} workers, those that took part made these steps:`,
  (await work.values()).map(({ steps }) => steps),
);
