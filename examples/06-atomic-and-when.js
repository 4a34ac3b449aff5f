// A queue of two slots at place 0, filled from another place.
import assert from "node:assert/strict";
import { asyncAt, at, finish, GlobalRef, places, when } from "apgas";

const queue = new GlobalRef([]);
const put = (item) =>
  when(
    () => queue.get().length < 2,
    () => queue.get().push(item),
  );
const take = () =>
  when(
    () => queue.get().length > 0,
    () => queue.get().shift(),
  );

const taken = [];
await finish(async () => {
  asyncAt(places().at(-1), async () => {
    for (let i = 1; i <= 5; i++) await at(queue.home, put, i * i);
  });
  while (taken.length < 5) taken.push(await take());
});

console.log(taken);
assert.deepEqual(taken, [1, 4, 9, 16, 25]);
