import assert from "node:assert/strict";
import { asyncAt, at, Clock, ClockError, clocked, finish, GlobalRef, here, places } from "apgas";
import { rejection, sleep } from "../../support/wait.js";

function makeLog() {
  const log = new GlobalRef([]);
  return [log.get(), (entry) => at(0, () => log.get().push(entry))];
}

export default {
  async "no activity enters a phase before all have left the last"() {
    const [log, note] = makeLog();
    await finish(() => {
      const clock = Clock.make();
      for (const p of places()) {
        clocked(clock).asyncAt(p, async () => {
          for (let step = 0; step < 4; step++) {
            await sleep((here().id * 3 + step) % 5);
            await note(clock.phase);
            await clock.advance();
          }
        });
      }
    });
    assert.deepEqual(
      log,
      [0, 1, 2, 3].flatMap((phase) => Array(4).fill(phase)),
    );
  },

  async "members join and leave as the phases go"() {
    const [log, note] = makeLog();
    async function member(clock, lives) {
      await sleep(3 * lives);
      await note(clock.phase);
      await Clock.advanceAll();
      if (lives === 0) return;
      clocked(clock).asyncAt((here().id + 1) % 4, member, clock, lives - 1);
      clocked(clock).asyncHere(member, clock, lives - 1);
      clock.drop();
      assert.equal(clock.isRegistered, false);
    }
    await finish(() => member(Clock.make(), 3));
    assert.deepEqual(log, [0, 1, 1, 2, 2, 2, 2, ...Array(8).fill(3)]);
  },

  async "resume lets the others go on"() {
    const [log, note] = makeLog();
    await finish(async () => {
      const clock = Clock.make();
      clocked(clock).asyncAt(1, () => clock.advance().then(() => note("passed")));
      clock.resume();
      assert.throws(() => clocked(clock).asyncHere(() => {}), ClockError);
      while (log.length === 0) await sleep(1);
      assert.equal(clock.phase, 0);
      await clock.advance();
      assert.equal(clock.phase, 1);
    });
  },

  async "a member that throws leaves nobody waiting"() {
    const error = await rejection(
      finish(async () => {
        const clock = Clock.make();
        clocked(clock).asyncAt(2, () => Promise.reject(new Error("gone")));
        await clock.advance();
        await clock.advance();
      }),
    );
    assert.deepEqual(
      error.errors.map(({ message }) => message),
      ["gone"],
    );
  },

  async "misuse is a ClockError"() {
    assert.throws(() => Clock.make(), ClockError);
    const error = await rejection(
      finish(async () => {
        const clock = Clock.make();
        asyncAt(1, () => clock.advance());
        const inner = await rejection(finish(() => clocked(clock).asyncHere(() => {})));
        throw inner.errors[0];
      }),
    );
    assert.deepEqual(
      error.errors.map((each) => each instanceof ClockError),
      [true, true],
    );
  },
};
