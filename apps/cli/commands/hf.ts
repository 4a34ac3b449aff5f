/** `apgas hf`: a Hartree-Fock calculation on the molecule in a file. */
import { type Command, Option } from "commander";
import { repeatOnDeath } from "../../../src/resilience/repeat.js";
import { atEach, start } from "../../../src/runtime/index.js";
import { ChemistryInputError } from "../../anuchem/errors.js";
import type * as Hf from "../../anuchem/hf/index.js";
import { loadSite } from "../../anuchem/hf/open.js";
import {
  ITERATION_HEADING,
  iterationLine,
  jsonOf,
  type Outcome,
  STEP_HEADING,
  stepLine,
  textOf,
  xyzOf,
} from "../chemistry/hf-text.js";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  compute,
  type Run,
  resumedNote,
  splitFlags,
  subcommand,
} from "../common.js";
import { COLUMNS_FLAG, FRAME_FLAG, integer, oneOf, real, UsageError } from "../input.js";
import { checkOutput } from "../outputs.js";

/** The flags that ask for more than one SCF, or for files. */
interface Tasks extends Pick<Hf.CubeOptions, "orbital" | "spin"> {
  readonly optimize?: string;
  readonly maxSteps?: number;
  readonly frequencies?: boolean;
  readonly molden?: string;
  readonly cube?: string;
  readonly cubeSpacing?: number;
}

type Flags = CommonFlags &
  CheckpointFlags &
  Hf.HartreeFockOptions &
  Hf.ReadMoleculeOptions &
  Tasks & { cartesian?: boolean; spherical?: boolean };

const FORMATS = ["xyz", "sdf", "pdb", "zmatrix"];

const cubeOptions = ({ orbital, spin, cubeSpacing }: Tasks): Hf.CubeOptions => ({
  orbital,
  spin,
  spacing: cubeSpacing,
});

/** Refuses what could not be done at the end, before any time is spent. */
async function checkTasks(tasks: Tasks, molecule: Hf.Molecule, options: Hf.HartreeFockOptions): Promise<void> {
  checkOutput("optimize", tasks.optimize, [".xyz"]);
  checkOutput("molden", tasks.molden, [".molden", ".mold", ".mld", ".molf", ".input"]);
  checkOutput("cube", tasks.cube, [".cube", ".cub"]);
  const needs = {
    "max-steps": [tasks.maxSteps, "optimize"],
    orbital: [tasks.orbital, "cube"],
    spin: [tasks.spin, "cube"],
    "cube-spacing": [tasks.cubeSpacing, "cube"],
  } as const;
  for (const [name, [value, other]] of Object.entries(needs))
    if (value !== undefined && tasks[other] === undefined) throw new UsageError(`--${name} goes only with --${other}`);
  if (tasks.cube === undefined) return;
  const [{ prepare }, { planCube }] = await Promise.all([
    import("../../anuchem/hf/hartree-fock.js"),
    import("../../anuchem/hf/output/cube.js"),
  ]);
  const {
    system,
    electrons: [up, down = up],
  } = await prepare(molecule, options);
  const centers = system.nuclei.map(({ center }) => center);
  planCube({ centers, electrons: [up, down], orbitals: system.size }, cubeOptions(tasks));
}

interface Display extends Pick<Run, "count"> {
  onIteration(iteration: Hf.ScfIteration): void;
  onStep(step: Hf.OptimizationStep): void;
}

async function calculate(
  hf: typeof Hf,
  molecule: Hf.Molecule,
  options: Hf.HartreeFockOptions,
  tasks: Tasks,
  display: Display,
): Promise<Outcome> {
  const onDisplacement = ({ done, total }: { done: number; total: number }): void =>
    display.count?.(done, "gradients", total);
  if (tasks.optimize === undefined) {
    const shown = { ...options, onProgress: display.onIteration };
    if (!tasks.frequencies) return { scf: await hf.hartreeFock(molecule, shown) };
    const vibrations = await hf.harmonicFrequencies(molecule, { ...shown, onDisplacement });
    return { scf: vibrations.scf, vibrations };
  }
  const optimization = await hf.optimizeGeometry(molecule, {
    ...options,
    maxSteps: tasks.maxSteps,
    onStep: display.onStep,
  });
  const { scf } = optimization;
  if (scf.converged)
    await (await import("../../anuchem/library.js")).writeChunks(tasks.optimize, [xyzOf(optimization)]);
  if (!tasks.frequencies || !optimization.converged) return { scf, optimization };
  const directory = options.directory && `${options.directory}/frequencies`;
  const there = { ...options, directory, units: undefined, guess: scf, onDisplacement };
  return { scf, optimization, vibrations: await hf.harmonicFrequencies(scf.molecule, there) };
}

