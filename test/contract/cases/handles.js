import assert from "node:assert/strict";
import { at, atEach, BadPlaceError, GlobalRef, here, PlaceGroup, PlaceLocal } from "apgas";
import { eventually, sleep } from "../../support/wait.js";

/** An object whose collection `isFreed` can see. */
function watched(name) {
  const value = { name };
  globalThis[name] = new WeakRef(value);
  return value;
}
const isFreed = (name) => globalThis[name].deref() === undefined;

async function collect() {
  (await import("node:v8")).setFlagsFromString("--expose-gc");
  (await import("node:vm")).runInNewContext("gc")();
}

export default {
  async "a GlobalRef gives its value only at home"() {
    const value = { count: 0 };
    const ref = new GlobalRef(value);
    await atEach(() => at(ref.home, () => ref.get().count++));
    assert.equal(value.count, 4);
    await assert.rejects(
      at(1, () => ref.get()),
      BadPlaceError,
    );
    const back = await at(1, () => at(2, () => ref));
    assert.ok(back.equals(ref) && back.get() === value);
    await at(3, () => ref.dispose());
    assert.throws(() => ref.get(), /disposed/);
  },

  async "a PlaceLocal has a value at each place of its group"() {
    const group = PlaceGroup.of([1, 3]);
    const local = await PlaceLocal.make((k) => [k * here().id], { group, args: [10] });
    await group.atEach(() => local.get().push(1));
    assert.deepEqual(await group.atEach(() => local.get()), [
      [10, 1],
      [30, 1],
    ]);
    assert.throws(() => local.get(), BadPlaceError);
    await local.dispose();
    await assert.rejects(
      at(3, () => local.get()),
      /disposed/,
    );
    await assert.rejects(
      PlaceLocal.make(() => assert.notEqual(here().id, 2)),
      assert.AssertionError,
    );
  },

  async "a value lives while any place holds its handle, and is then freed"() {
    await (async () => {
      const ref = await at(1, () => new GlobalRef(watched("referred")));
      const local = await PlaceLocal.make(() => watched("local"));
      await at(2, () => at(3, (kept) => Object.assign(globalThis, { kept }) && 0, [ref, local]));
    })();
    for (let round = 0; round < 3; round++) await atEach(() => collect().then(() => sleep(10)));
    assert.equal(await at(3, () => at(1, (ref) => ref.get().name, globalThis.kept[0])), "referred");
    assert.deepEqual(
      await at(3, () => atEach((local) => local.get().name, globalThis.kept[1])),
      Array(4).fill("local"),
    );
    await at(3, () => delete globalThis.kept);
    // Only the places' own sweeps can release the handles. A collection then shows that the values were let go.
    await eventually(
      () => at(1, () => collect().then(() => isFreed("referred") && isFreed("local"))),
      "the values are freed",
    );
  },

  async "a misspelt option is refused"() {
    await assert.rejects(
      PlaceLocal.make(() => 1, { places: PlaceGroup.of([0]) }),
      /has no option "places"/,
    );
  },
};
