/** The module that each thread of a pool runs. */
import { workerData } from "node:worker_threads";
import { encode, encodeError, loadAll, markEntry } from "../codec/index.js";
import { markAsServing } from "../common/installation.js";
import { threads } from "../runtime/internal.js";
import { self } from "./identity.js";
import "./index.js";
import { type Answer, type Order, perform, post, receive, STOP } from "./job.js";
import { weigh } from "./memory.js";

markAsServing();
threads.owner = workerData.place;
process.argv.splice(0, Infinity, ...workerData.argv);
if (process.argv[1]) markEntry(process.argv[1]);

export default async function serve({ work, spans, control, id, count, weight }: Order): Promise<Answer> {
  try {
    self.id = id;
    weigh(weight);
    const parcel = receive(work);
    await loadAll(parcel.definitions);
    const steps = perform(parcel, spans, control, count);
    let step = steps.next();
    while (!step.done) step = steps.next();
    return step.value === undefined ? [true] : [true, post(encode(step.value, "a worker's result"))];
  } catch (error) {
    Atomics.store(control, STOP, 1);
    return [false, post(encodeError(error))];
  }
}
