/** Runs the cases whose names contain the first argument, on the places that it is given. One line of JSON for each. */
import { inspect } from "node:util";
import { start } from "apgas";
import { loadCases } from "./all.js";

const LIMIT_MS = 40_000;

await start();
for (const [name, run] of await loadCases()) {
  if (!name.includes(process.argv[2] ?? "")) continue;
  const from = performance.now();
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error("It did not end")), LIMIT_MS);
  });
  const error = await Promise.race([run(), late]).then(
    () => undefined,
    (error) => inspect(error),
  );
  clearTimeout(timer);
  console.log(JSON.stringify({ name, milliseconds: Math.round(performance.now() - from), error }));
}
