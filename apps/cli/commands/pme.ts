/** `apgas pme`. */
import type { Command } from "commander";
import type { ChargeSystem, PmeOptions, PmeResult } from "../../anuchem/index.js";
import { addSystemFlags, evaluateSystem, excludes, numbers, type SystemFlags } from "../charges.js";
import { subcommand } from "../common.js";
import { integer, oneOf, real, UsageError } from "../input.js";

interface Flags extends SystemFlags, PmeOptions {
  readonly slab?: string;
}

const AXES = ["x", "y", "z"];

function prepared(file: string | undefined, system: ChargeSystem, { slab }: Flags): ChargeSystem {
  const source = file ?? "the test system";
  if (system.cell) return slab === undefined ? system : { ...system, periodic: AXES.map((axis) => axis !== slab) };
  const problem = system.periodic ? "is periodic along fewer than two axes, by its pbc, so it has" : "has";
  throw new UsageError(`${source} ${problem} no periodic cell. Give one in ångström with --box A,B,C`);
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
    .option(
      "--slab <axis>",
      "x, y or z: the system does not repeat along the first, second or third lattice vector",
      oneOf(AXES),
    )
    .action((file: string | undefined, flags: Flags) => {
      const { tolerance, cutoff, alpha, order } = flags;
      const grid = flags.grid?.length === 1 ? new Array<number>(3).fill(flags.grid[0]) : flags.grid;
      const options = {
        tolerance,
        cutoff,
        alpha,
        order,
        grid,
        exclusions: excludes(flags),
      };
      return evaluateSystem<PmeResult>(file, flags, {
        evaluate: ({ PmeSolver }, system) => new PmeSolver(options).compute(prepared(file, system, flags)),
        describe: async ({ terms, virial, error, parameters: used }) => [
          { terms, virial, error, parameters: used },
          {
            ...Object.fromEntries(Object.entries(terms).map(([name, value]) => [`  ${name}`, value.toPrecision(12)])),
            Virial: virial
              .map((row) => row.map((value) => value.toExponential(6).padStart(14)).join(""))
              .join(`\n${" ".repeat(14)}`),
            Parameters: `cutoff ${used.cutoff.toPrecision(4)} Å, alpha ${used.alpha.toPrecision(4)}/Å, grid ${used.grid.join(" x ")}, order ${used.order}`,
            "Force error": error.toExponential(1),
          },
        ],
      });
    });
}
