/**
 * Run on several ranks. It prints the seconds of each collective by MPI's own call and by our messages, which a team uses
 * whose first member is not place 0.
 */
import assert from "node:assert/strict";
import { atEach, PlaceGroup } from "apgas";
import { median } from "../harness.js";

async function measure(groups, bytes, rounds) {
  const data = new Uint8Array(bytes).fill(7);
  const calls = {
    broadcast: async (team) => [await team.broadcast(data)],
    allgather: (team) => team.allgather(data),
    alltoall: async (team) => [await team.alltoall(data)],
  };
  const seconds = {};
  for (const [name, call] of Object.entries(calls)) {
    const times = groups.map(() => []);
    for (let round = 0; round < rounds; round++) {
      for (const [i, { team }] of groups.entries()) {
        await team.barrier();
        const from = performance.now();
        const parts = await call(team);
        await team.barrier();
        times[i].push((performance.now() - from) / 1000);
        assert.ok(parts.every((part) => part.length === bytes && part[0] === 7 && part[bytes - 1] === 7));
      }
    }
    seconds[name] = times.map(median);
  }
  return seconds;
}

const { world } = PlaceGroup;
const [bytes, rounds] = process.argv.slice(2).map(Number);
const [seconds] = await atEach(measure, [world, PlaceGroup.of(world.ids.toReversed())], bytes, rounds);
console.log(JSON.stringify(seconds));
