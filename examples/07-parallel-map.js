// A function over a list, and over a source with no end.
import assert from "node:assert/strict";
import { parallelMap, parallelStream } from "apgas/glb";

/** The steps of Collatz's sequence from n down to 1. */
function steps(n) {
  let count = 0;
  for (; n > 1; count++) n = n % 2 === 0 ? n / 2 : 3 * n + 1;
  return count;
}

const starts = Array.from({ length: 100_000 }, (_, i) => i + 1);
const lengths = await parallelMap(starts, steps, { progress: true });
assert.deepEqual(lengths, starts.map(steps));
const longest = lengths.reduce((a, b) => Math.max(a, b));
console.log(`Up to 100,000, the longest sequence starts at ${starts[lengths.indexOf(longest)]}: ${longest} steps`);

function* from(n) {
  for (; ; n++) yield n;
}

// Results come in order, so the first that is found is the least. Leaving the loop stops the work.
let start = starts.length;
for await (const length of parallelStream(from(start + 1), steps)) {
  start++;
  if (length <= longest) continue;
  assert.equal(length, steps(start));
  console.log(`The first longer one starts at ${start}: ${length} steps`);
  break;
}
