import { Piscina } from "piscina";
import { supportFile } from "./programs.js";

/** One worker, as a second place is, with piscina's default of waiting on shared memory, which is its fastest. */
export const echoPool = (options) =>
  new Piscina({ filename: supportFile("echo.js"), minThreads: 1, maxThreads: 1, recordTiming: false, ...options });

/** Seconds per call, one after another. The results must add up. */
export async function roundTrips(call, count) {
  let sum = 0;
  const from = performance.now();
  for (let i = 0; i < count; i++) sum += await call(i);
  const seconds = (performance.now() - from) / 1000 / count;
  if (sum !== (count * (count - 1)) / 2) throw new Error("A round trip gave a wrong answer");
  return { seconds };
}
