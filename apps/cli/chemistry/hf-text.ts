/** What `apgas hf` prints. */
import type {
  FrequencyResult,
  HartreeFockResult,
  OptimizationResult,
  OptimizationStep,
  ScfIteration,
} from "../../anuchem/hf/index.js";

/** All that one run of the command computed. */
export interface Outcome {
  readonly scf: HartreeFockResult;
  readonly optimization?: OptimizationResult;
  readonly vibrations?: FrequencyResult;
}

const DEBYE = 2.541746451895026;
const EMPTY_ORBITALS_SHOWN = 10;

/** Rounding leaves no "-0.000". */
const fixed = (value: number, digits: number, width: number): string =>
  value
    .toFixed(digits)
    .replace(/^-(?=[0.]*$)/, "")
    .padStart(width);

const row = (name: string, value: number): string => `  ${name.padEnd(22)}${fixed(value, 10, 20)}`;

const small = (value?: number): string => (value?.toExponential(2) ?? "").padStart(12);

export const ITERATION_HEADING = "Iteration      Energy (hartree)      Change       Error";

export function iterationLine({ iteration, energy, change, error }: ScfIteration): string {
  return `${String(iteration).padStart(9)}${fixed(energy, 10, 22)}${small(change)}${small(error)}`;
}

export const STEP_HEADING = "     Step      Energy (hartree)  Max. grad.   RMS grad.   Max. step    RMS step";

export function stepLine({
  step,
  energy,
  largestGradient,
  rmsGradient,
  largestStep,
  rmsStep,
}: OptimizationStep): string {
  const measures = [largestGradient, rmsGradient, largestStep, rmsStep].map((value) => small(value));
  return `${String(step).padStart(9)}${fixed(energy, 10, 22)}${measures.join("")}`;
}

/** The geometry as an XYZ file, whose comment states what `apgas hf` needs to go on from it. */
export function xyzOf({ scf, converged }: OptimizationResult): string {
  const { atoms } = scf.molecule;
  const comment = `charge=${scf.charge} multiplicity=${scf.multiplicity} hartree=${scf.energy.toFixed(10)} converged=${converged ? "T" : "F"}`;
  const rows = atoms.map(
    ({ element, position }) => `${element}`.padEnd(2) + Array.from(position, (x) => ` ${fixed(x, 10, 16)}`).join(""),
  );
  return `${[atoms.length, comment, ...rows].join("\n")}\n`;
}

function stabilityLines({ method, stable, stableAsUhf }: HartreeFockResult): string[] {
  if (stable === undefined) return [];
  const name = method.toUpperCase();
  return [
    stable
      ? `The solution is stable: it is a minimum of the ${name} energy`
      : `UNSTABLE: this is a saddle point, and there is a lower ${name} solution. Find it with --stability follow`,
    ...(stableAsUhf === false
      ? ["The energy would fall if the two spins had their own orbitals: use --method uhf"]
      : []),
  ];
}

function vibrationLines({ frequencies, intensities, zeroPointEnergy }: FrequencyResult): string[] {
  const rows = frequencies.map((frequency, k) => {
    const cell = `${fixed(Math.abs(frequency), 2, 14)}${frequency < 0 ? "i" : " "}`;
    return `${String(k + 1).padStart(6)}${cell}${fixed(intensities[k], 2, 14)}`;
  });
  return [
    "Harmonic frequencies (1/cm) and infrared intensities (km/mol)",
    ...rows,
    `Zero-point energy ${zeroPointEnergy.toFixed(6)} hartree`,
    ...(frequencies[0] < 0
      ? ["A frequency is imaginary, so this geometry is no minimum. Distort it, and use --optimize"]
      : []),
  ];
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

export function textOf({ scf: result, optimization, vibrations }: Outcome, seconds: number): string {
  const { atoms } = result.molecule;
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
    ...stabilityLines(result),
  ];
  if (!result.converged) return ["", ...summary].join("\n");
  const sections = [
    summary,
    optimization && [
      `Geometry (angstrom), ${optimization.converged ? "optimised in" : "NOT CONVERGED after"} ${optimization.steps} step${optimization.steps === 1 ? "" : "s"}`,
      ...byAtom(
        atoms.map(({ position }) => Array.from(position)),
        6,
      ),
    ],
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
    vibrations && vibrationLines(vibrations),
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
export function jsonOf({ scf: result, optimization, vibrations }: Outcome, seconds: number): object {
  const {
    alpha: _a,
    beta,
    density: _d,
    overlap: _o,
    labels: _l,
    molecule,
    basisSet: _b,
    longRange,
    ...numbers
  } = result;
  return {
    ...numbers,
    betaOrbitalEnergies: result.method === "uhf" ? beta.energies : undefined,
    longRange: longRange && { coulomb: longRange.coulomb, exchange: longRange.exchange },
    optimization: optimization && {
      converged: optimization.converged,
      steps: optimization.steps,
      atoms: molecule.atoms,
    },
    frequencies: vibrations?.frequencies,
    intensities: vibrations?.intensities,
    modes: vibrations?.modes,
    zeroPointEnergy: vibrations?.zeroPointEnergy,
    seconds,
  };
}
