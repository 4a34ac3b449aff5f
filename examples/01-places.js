// Run a function at another place. What it captures goes with it.
import assert from "node:assert/strict";
import { at, atEach, here, places } from "apgas";

const greeting = "Hello";
await atEach(() => console.log(`${greeting} from place ${here().id} of ${places().length}`));

const last = places().at(-1);
assert.equal(await at(last, () => `${greeting}, ${here()}`), `Hello, Place(${last.id})`);

// Arguments are the fast way. Everything is copied, so the caller's array stays as it was.
const data = Float64Array.of(3, 1, 2);
assert.deepEqual([...(await at(last, (values) => values.sort(), data))], [1, 2, 3]);
assert.deepEqual([...data], [3, 1, 2]);
