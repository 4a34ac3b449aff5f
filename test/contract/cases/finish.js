import assert from "node:assert/strict";
import {
  asyncAt,
  asyncHere,
  at,
  atEach,
  atomic,
  FinishError,
  finish,
  GlobalRef,
  here,
  offer,
  places,
  uncountedAt,
  when,
} from "apgas";
import { rejection, sleep } from "../../support/wait.js";
import { OutOfBounds } from "../modules/geometry.js";

const sum = { reduce: (a, b) => a + b, initial: 0 };

export default {
  async "waits for a tree of activities over all places"() {
    function grow(depth) {
      offer(1);
      if (depth === 0) return;
      asyncAt((here().id + 1) % 4, grow, depth - 1);
      asyncAt((here().id + depth) % 4, grow, depth - 1);
      asyncHere(async () => {
        await sleep(depth % 3);
        offer(1000);
      });
    }
    assert.equal(await finish(() => grow(6), sum), 127 + 63 * 1000);
  },

  async "waits for what an at and an atEach leave behind"() {
    const late = () => asyncAt(3, () => sleep(30).then(() => offer(1)));
    assert.equal(await finish(() => Promise.all([at(1, late), atEach(late)]), sum), 5);
  },

  async "nests, and offers go to the nearest collecting finish"() {
    const total = await finish(
      () => {
        for (const p of places()) {
          asyncAt(p, async () => {
            const inner = await finish(() => asyncAt(1, () => offer(5)), { reduce: Math.max, initial: 2 });
            offer(inner);
            await finish(() => asyncAt(2, () => offer(100)));
          });
        }
      },
      { ...sum, initial: 7 },
    );
    assert.equal(total, 7 + 4 * 105);
    assert.equal(await finish(() => "value"), "value");
    assert.throws(() => offer(1), /outside a collecting finish/);
  },

  async "a reducer may change its arguments without touching the caller's"() {
    const initial = [];
    const mine = [0];
    const all = await finish(
      () => {
        offer(mine);
        for (const p of [1, 2, 3]) asyncAt(p, () => offer([here().id]));
      },
      { reduce: (a, b) => (a.push(...b) ? a : a), initial },
    );
    assert.deepEqual([all.sort(), initial, mine], [[0, 1, 2, 3], [], [0]]);
  },

  async "throws every error together, after all activities have ended"() {
    const done = new GlobalRef([]);
    const error = await rejection(
      finish(() => {
        for (const p of places()) {
          asyncAt(p, () =>
            asyncAt(3 - here().id, () => {
              throw new OutOfBounds(here().id);
            }),
          );
        }
        asyncAt(1, () => sleep(40).then(() => at(0, () => done.get().push("late"))));
        throw new OutOfBounds(9);
      }),
    );
    assert.ok(error instanceof FinishError && error instanceof AggregateError);
    assert.ok(error.errors.every((each) => each instanceof OutOfBounds));
    assert.deepEqual(error.errors.map((each) => each.index).sort(), [0, 1, 2, 3, 9]);
    assert.deepEqual(done.get(), ["late"]);
  },

  async "a reducer that throws fails the finish"() {
    const reduce = () => {
      throw new OutOfBounds(1);
    };
    await assert.rejects(
      finish(() => atEach(() => offer(1)), { reduce, initial: 0 }),
      FinishError,
    );
  },

  async "work that outlives its finish is refused"() {
    let late;
    await finish(() => {
      late = sleep(10).then(() => asyncAt(1, () => {}));
    });
    await assert.rejects(late, /had ended/);
  },

  async "does not wait for an uncounted activity"() {
    const log = new GlobalRef([]);
    const gate = await at(1, () => new GlobalRef({ open: false }));
    await finish(() =>
      uncountedAt(1, () =>
        when(
          () => gate.get().open,
          () => at(0, () => log.get().push("ran")),
        ),
      ),
    );
    assert.deepEqual(log.get(), []);
    await at(1, () => Object.assign(gate.get(), { open: true }));
    await when(() => log.get().length === 1);
  },

  async "atomic blocks do not interleave across await"() {
    const account = new GlobalRef({ balance: 0 });
    const deposit = async () => {
      const { balance } = account.get();
      await sleep(1);
      await atomic(() => Object.assign(account.get(), { balance: balance + 1 }));
    };
    await finish(() => {
      for (let i = 0; i < 20; i++) asyncAt(i % 4, () => at(0, () => atomic(deposit)));
    });
    assert.equal(account.get().balance, 20);
  },

  async "when makes a bounded buffer"() {
    const buffer = new GlobalRef([]);
    const taken = [];
    await finish(async () => {
      asyncAt(2, async () => {
        for (let i = 0; i < 10; i++)
          await at(0, () =>
            when(
              () => buffer.get().length < 2,
              () => buffer.get().push(i),
            ),
          );
      });
      while (taken.length < 10) {
        await when(
          () => buffer.get().length > 0,
          () => taken.push([buffer.get().length <= 2, buffer.get().shift()]),
        );
      }
    });
    assert.deepEqual(
      taken,
      Array.from({ length: 10 }, (_, i) => [true, i]),
    );
    await assert.rejects(
      when(() => false, undefined, { signal: AbortSignal.timeout(5) }),
      { name: "TimeoutError" },
    );
    await assert.rejects(
      atomic(() => when(() => false)),
      /inside an atomic block/,
    );
    await assert.rejects(
      when(async () => false),
      /must not be async/,
    );
  },
};
