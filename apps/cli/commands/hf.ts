/** `apgas hf`: a Hartree-Fock calculation on the molecule in a file. */
import { type Command, Option } from "commander";
import { atEach, start } from "../../../src/runtime/index.js";
import { ChemistryInputError } from "../../anuchem/errors.js";
import type {
  HartreeFockOptions,
  HartreeFockResult,
  Molecule,
  ReadMoleculeOptions,
  ScfIteration,
} from "../../anuchem/hf/index.js";
import { loadSite } from "../../anuchem/hf/open.js";
import { type CommonFlags, compute, splitFlags, subcommand } from "../common.js";
import { COLUMNS_FLAG, FRAME_FLAG, integer, oneOf, real, UsageError } from "../input.js";

type Flags = CommonFlags & HartreeFockOptions & ReadMoleculeOptions & { cartesian?: boolean; spherical?: boolean };

const FORMATS = ["xyz", "sdf", "pdb", "zmatrix"];
const DEBYE = 2.541746451895026;
const EMPTY_ORBITALS_SHOWN = 10;

/** Rounding leaves no "-0.000". */
const fixed = (value: number, digits: number, width: number): string =>
  value
    .toFixed(digits)
    .replace(/^-(?=[0.]*$)/, "")
    .padStart(width);

const row = (name: string, value: number): string => `  ${name.padEnd(22)}${fixed(value, 10, 20)}`;

function iterationLine({ iteration, energy, change, error }: ScfIteration): string {
  const small = (value?: number): string => (value?.toExponential(2) ?? "").padStart(12);
  return `${String(iteration).padStart(9)}${fixed(energy, 10, 22)}${small(change)}${small(error)}`;
}

function orbitalLines({ method, alpha, beta }: HartreeFockResult): string[] {
  const spins = method === "rhf" ? [alpha] : [alpha, beta];
  const lines = alpha.energies.slice(0, alpha.electrons + EMPTY_ORBITALS_SHOWN).map((_, i) => {
    const cells = spins.map(({ energies, electrons }) => `${fixed(energies[i], 6, 14)} ${i < electrons ? "*" : " "}`);
    return `${String(i + 1).padStart(6)}${cells.join("")}`.trimEnd();
  });
  const rest = alpha.energies.length - lines.length;
  const heading = `Orbital energies (hartree${method === "uhf" ? "; alpha, beta" : ""}; * is occupied)`;
  return [heading, ...lines, ...(rest > 0 ? [`  and ${rest} more, which --json lists`] : [])];
}

function textOf(result: HartreeFockResult, { atoms }: Molecule, seconds: number): string {
  const { energy, dipole, gradient, longRange, droppedFunctions, iterations } = result;
  const byAtom = (rows: number[][], digits: number): string[] =>
    rows.map((values, i) => {
      const symbol = String(atoms[i].element);
      return `${String(i + 1).padStart(6)} ${symbol.padEnd(2)}${values.map((x) => fixed(x, digits, 15)).join("")}`;
    });
  const summary = [
    `${result.method.toUpperCase()}/${result.basis}, charge ${result.charge}, multiplicity ${result.multiplicity}`,
    `${result.basisFunctions} ${result.cartesian ? "Cartesian" : "spherical"} basis functions` +
      (droppedFunctions > 0 ? `, less ${droppedFunctions} that are linearly dependent` : ""),
    `${result.converged ? "Converged" : "NOT CONVERGED"} after ${iterations} iteration${iterations === 1 ? "" : "s"} ` +
      `and ${seconds.toFixed(2)} s, with integrals ${result.direct ? "computed directly" : "in memory"}`,
  ];
  if (!result.converged) return ["", ...summary].join("\n");
  const sections = [
    summary,
    orbitalLines(result),
    [
      "Mulliken charges",
      ...byAtom(
        result.mulliken.map((charge) => [charge]),
        6,
      ),
    ],
    [
      "Dipole about the origin (e bohr)",
      `${dipole.map((x) => fixed(x, 6, 12)).join("")}   length ${(Math.hypot(...dipole) * DEBYE).toFixed(4)} debye`,
    ],
    result.method === "uhf" && [
      `<S^2> = ${fixed(result.spinSquared, 6, 0)} (a pure state has ${(result.multiplicity ** 2 - 1) / 4})`,
    ],
    gradient && ["Gradient dE/dR (hartree/bohr; the force is its negative)", ...byAtom(gradient, 9)],
    longRange && [
      `Long-range energies (hartree; omega = ${longRange.omega}, ${longRange.radialTerms} radial terms, l up to ${longRange.highestDegree})`,
      row("Coulomb", longRange.coulomb),
      row("Exchange", longRange.exchange),
    ],
    [
      "Energy (hartree)",
      row("Nuclear repulsion", result.nuclearRepulsion),
      row("Kinetic", result.kineticEnergy),
      row("Nuclear attraction", result.oneElectronEnergy - result.kineticEnergy),
      row("Electron repulsion", result.twoElectronEnergy),
      row("Total energy", energy),
    ],
  ];
  return sections.flatMap((lines) => (lines ? ["", ...lines] : [])).join("\n");
}

