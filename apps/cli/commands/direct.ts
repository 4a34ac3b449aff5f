/** `apgas direct`. It is exact, and so meets any tolerance. */

import type { Command } from "commander";
import { addSystemFlags, evaluateSystem, excludes, type SystemFlags } from "../charges.js";
import { subcommand } from "../common.js";
import { DEVICE_CHOICES, type DeviceChoice, deviceFor } from "../devices.js";
import { oneOf } from "../input.js";

export function addDirect(program: Command): void {
  const description = "electrostatics from all pairs of charges, with open boundaries";
  addSystemFlags(subcommand(program, "direct", description, "apgas direct --random 10000 --forces forces.npy"))
    .option("--device <kind>", `sum on each place's device: ${DEVICE_CHOICES.join(", ")}`, oneOf(DEVICE_CHOICES))
    .action((file: string | undefined, flags: SystemFlags & { device?: DeviceChoice }) =>
      evaluateSystem(file, flags, {
        evaluate: async ({ directSum }, system) =>
          directSum(system, { exclusions: excludes(flags), device: flags.device && (await deviceFor(flags.device)) }),
        describe: async () => {
          const device = flags.device && (await deviceFor(flags.device)).name;
          return [{ device }, { Boundaries: "open", ...(device && { Device: device }) }];
        },
      }),
    );
}
