import assert from "node:assert/strict";
import { at, atEach, BadPlaceError, finish, here, PlaceGroup } from "apgas";
import { asyncCopy, DenseArray, DistDenseArray, GlobalRail, IndexError, Rail, starOffsets } from "apgas/array";
import { Dist, DistArray, Region, RegionArray } from "apgas/regionarray";

const contents = (remote) => at(remote.home, (rail) => rail.local().toArray(), remote);

export default {
  async "a place reads its ghosts under global indices"() {
    const region = Region.rect([0, 99], [0, 99]);
    const u = await DistArray.make(Dist.blockBlock(region), (i, j) => i * j, { ghost: 1, periodic: true });
    const v = await DistArray.make(u.dist);
    await u.updateGhosts();
    await atEach(() => {
      const from = u.local();
      const to = v.local();
      to.region.forEach((i, j) => {
        to.set(i, j, from.get(i - 1, j) + from.get(i + 1, j + 1));
      });
    });
    assert.equal(await v.reduce((a, b) => a + b, 0), 2 * 4950 ** 2);
    assert.equal((await v.getPatch(Region.rect([0, 9], [0, 9]))).get(3, 4), 2 * 4 + 4 * 5);
    await assert.rejects(
      at(3, () => u.local().get(10, 10)),
      IndexError,
    );
  },

  async "a stencil with large faces equals the local one"() {
    const shape = [12, 150, 150];
    const init = (i, j, k) => Math.sin(i + j * k);
    const stencil = { offsets: starOffsets(3), weights: [0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1] };
    const u = await DistDenseArray.block(shape, init, { ghost: 1 });
    const v = await u.clone();
    await atEach(async () => {
      await u.stencilHere(v, stencil);
      await v.stencilHere(u, stencil);
    });
    const local = DenseArray.make(shape, init);
    local.stencil(DenseArray.make(shape), stencil).stencil(local, stencil);
    assert.deepEqual((await u.gather()).data, local.data);
  },

  async "ghosts carry objects, and add back to their owners"() {
    const cells = await DistDenseArray.unique(() => [{ from: here().id }], {
      type: "object",
      ghost: 1,
      periodic: true,
    });
    await cells.updateGhosts();
    assert.deepEqual(await atEach(() => cells.local().get(here().id - 1)[0].from), [3, 0, 1, 2]);
    const grid = await DistDenseArray.blockBlock([4, 4], { type: "bigint64", ghost: 1, periodic: true });
    await (await grid.fill(1n)).accumulateGhosts();
    assert.deepEqual((await grid.gather()).toArray(), Array(16).fill(4n));
  },

  async "an array moves to a user's distribution of a user's region"() {
    class Disc extends Region {
      contains(i, j) {
        return i * i + j * j <= 25;
      }
    }
    class Quadrants extends Dist {
      member(i, j) {
        return 2 * (i < 0) + (j < 0);
      }
    }
    const disc = new Disc([-5, 5], [-5, 5]);
    const dealt = await DistArray.make(Dist.cyclic(disc, { group: PlaceGroup.of([3, 1]) }), (i, j) => 100 * i + j);
    const moved = await dealt.redistribute(new Quadrants(disc));
    assert.deepEqual(await atEach(() => moved.local().size), [26, 20, 20, 15]);
    assert.equal(await at(2, () => moved.get(-3, -4)), -304);
    await moved.dispose();
    await assert.rejects(moved.gather(), /disposed/);
  },

  async "local arrays travel as copies of their own elements"() {
    const whole = RegionArray.make(Region.lowerTriangular(300), (i, j) => i - j, { type: "int16" });
    const sent = [Rail.from([1, 2]), DenseArray.make([2, 2], 7), whole.restriction(Region.rect([2, 3], [2, 3]))];
    const [rail, dense, view] = await at(1, (...arrays) => arrays, ...sent);
    assert.ok(rail instanceof Rail && dense instanceof DenseArray && view instanceof RegionArray);
    assert.deepEqual([rail.get(1), dense.get(1, 1), view.get(3, 2), view.data], [2, 7, 1, Int16Array.of(0, 1, 0)]);
  },

  async "asyncCopy goes to, from and between remote rails under a finish"() {
    const size = 50_000;
    const [one, two] = await Promise.all([1, 2].map((id) => at(id, (n) => new GlobalRail(Rail.make(n)), size)));
    const source = Rail.make(size, (i) => i);
    const back = Rail.make(4, -1);
    await finish(() => {
      asyncCopy(source, 10, one, 0, size - 10);
      source.fill(0);
    });
    await finish(() => asyncCopy(one, 0, two, 1, size - 1));
    await finish(() => asyncCopy(two, 0, back, 1, 3));
    assert.deepEqual(back.toArray(), [-1, 0, 10, 11]);
    assert.throws(() => asyncCopy(source, 1, one, 0, size), IndexError);
    assert.throws(() => asyncCopy(Rail.from(["a"]), 0, one, 0, 1), /object to one of float64/);
    assert.throws(() => one.local(), BadPlaceError);
  },

  async "remote updates have all been applied, in order, when their finish ends"() {
    const counts = await at(1, () => new GlobalRail(Rail.make(3, { type: "int32" })));
    await atEach(() =>
      finish(() => {
        for (let n = 0; n < 30_000; n++) counts.remoteAdd(n % 3, here().id);
      }),
    );
    assert.deepEqual(await contents(counts), [60_000, 60_000, 60_000]);

    const rail = Rail.make(1, { type: "biguint64" });
    const bits = new GlobalRail(rail);
    await finish(async () => {
      bits.remoteAdd(0, 0n);
      await finish(() => {
        bits.remoteOr(0, 2n ** 63n + 15n);
        bits.remoteAnd(0, ~1n);
        bits.remoteXor(0, 3n);
      });
      assert.equal(rail.get(0), 2n ** 63n + 13n);
    });
    assert.throws(() => counts.remoteAdd(3, 1), IndexError);
    assert.throws(() => new GlobalRail(Rail.make(1)).remoteXor(0, 1), /rail of integers/);
  },
};
