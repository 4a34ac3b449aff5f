/** `apgas pme`. */
import type { Command } from "commander";
import type { ChargeSystem, PmeOptions, PmeResult } from "../../anuchem/index.js";
import { addSystemFlags, evaluateSystem, numbers, type SystemFlags } from "../charges.js";
import { subcommand } from "../common.js";
import { integer, real, UsageError } from "../input.js";

interface Flags extends SystemFlags, PmeOptions {
  readonly moleculeSize?: number;
}

function prepared(file: string | undefined, system: ChargeSystem, { exclusions, moleculeSize }: Flags): ChargeSystem {
  const [source, { length }] = [file ?? "the test system", system.charges];
  if (!system.cell) throw new UsageError(`${source} has no periodic cell. Give one in ångström with --box A,B,C`);
  if (moleculeSize === undefined) {
    if (!exclusions || system.molecules) return system;
    throw new UsageError(`${source} does not mark its molecules. Say how many atoms each has with --molecule-size N`);
  }
  if (length % moleculeSize !== 0)
    throw new UsageError(`${length} atoms do not make whole molecules of ${moleculeSize}`);
  return { ...system, molecules: new Int32Array(length).map((_, i) => Math.floor(i / moleculeSize)) };
}

export function addPme(program: Command): void {
  const description = "electrostatics of a periodic cell, by smooth particle-mesh Ewald";
  addSystemFlags(
    subcommand(program, "pme", description, "apgas pme sample:water.gro --charges OW=-0.82,HW1=0.41,HW2=0.41"),
  )
    .option("--cutoff <r>", "of the real-space sum, in Å", real(0))
    .option("--alpha <x>", "the splitting parameter, in 1/Å", real(0))
    .option(
      "--grid <a,b,c>",
      "the grid's points along each lattice vector, or one number for all",
      numbers(integer(2), 1, 3),
    )
    .option("--order <n>", "of the B-splines, from 3 to 16", integer(3, 16))
    .option("--exclusions", "leave out the pairs within each molecule (in GRO and PQR, each residue)")
    .option("--molecule-size <n>", "exclusions, with every n atoms in turn as a molecule", integer(1))
    .action((file: string | undefined, flags: Flags) => {
      const { tolerance, cutoff, alpha, order } = flags;
      const grid = flags.grid?.length === 1 ? new Array<number>(3).fill(flags.grid[0]) : flags.grid;
      const options = {
        tolerance,
        cutoff,
        alpha,
        order,
        grid,
        exclusions: flags.exclusions || "moleculeSize" in flags,
      };
      return evaluateSystem<PmeResult>(file, flags, {
        evaluate: ({ PmeSolver }, system) => new PmeSolver(options).compute(prepared(file, system, flags)),
        describe: async ({ terms, error, parameters: used }) => [
          { terms, error, parameters: used },
          {
            ...Object.fromEntries(Object.entries(terms).map(([name, value]) => [`  ${name}`, value.toPrecision(12)])),
            Parameters: `cutoff ${used.cutoff.toPrecision(4)} Å, alpha ${used.alpha.toPrecision(4)}/Å, grid ${used.grid.join(" x ")}, order ${used.order}`,
            "Force error": error.toExponential(1),
          },
        ],
      });
    });
}
