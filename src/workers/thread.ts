/** The module that each thread of a pool runs. */
import { workerData } from "node:worker_threads";
import { encode, encodeError, loadAll, markEntry } from "../codec/index.js";
import { markAsServing } from "../common/installation.js";
import { type Warning, warningRoute } from "../common/warnings.js";
import { threads } from "../runtime/internal.js";
import { self } from "./identity.js";
import "./index.js";
import { type Answer, type Order, perform, post, receive, STOP } from "./job.js";
import { weigh } from "./memory.js";

markAsServing();
threads.owner = workerData.place;
process.argv.splice(0, Infinity, ...workerData.argv);
if (process.argv[1]) markEntry(process.argv[1]);

/** They go to the place's own thread with the next answer. */
const warnings: Warning[] = [];
warningRoute.send = (warning) => warnings.push(warning);

export default async function serve({ work, spans, control, id, count, weight }: Order): Promise<Answer> {
  try {
    self.id = id;
    weigh(weight);
    const parcel = receive(work);
    await loadAll(parcel.definitions);
    const steps = perform(parcel, spans, control, count);
    let step = steps.next();
    while (!step.done) step = steps.next();
    const result = step.value === undefined ? undefined : post(encode(step.value, "a worker's result"));
    return warnings.length > 0 ? [true, result, warnings.splice(0)] : [true, result];
  } catch (error) {
    Atomics.store(control, STOP, 1);
    return [false, post(encodeError(error)), warnings.splice(0)];
  }
}
