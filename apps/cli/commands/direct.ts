/** `apgas direct`. It is exact, and so meets any tolerance. */
import type { Command } from "commander";
import { addSystemFlags, evaluateSystem, excludes, type SystemFlags } from "../charges.js";
import { subcommand } from "../common.js";

export function addDirect(program: Command): void {
  const description = "electrostatics from all pairs of charges, with open boundaries";
  addSystemFlags(subcommand(program, "direct", description, "apgas direct --random 10000 --forces forces.npy")).action(
    (file: string | undefined, flags: SystemFlags) =>
      evaluateSystem(file, flags, {
        evaluate: ({ directSum }, system) => directSum(system, { exclusions: excludes(flags) }),
        describe: async () => [{}, { Boundaries: "open" }],
      }),
  );
}
