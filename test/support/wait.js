import { setTimeout } from "node:timers/promises";

export const sleep = (milliseconds) => setTimeout(milliseconds);

/** Waits for something that happens by itself, such as a collection. */
export async function eventually(holds, what, milliseconds = 20_000) {
  for (const until = Date.now() + milliseconds; !(await holds()); await sleep(50)) {
    if (Date.now() > until) throw new Error(`Still not so: ${what}`);
  }
}

/** What a promise rejects with. */
export const rejection = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, but got ${value}`)),
    (error) => error,
  );

/** Computes, and lets nothing else happen at this place. */
export function spin(milliseconds) {
  for (const until = performance.now() + milliseconds; performance.now() < until; );
}
