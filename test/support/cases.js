/** Cases that run inside a program on real places, and the tests that read their results. */
import { inspect } from "node:util";

const LIMIT_MS = 40_000;

/** Runs those whose names contain the program's first argument, in turn. It prints one line of JSON for each. */
export async function runCases(cases) {
  for (const [name, run] of cases) {
    if (!name.includes(process.argv[2] ?? "")) continue;
    const from = performance.now();
    let timer;
    const late = new Promise((_, reject) => {
      timer = setTimeout(() => reject(new Error("It did not end")), LIMIT_MS);
    });
    const error = await Promise.race([run(), late]).then(() => undefined, inspect);
    clearTimeout(timer);
    console.log(JSON.stringify({ name, milliseconds: Math.round(performance.now() - from), error }));
  }
}

/** What went wrong with a case, given the outcome of the program. */
export function problemOf(name, { stdout, stderr }) {
  const results = stdout.split("\n").flatMap((line) => (line.startsWith("{") ? [JSON.parse(line)] : []));
  const result = results.find((result) => result.name === name);
  return result ? result.error : `It did not run: ${stderr}`;
}
