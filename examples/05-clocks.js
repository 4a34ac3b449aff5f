// A clock keeps activities in step: in each phase, every place hands a token to the next.
import assert from "node:assert/strict";
import { at, atEach, Clock, clocked, finish, here, PlaceGroup, PlaceLocal } from "apgas";

const ring = PlaceGroup.world;
const slots = await PlaceLocal.make(() => [here().id]);

await finish(() => {
  const clock = Clock.make();
  for (const place of ring) {
    clocked(clock).asyncAt(place, async () => {
      for (let phase = 0; phase < ring.size; phase++) {
        await at(ring.next(), (token) => slots.get().push(token), slots.get()[phase]);
        await clock.advance();
      }
    });
  }
});

const histories = await atEach(() => slots.get());
console.log(histories);
assert.deepEqual(
  histories.map((history) => history.at(-1)),
  ring.ids,
);
