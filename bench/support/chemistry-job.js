/** One job in a process of its own, so that it can have its own back end, places and workers. It prints its energy and median seconds. */
import { start, stop } from "apgas";
import { FmmSolver, hartreeFock, PmeSolver, randomCharges } from "apgas/anuchem";
import { median } from "../harness.js";

const { method, input, options, places, workers, rounds } = JSON.parse(process.argv[2]);
await start({ places, workers });
let job = () => hartreeFock({ atoms: input }, options);
if (method === "hf")
  await hartreeFock({ atoms: input.slice(0, 5) }, { ...options, charge: 1, multiplicity: 1, maxIterations: 1 });
else {
  const [solver, system] = [new { fmm: FmmSolver, pme: PmeSolver }[method](options), randomCharges(input)];
  job = () => solver.compute(system);
  for (let k = 0; k < (method === "pme" ? 4 : 1); k++) await job();
}
const times = [];
let energy;
for (let k = 0; k < rounds; k++) {
  const from = performance.now();
  ({ energy } = await job());
  times.push((performance.now() - from) / 1000);
}
console.log(JSON.stringify({ energy, seconds: median(times) }));
await stop();