function failureOf({ scf, optimization }: Outcome, { optimize }: Tasks): string | undefined {
  if (!scf.converged) {
    const remedy = "Check the geometry, charge and multiplicity, or raise --max-iterations.";
    return `The SCF did not converge in ${scf.iterations} iterations, so its energy is no result. ${remedy}`;
  }
  if (optimization?.converged !== false) return undefined;
  return `The geometry did not converge in ${optimization.steps} steps. ${optimize} has the best so far: go on from it, or raise --max-steps.`;
}

async function run(file: string, flags: Flags): Promise<void> {
  const [common, { cartesian, spherical, format, frame, columns, ...rest }] = splitFlags(flags);
  const { optimize, maxSteps, frequencies, molden, cube, orbital, spin, cubeSpacing, checkpoint: _, ...given } = rest;
  const tasks = { optimize, maxSteps, frequencies, molden, cube, orbital, spin, cubeSpacing };
  const options: Hf.HartreeFockOptions = {
    ...given,
    ...checkpointOptions(flags),
    functions: cartesian ? "cartesian" : spherical ? "spherical" : undefined,
  };
  const iterations: Hf.ScfIteration[] = [];
  const steps: Hf.OptimizationStep[] = [];
  let failure: string | undefined;
  await compute(common, async ({ show, count, timed }) => {
    await start();
    // All places load their code at the same time.
    const [hf] = await Promise.all([import("../../anuchem/hf/index.js"), repeatOnDeath(() => atEach(loadSite))]);
    const { charge, multiplicity, units } = options;
    const molecule = await hf.readMolecule(file, { format, frame, columns, charge, multiplicity, units });
    await checkTasks(tasks, molecule, options);
    const line = (count: number, heading: string, text: string): void =>
      common.json ? show?.(text) : console.log(count === 1 ? `${heading}\n${text}` : text);
    const display: Display = {
      count,
      onIteration: (iteration) => line(iterations.push(iteration), ITERATION_HEADING, iterationLine(iteration)),
      onStep: (step) => line(steps.push(step), STEP_HEADING, stepLine(step)),
    };
    const [outcome, seconds] = await timed(() => calculate(hf, molecule, options, tasks, display));
    const { scf } = outcome;
    const { resumed } = outcome.optimization ?? scf;
    failure = failureOf(outcome, tasks);
    if (scf.converged && molden !== undefined) await hf.writeMolden(molden, outcome.vibrations ?? scf);
    if (scf.converged && cube !== undefined) await hf.writeCube(cube, scf, cubeOptions(tasks));
    const energy = `Total energy: ${scf.energy.toFixed(10)} hartree${scf.stable === false ? ", of an unstable solution" : ""}`;
    return {
      json: { ...jsonOf(outcome, seconds), resumed },
      answer: scf.converged ? energy : "The SCF did not converge",
      text: [...resumedNote(resumed, flags), textOf(outcome, seconds)].join("\n"),
      opening: () => {
        const pictures = import("../chemistry/pictures.js");
        const levels = scf.converged ? [pictures.then(({ levelDiagram }) => levelDiagram(scf))] : [];
        return [pictures.then(({ moleculePicture }) => moleculePicture(scf.molecule)), ...levels];
      },
      pictures: ({ convergence, heatMap }) =>
        [
          steps.length > 0
            ? convergence(
                {
                  "Largest gradient": steps.map((step) => step.largestGradient),
                  "Largest step": steps.map((step) => step.largestStep),
                },
                { title: "Convergence of the geometry", label: "Atomic units" },
              )
            : convergence(
                {
                  "FDS − SDF": iterations.map(({ error }) => error),
                  "Change in energy": iterations.map(({ change }) => change ?? Number.NaN),
                },
                { title: "Convergence of the SCF", label: "Hartree" },
              ),
          heatMap(scf.density, { title: "Density matrix" }),
        ].slice(steps.length + iterations.length > 0 ? 0 : 1),
    };
  }).catch((error: unknown) => {
    throw error instanceof ChemistryInputError ? new UsageError(error.message) : error;
  });
  if (failure) throw new Error(failure);
}

