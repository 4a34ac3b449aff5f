/**
 * A balancer's run that lasts until the file that its argument names has appeared. It prints the process ids of the
 * places when all are at work, the number that have joined when those are, and at the end a sum that should be 4950.
 */
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { atEach, places } from "apgas";
import { balance } from "apgas/glb";

const [gate] = process.argv.slice(2);
const pids = await atEach(() => process.pid);
let isAnnounced = false;
let joinedAt;

const { result, stats } = await balance({
  roots: Array.from({ length: 100 }, (_, value) => ({ value, turnsLeft: 5 })),
  async run({ value, turnsLeft }, push) {
    await sleep(5);
    return turnsLeft > 0 ? push({ value, turnsLeft: turnsLeft - Number(existsSync(gate)) }) : value;
  },
  reduce: (a, b) => a + b,
  initial: 0,
  onProgress({ seconds }) {
    if (!isAnnounced && seconds > 0.5) console.log(JSON.stringify({ pids }));
    isAnnounced ||= seconds > 0.5;
    if (places().length > pids.length) joinedAt ??= seconds;
    if (seconds > joinedAt + 1.5) {
      console.log(JSON.stringify({ joined: places().length - pids.length }));
      joinedAt = Infinity;
    }
  },
});
console.log(JSON.stringify({ result, workers: stats.filter(({ tasks }) => tasks > 0).length }));
