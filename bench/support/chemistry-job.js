/**
 * One job in a process of its own, so that it can have its own back end, places and workers. Each message from the
 * parent asks for a run, and is answered with the energy and the median seconds of `repeats` evaluations.
 */
import { on } from "node:events";
import { start, stop } from "apgas";
import { FmmSolver, hartreeFock, PmeSolver, randomCharges } from "apgas/anuchem";
import { median } from "../harness.js";

const requests = on(process, "message");
const { method, input, options, places, workers, repeats = 1 } = JSON.parse(process.argv[2]);
await start({ places, workers });
let job = () => hartreeFock({ atoms: input }, options);
if (method === "hf")
  await hartreeFock({ atoms: input.slice(0, 5) }, { ...options, charge: 1, multiplicity: 1, maxIterations: 1 });
else {
  const [solver, system] = [new { fmm: FmmSolver, pme: PmeSolver }[method](options), randomCharges(input)];
  job = () => solver.compute(system);
}
for await (const [request] of requests) {
  if (request === "stop") break;
  const times = [];
  let energy;
  for (let k = 0; k < repeats; k++) {
    const from = performance.now();
    ({ energy } = await job());
    times.push((performance.now() - from) / 1000);
  }
  process.send({ energy, seconds: median(times) });
}
await stop();
process.disconnect();
