/** Prints the resident memory, in bytes, at each tenth of a stream or of a flood of `asyncAt`s that waits for room. */
import assert from "node:assert/strict";
import { asyncAt, at, finish, PlaceLocal, start, waitForRoom } from "apgas";
import { parallelStream } from "apgas/glb";

const [kind, count] = [process.argv[2], Number(process.argv[3])];
const memory = [];
const sample = (done) => done % (count / 10) === 0 && memory.push(process.memoryUsage.rss());

function* numbers() {
  for (let i = 0; i < count; i++) yield i;
}

/** Slower than the producer. */
const slowly = (record, totals) => {
  let sum = 0;
  for (let pass = 0; pass < 40; pass++) for (let i = 0; i < record.length; i++) sum += record[i];
  totals.get().bytes += sum / 40;
};

async function flood(totals) {
  const record = new Uint8Array(1024).fill(1);
  for (let i = 1; i <= count; i++) {
    await waitForRoom(1);
    asyncAt(1, slowly, record, totals);
    sample(i);
  }
}

await start({ places: 2 });
const from = performance.now();
if (kind === "stream") {
  let done = 0;
  for await (const value of parallelStream(numbers(), (x) => 2 * x)) {
    if (value !== 2 * done) assert.fail(`Item ${done} gave ${value}`);
    sample(++done);
  }
  assert.equal(done, count);
} else {
  const totals = await PlaceLocal.make(() => ({ bytes: 0 }));
  await finish(() => flood(totals));
  assert.equal(await at(1, () => totals.get().bytes), 1024 * count);
}
console.log(JSON.stringify({ memory, seconds: (performance.now() - from) / 1000 }));