export function addHartreeFock(program: Command): void {
  const command = subcommand(
    program,
    "hf",
    "solve the Hartree-Fock equations for a molecule",
    "apgas hf sample:water.xyz --basis cc-pvdz",
  )
    .argument("<file>", "the molecule: XYZ, SDF or MOL, PDB, a Z-matrix, or a Gaussian input")
    .requiredOption(
      "--basis <name or file>",
      "STO-3G, 3-21G, 6-31G, 6-31G*, 6-31G**, 6-31+G*, 6-311G**, cc-pVDZ, cc-pVTZ, aug-cc-pVDZ, def2-SVP, def2-TZVP, or a Gaussian94, NWChem or JSON file",
    )
    .option("--charge <n>", "the total charge (default: what the file states, or 0)", integer(-1000, 1000))
    .option("--multiplicity <n>", "2S + 1 (default: what the file states, or the lowest)", integer(1))
    .option(
      "--units <name>",
      "of the coordinates: angstrom or bohr (default: what the file states, or angstrom)",
      oneOf(["angstrom", "bohr"]),
    )
    .option("--format <name>", `${FORMATS.join(", ")} (default: told from the file)`, oneOf(FORMATS))
    .option(...FRAME_FLAG)
    .option(...COLUMNS_FLAG)
    .option("--method <name>", "rhf or uhf (default: rhf for a singlet)", oneOf(["rhf", "uhf"]))
    .addOption(new Option("--cartesian", "6 d and 10 f functions, whatever the basis says").conflicts("spherical"))
    .option("--spherical", "5 d and 7 f functions, whatever the basis says")
    .option(
      "--stability <mode>",
      "off, check that the solution is a minimum, or follow it downhill to one (default: follow for a UHF singlet, else check)",
      oneOf(["off", "check", "follow"]),
    )
    .option("--optimize <out.xyz>", "find the nearest minimum of the energy, and save its geometry")
    .option("--max-steps <n>", "of the optimisation (default: 100)", integer(1))
    .option("--frequencies", "also compute the harmonic frequencies and infrared intensities")
    .option("--molden <out.molden>", "save the orbitals, and any vibrations, in the Molden format")
    .option("--cube <out.cube>", "save the electron density, or the --orbital, on a grid")
    .option("--orbital <which>", "for --cube: a number from 1, or homo, lumo, homo-1, lumo+1 and so on")
    .option(
      "--spin <name>",
      "for --cube: alpha, beta, or difference for the spin density",
      oneOf(["alpha", "beta", "difference"]),
    )
    .option("--cube-spacing <bohr>", "between the cube's points (default: 0.2)", real(1e-3, 100))
    .option("--gradient", "also compute the analytic gradient")
    .option("--long-range <omega>", "also compute the Coulomb and exchange energies of erf(omega r)/r", real(1e-6, 100))
    .option("--long-range-threshold <error>", "the error allowed in that operator (default: 1e-8)", real(1e-13, 1e-2))
    .option("--memory <megabytes>", "for integrals at all places; past it the SCF is direct (default: 2000)", real(0))
    .option("--tolerance <error>", "of the SCF (default: 1e-7)", real(1e-12, 1e-2))
    .option("--max-iterations <n>", "(default: 100)", integer(1))
    .option("--linear-dependence <value>", "the least overlap eigenvalue kept (default: 1e-7)", real(1e-12, 1e-2));
  addCheckpointFlags(command).action(run);
}
