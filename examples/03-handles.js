// Data that stays where it is: one object behind a GlobalRef, and one per place behind a PlaceLocal.
import assert from "node:assert/strict";
import { at, atEach, GlobalRef, here, PlaceLocal, places } from "apgas";

const tallies = await PlaceLocal.make(() => new Map());
const log = new GlobalRef([]);

for (const word of ["to", "be", "or", "not", "to", "be"]) {
  const owner = word.charCodeAt(0) % places().length;
  await at(owner, () => tallies.get().set(word, (tallies.get().get(word) ?? 0) + 1).size);
}
await atEach(() =>
  at(log.home, (from, counts) => log.get().push(...counts.map((entry) => [...entry, from])), here().id, [
    ...tallies.get(),
  ]),
);

console.log(log.get());
assert.deepEqual(
  log
    .get()
    .map(([word, count]) => `${word} ${count}`)
    .sort(),
  ["be 2", "not 1", "or 1", "to 2"],
);
