/** Devices on the command line: `--device`, and what `apgas doctor` says of each. */
import { fileURLToPath } from "node:url";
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

export interface TrialReport {
  readonly list: (Pick<Device, "name" | "kind" | "memory" | "precision"> & { passed: boolean; problem?: string })[];
  readonly whyNone?: string;
}

const TRIAL_SECONDS = 120;

function runTrial(): Promise<TrialReport> {
  const script = fileURLToPath(new URL("./device-trial.js", import.meta.url));
  const options = { timeout: 1000 * TRIAL_SECONDS, killSignal: "SIGKILL" } as const;
  return new Promise((resolve) =>
    process
      .getBuiltinModule("node:child_process")
      .execFile(process.execPath, [script], options, (error, stdout, stderr) => {
        // A driver may print too.
        const line = stdout.split("\n").find((text) => text.startsWith('{"list":'));
        const how = error?.killed
          ? `took over ${TRIAL_SECONDS} s`
          : `ended with ${error?.signal ?? `status ${error?.code}`}`;
        const said = stderr.split("\n").find((text) => /error/i.test(text));
        resolve(
          line
            ? JSON.parse(line)
            : { list: [], whyNone: `the trial of the OpenCL driver ${how}${said ? ` (${said.trim()})` : ""}` },
        );
      }),
  );
}

/** Each OpenCL device, with the outcome of a known answer, and a line for people. */
export async function examineDevices(): Promise<{ list: object[]; text: string }> {
  const { list, whyNone } = await runTrial();
  const lines = list.map(({ name, kind, memory, precision, problem }) => {
    const outcome = problem ? `FAILED: ${problem}` : "the known answer is right";
    return `${name} (${kind}, ${(memory / 2 ** 30).toFixed(1)} GiB, ${precision} precision): ${outcome}`;
  });
  return { list, text: lines.join(`\n${" ".repeat(12)}`) || `none, since ${whyNone}` };
}
