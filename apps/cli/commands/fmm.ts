/** `apgas fmm`. */
import type { Command } from "commander";
import type { FmmOptions, FmmResult } from "../../anuchem/index.js";
import { addSystemFlags, evaluateSystem, excludes, type SystemFlags } from "../charges.js";
import { subcommand } from "../common.js";
import { integer, real } from "../input.js";

export function addFmm(program: Command): void {
  const description = "electrostatics by the fast multipole method, with open boundaries";
  addSystemFlags(subcommand(program, "fmm", description, "apgas fmm --random 100000 --tolerance 1e-4 --check"))
    .option("--order <p>", "the highest degree of the expansions", integer(1))
    .option("--opening <x>", "the ratio of radius to distance up to which boxes use expansions", real(0))
    .option("--leaf-size <n>", "the most atoms in a leaf of the octree", integer(1))
    .option("--check", "measure the error against the direct sum, at up to 1000 atoms")
    .action((file: string | undefined, flags: SystemFlags & FmmOptions & { check?: boolean }) => {
      const { tolerance, order, opening, leafSize, check } = flags;
      const exclusions = excludes(flags);
      return evaluateSystem<FmmResult>(file, flags, {
        evaluate: ({ FmmSolver }, system) =>
          new FmmSolver({ tolerance, order, opening, leafSize, exclusions }).compute(system),
        async describe({ error, parameters: used, forces }, { forceError }, system) {
          const checked = check ? await forceError(system, forces, { exclusions }) : undefined;
          const lines = {
            Boundaries: "open",
            Parameters: `order ${used.order}, opening ${used.opening.toFixed(3)}, leaves of up to ${used.leafSize} atoms`,
            "Force error": error.toExponential(1),
            ...(checked !== undefined && { Check: `${checked.toExponential(1)} against the direct sum` }),
          };
          return [{ error, parameters: used, checkedError: checked }, lines];
        },
      });
    });
}
