/** Devices on the command line: `--device`, and what `apgas doctor` says of each. */
import type { Device } from "../../src/gpu/index.js";
import { UsageError } from "./input.js";

/** `auto` is the first OpenCL device, or else the host. */
export const DEVICE_CHOICES = ["auto", "gpu", "opencl", "host"] as const;
export type DeviceChoice = (typeof DEVICE_CHOICES)[number];

export async function deviceFor(choice: DeviceChoice): Promise<Device> {
  const { devices, hostDevice } = await import("../../src/gpu/index.js");
  const [first] = choice === "host" ? [] : await devices();
  if (choice === "host" || (choice === "auto" && first?.precision !== "double")) return hostDevice();
  if (!first || (choice === "gpu" && first.kind !== "gpu"))
    throw new UsageError(`--device ${choice} found no such device. \`apgas doctor\` lists those that there are`);
  if (first.precision !== "double") throw new UsageError(`--device ${choice} needs doubles, which ${first.name} lacks`);
  return first;
}

/** Tries copies, arithmetic, shared memory, barriers, atomic addition and an index check. Gives what went wrong, if anything did. */
async function faultOf(device: Device): Promise<string | undefined> {
  const { atomicAdd } = await import("../../src/gpu/index.js");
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

/** Each OpenCL device, with the outcome of a known answer, and a line for people. */
export async function examineDevices(): Promise<{ list: object[]; text: string }> {
  const { devices, whyNoDevices } = await import("../../src/gpu/device.js");
  const list: object[] = [];
  const lines: string[] = [];
  for (const device of await devices()) {
    const { name, kind, memory, precision } = device;
    const problem = await faultOf(device).catch((error: Error) => error.message);
    list.push({ name, kind, memory, precision, passed: !problem, problem });
    const outcome = problem ? `FAILED: ${problem}` : "the known answer is right";
    lines.push(`${name} (${kind}, ${(memory / 2 ** 30).toFixed(1)} GiB, ${precision} precision): ${outcome}`);
  }
  return { list, text: lines.join(`\n${" ".repeat(12)}`) || `none, since ${whyNoDevices()}` };
}
