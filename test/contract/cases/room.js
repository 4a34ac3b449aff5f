import assert from "node:assert/strict";
import { asyncAt, at, BadPlaceError, finish, PlaceLocal, waitForRoom } from "apgas";
import { sleep } from "../../support/wait.js";

async function hold(counts, _payload) {
  const own = counts.get();
  own.most = Math.max(own.most, ++own.running);
  // Each waits until no more arrive, so that as many pile up as the producer will send.
  for (let seen = -1; seen !== own.most; await sleep(10)) seen = own.most;
  own.running--;
  own.ended++;
}

async function produce(place, count, bytes) {
  const counts = await PlaceLocal.make(() => ({ running: 0, most: 0, ended: 0 }));
  await finish(async () => {
    for (let i = 0; i < count; i++) {
      await waitForRoom(place);
      asyncAt(place, hold, counts, new Uint8Array(bytes));
    }
  });
  return at(place, () => counts.get());
}

export default {
  async "a producer that waits for room has a bounded number of activities unfinished"() {
    const { most, ended } = await produce(0, 2500, 8);
    assert.ok(most <= 2048, `${most} ran at once`);
    assert.equal(ended, 2500);
  },

  async "the room for large activities is counted in bytes"() {
    const { most, ended } = await produce(1, 24, 2 ** 20);
    assert.ok(most <= 8, `${most} ran at once`);
    assert.equal(ended, 24);
    await assert.rejects(waitForRoom(9), BadPlaceError);
  },
};
