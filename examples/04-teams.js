// Collectives: the mean and variance of data that is spread over the places.
import assert from "node:assert/strict";
import { atEach, Team } from "apgas";

const [{ count, mean, variance }] = await atEach(async () => {
  const team = Team.world;
  const all = team.rank === 0 ? Float64Array.from({ length: 1000 * team.size }, (_, i) => i) : undefined;
  const mine = await team.scatter(all);
  const [count, sum] = await team.allreduce(
    Float64Array.of(
      mine.length,
      mine.reduce((a, b) => a + b),
    ),
    "sum",
  );
  const mean = sum / count;
  const squares = await team.allreduce(
    mine.reduce((total, x) => total + (x - mean) ** 2, 0),
    "sum",
  );
  return { count, mean, variance: squares / count };
});

console.log({ mean, variance });
assert.deepEqual([mean, variance], [(count - 1) / 2, (count ** 2 - 1) / 12]);
