/**
 * The program by which `apgas doctor` tries each OpenCL device on a known answer. It prints a `TrialReport`. A broken driver
 * may end the process that calls it, so this one is apart from the doctor's.
 */
import { whyNoDevices } from "../../src/gpu/device.js";
import { atomicAdd, type Device, devices } from "../../src/gpu/index.js";
import { start, stop } from "../../src/runtime/index.js";
import type { TrialReport } from "./devices.js";

/** Tries copies, arithmetic, shared memory, barriers, atomic addition and an index check. Gives what went wrong, if anything did. */
async function faultOf(device: Device): Promise<string | undefined> {
  const { precision } = device;
  const [blocks, threads] = [8, Math.min(32, device.maxThreads)];
  const count = blocks * threads;
  const values = await device.array<Float32Array | Float64Array>(
    (precision === "double" ? Float64Array : Float32Array) as never,
    count,
    (i) => i + 1,
    { precision },
  );
  const total = await device.array(Int32Array, 1);
  await device.launch(
    { blocks, threads },
    (block) => {
      const squares = new Int32Array(block.size);
      block.threads((t) => {
        squares[t] = Math.round(Math.exp(2 * Math.log(values[block.id * block.size + t])));
      });
      block.threads((t) => atomicAdd(total, 0, squares[block.size - 1 - t]));
    },
    { precision },
  );
  const [found] = await total.read();
  const expected = (count * (count + 1) * (2 * count + 1)) / 6;
  if (found !== expected) return `the sum of ${count} squares came to ${found}, and not ${expected}`;
  const overrun = (i: number): void => {
    total[i] = 0;
  };
  const error = await device.foreach(2, overrun, { precision }).catch((thrown) => thrown);
  return error instanceof RangeError ? undefined : "an index out of range went unnoticed";
}

await start({ places: 1, transport: "threads" });
const list: TrialReport["list"] = [];
for (const device of await devices()) {
  const { name, kind, memory, precision } = device;
  const problem = await faultOf(device).catch((error: Error) => error.message);
  list.push({ name, kind, memory, precision, passed: !problem, problem });
}
console.log(`\n${JSON.stringify({ list, whyNone: whyNoDevices() })}`);
await stop();
