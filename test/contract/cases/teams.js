import assert from "node:assert/strict";
import { asyncAt, at, atEach, BadPlaceError, CollectiveError, finish, here, PlaceGroup, places, Team } from "apgas";
import { rejection, sleep } from "../../support/wait.js";

const everywhere = (value) => Array(4).fill(value);

/** What each member's collective ended with, when `body` is free to misbehave. */
const verdicts = (body) =>
  atEach(() =>
    Promise.resolve(body(Team.world)).then(
      () => "ok",
      (error) => `${error.name}: ${error.message}`,
    ),
  );

export default {
  async "data moves as each collective says"() {
    await atEach(async () => {
      const team = Team.world;
      const { rank } = team;
      await team.barrier();
      assert.deepEqual(await team.broadcast(rank === 2 ? { a: [1] } : undefined, 2), { a: [1] });
      assert.equal(await team.scatter(rank === 3 ? [..."abcd"] : undefined, 3), "abcd"[rank]);
      assert.deepEqual(await team.scatter(Int8Array.of(0, 1, 2, 3, 4, 5, 6, 7)), Int8Array.of(2 * rank, 2 * rank + 1));
      const counts = [0, 1, 2, 3];
      const data = Float64Array.of(1, 2, 2, 3, 3, 3);
      const part = await team.scatterv(data, counts, 1);
      assert.deepEqual(part, new Float64Array(rank).fill(rank));
      assert.deepEqual(await team.gatherv(part, 2), rank === 2 ? { data, counts } : undefined);
      assert.deepEqual(await team.allgatherv(part), { data, counts });
      assert.deepEqual(await team.gather(`r${rank}`, 1), rank === 1 ? ["r0", "r1", "r2", "r3"] : undefined);
      assert.deepEqual(await team.allgather(here()), places());
      assert.deepEqual(
        await team.alltoall(counts.map((to) => [rank, to])),
        counts.map((from) => [from, rank]),
      );
      assert.deepEqual(
        await team.alltoall(Int32Array.from(counts, (to) => 10 * rank + to)),
        Int32Array.from(counts, (from) => 10 * from + rank),
      );
      assert.deepEqual(await team.alltoallv(data, counts), {
        data: new Float64Array(4 * rank).fill(rank),
        counts: Array(4).fill(rank),
      });
    });
  },

  async "reductions work on scalars and typed arrays, with named and custom operators"() {
    await atEach(async () => {
      const team = Team.world;
      const { rank } = team;
      const names = ["sum", "product", "min", "max", "and", "or", "xor"];
      const expected = [22, 840, 4, 7, 4, 7, 0];
      assert.deepEqual(await Promise.all(names.map((name) => team.allreduce(rank + 4, name))), expected);
      for (const length of [2, 5000]) {
        for (const [i, name] of names.entries()) {
          assert.deepEqual(
            await team.allreduce(new Int32Array(length).fill(rank + 4), name),
            new Int32Array(length).fill(expected[i]),
          );
        }
        const data = Float64Array.from({ length }, (_, i) => i + rank);
        const sums = data.map((_, i) => 4 * i + 6);
        assert.deepEqual([await team.allreduce(data, "sum"), data[0]], [sums, rank]);
        assert.equal(await team.allreduce(data, "sum", { out: data }), data);
        assert.deepEqual(data, sums);
        assert.ok((await team.allreduce(data.fill(rank === 2 ? Number.NaN : 1), "max")).every(Number.isNaN));
      }
      assert.equal(await team.allreduce(2n ** 70n, "sum"), 2n ** 72n);
      assert.equal(await team.allreduce(2 ** (40 + rank), "or"), 15 * 2 ** 40);
      assert.equal(await team.allreduce(rank > 0, "and"), false);
      assert.equal(await team.reduce(`${rank}`, (a, b) => a + b, 3), rank === 3 ? "0123" : undefined);
      assert.equal(await team.scan(`${rank}`, (a, b) => a + b), "0123".slice(0, rank + 1));
      assert.deepEqual(await team.scan(Uint8Array.of(1, rank), "sum"), Uint8Array.of(rank + 1, [0, 1, 3, 6][rank]));
      assert.deepEqual(await team.indexOfMax([3, 9, 9, 1][rank]), { value: 9, index: 1 });
      assert.deepEqual(await team.indexOfMin([3, 9, 9, 1][rank], 100 + rank), { value: 1, index: 103 });
    });
  },

  async "a sum has the same bits whatever the timing"() {
    const run = (round) =>
      atEach(() =>
        sleep((here().id * round) % 4).then(() => Team.world.allreduce([1e16, 1, -1e16, 3][here().id], "sum")),
      );
    for (let round = 0; round < 4; round++) assert.deepEqual(await run(round), everywhere(1e16 + 1 + (-1e16 + 3)));
  },

  async "split makes teams that work side by side"() {
    const results = await atEach(async () => {
      const half = await Team.world.split(here().id % 2, -here().id);
      return [half.rank, await half.allgather(here().id)];
    });
    assert.deepEqual(results, [
      [1, [2, 0]],
      [1, [3, 1]],
      [0, [2, 0]],
      [0, [3, 1]],
    ]);
    const group = PlaceGroup.of([3, 1]);
    assert.deepEqual(await group.atEach(() => group.team.broadcast(here().id)), [3, 3]);
    await assert.rejects(group.team.barrier(), BadPlaceError);
  },

  async "two calls of atEach at once do not mix"() {
    const run = (k, slow) =>
      atEach(() => sleep(here().id === slow ? 20 : 0).then(() => Team.world.allreduce(k, "sum")));
    assert.deepEqual(await Promise.all([run(1, 1), run(10, 2)]), [everywhere(4), everywhere(40)]);
  },

  async "members that call different things all get an error, and the team goes on"() {
    for (const body of [
      (team) => (team.rank === 3 ? team.barrier() : team.allreduce(1, "sum")),
      (team) => team.allreduce(1, team.rank === 1 ? "max" : "sum"),
      (team) => team.allreduce(new Float64Array(team.rank === 2 ? 3 : 3000), "sum"),
      (team) => team.broadcast(1, team.rank),
    ]) {
      for (const verdict of await verdicts(body))
        assert.match(verdict, /^CollectiveError: .* called .*, but place \d called/);
    }
    const unsent = await verdicts((team) => team.allgather(team.rank === 1 ? Promise.resolve() : 0));
    assert.deepEqual(
      unsent.map((verdict) => verdict.split(":")[0]),
      ["CollectiveError", "TravelError", "CollectiveError", "CollectiveError"],
    );
    const after = await atEach(async () => {
      await Team.world.allreduce([1], "sum").catch(() => {});
      return Team.world.allreduce(1, "sum");
    });
    assert.deepEqual(after, everywhere(4));
  },

  async "a member that throws or returns leaves nobody waiting"() {
    for (const absent of [0, 1, 2, 3]) {
      const error = await rejection(
        atEach(() => (here().id === absent ? Promise.reject(new RangeError("mine")) : Team.world.barrier())),
      );
      assert.ok(error instanceof RangeError);
      const all = await verdicts((team) => (team.rank === absent ? 0 : team.barrier()));
      for (const [rank, verdict] of all.entries())
        assert.match(verdict, rank === absent ? /ok/ : new RegExp(`place ${absent} did not join`));
    }
  },

  async "collectives work under asyncAt, also after a member has thrown"() {
    const run = (absent) =>
      finish(() => {
        for (const p of places()) {
          asyncAt(p, async () => {
            assert.notEqual(here().id, absent);
            assert.equal(await Team.world.allreduce(1, "sum"), 4);
          });
        }
      });
    for (const absent of [3, 0, 2]) {
      const { errors } = await rejection(run(absent));
      assert.equal(errors.filter((error) => error instanceof CollectiveError).length, 3);
      await run(-1);
    }
    assert.deepEqual(await Promise.all(places().map((p) => at(p, () => Team.world.scan(1, "sum")))), [1, 2, 3, 4]);
  },
};
