/** Run on two ranks. It measures what its argument names, and prints JSON. */
import { at, atEach, here, Team } from "apgas";
import { median } from "../harness.js";
import { roundTrips } from "./piscina.js";

async function allreduce(inPlace) {
  const data = new Float64Array(1e6);
  const times = [];
  let last;
  for (let round = 0; round < 101; round++) {
    data.fill(here().id + 1);
    await Team.world.barrier();
    const from = performance.now();
    last = (await Team.world.allreduce(data, "sum", inPlace ? { out: data } : {})).at(-1);
    times.push((performance.now() - from) / 1000);
  }
  return { seconds: median(times), last };
}

const what = process.argv[2];
const trips = (count) => roundTrips((i) => at(1, (x) => x, i), count);
console.log(
  JSON.stringify(
    what === "trips"
      ? await trips(20_000).then(() => trips(20_000))
      : (await atEach(allreduce, what === "in-place"))[0],
  ),
);