/** All of the result but its matrices. */
function jsonOf(result: HartreeFockResult, seconds: number): object {
  const {
    alpha: _a,
    beta,
    density: _d,
    overlap: _o,
    labels: _l,
    molecule: _m,
    basisSet: _b,
    longRange,
    ...numbers
  } = result;
  return {
    ...numbers,
    betaOrbitalEnergies: result.method === "uhf" ? beta.energies : undefined,
    longRange: longRange && { coulomb: longRange.coulomb, exchange: longRange.exchange },
    seconds,
  };
}

async function run(file: string, flags: Flags): Promise<void> {
  const [common, { cartesian, spherical, format, frame, columns, ...options }] = splitFlags(flags);
  const errors: number[] = [];
  const changes: number[] = [];
  const functions = cartesian ? "cartesian" : spherical ? "spherical" : undefined;
  let failure: string | undefined;
  await compute(common, async ({ show, timed }) => {
    await start();
    // All places load their code at the same time.
    const [{ hartreeFock, readMolecule }] = await Promise.all([import("../../anuchem/hf/index.js"), atEach(loadSite)]);
    const { charge, multiplicity, units } = options;
    const molecule = await readMolecule(file, { format, frame, columns, charge, multiplicity, units });
    const onProgress = (step: ScfIteration): void => {
      errors.push(step.error);
      changes.push(step.change ?? Number.NaN);
      if (common.json) show?.(iterationLine(step));
      else {
        if (step.iteration === 1) console.log("Iteration      Energy (hartree)      Change       Error");
        console.log(iterationLine(step));
      }
    };
    const [result, seconds] = await timed(() => hartreeFock(molecule, { ...options, functions, onProgress }));
    if (!result.converged) {
      failure = `The SCF did not converge in ${result.iterations} iterations, so its energy is no result.`;
    }
    return {
      json: jsonOf(result, seconds),
      answer: result.converged ? `Total energy: ${result.energy.toFixed(10)} hartree` : "The SCF did not converge",
      text: textOf(result, molecule, seconds),
      pictures: ({ convergence, heatMap }) => [
        convergence(
          { "FDS − SDF": errors, "Change in energy": changes },
          { title: "Convergence of the SCF", label: "Hartree" },
        ),
        heatMap(result.density, { title: "Density matrix" }),
      ],
    };
  }).catch((error: unknown) => {
    throw error instanceof ChemistryInputError ? new UsageError(error.message) : error;
  });
  if (failure) throw new Error(`${failure} Check the geometry, charge and multiplicity, or raise --max-iterations.`);
}

export function addHartreeFock(program: Command): void {
  subcommand(
    program,
    "hf",
    "solve the Hartree-Fock equations for a molecule",
    "apgas hf sample:water.xyz --basis cc-pvdz",
  )
    .argument("<file>", "the molecule: XYZ, SDF or MOL, PDB, a Z-matrix, or a Gaussian input")
    .requiredOption(
      "--basis <name or file>",
      "STO-3G, 3-21G, 6-31G, 6-31G*, 6-31G**, cc-pVDZ, cc-pVTZ, def2-SVP, or a Gaussian94, NWChem or JSON file",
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
    .option("--gradient", "also compute the analytic gradient")
    .option("--long-range <omega>", "also compute the Coulomb and exchange energies of erf(omega r)/r", real(1e-6, 100))
    .option("--long-range-threshold <error>", "the error allowed in that operator (default: 1e-8)", real(1e-13, 1e-2))
    .option("--memory <megabytes>", "for integrals at all places; past it the SCF is direct (default: 2000)", real(0))
    .option("--tolerance <error>", "of the SCF (default: 1e-7)", real(1e-12, 1e-2))
    .option("--max-iterations <n>", "(default: 100)", integer(1))
    .option("--linear-dependence <value>", "the least overlap eigenvalue kept (default: 1e-7)", real(1e-12, 1e-2))
    .action(run);
}
