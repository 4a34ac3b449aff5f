/** A calculation from its input to its results. */
import { DeadPlaceError, PlaceGroup } from "apgas";
import type { DenseMatrix } from "apgas/gml";
import type { Source } from "apgas/io";
import { type SavedState, withCheckpoints } from "../checkpoints.js";
import { onSurvivors } from "../coulomb/places.js";
import { ChemistryInputError } from "../errors.js";
import { readMolecule } from "../input/molecule.js";
import { warn } from "../library.js";
import { readBasis } from "./basis/read.js";
import type { BasisSet } from "./basis/set.js";
import { type BasisFunction, basisFunctionsOf, buildSystem, partOf, type System } from "./basis/shells.js";
import { FockBuilder } from "./fock.js";
import { type LongRangeResult, longRangeOf } from "./long-range/matrices.js";
import { resolve } from "./long-range/truncation.js";
import { electronsOf, type Molecule, moleculeOf, nuclearRepulsion, nucleiOf } from "./molecule.js";
import { checkOptions, DEFAULT_MEMORY, type HartreeFockOptions, isSource } from "./options.js";
import { inner, LINEAR_DEPENDENCE, OrthonormalBasis } from "./orbitals.js";
import { dipoleOf, gradientOf, mullikenCharges, spinSquared } from "./properties.js";
import { Restart, type ScfProgress } from "./restart.js";
import type { ScfProblem, SpinOrbitals } from "./scf/point.js";
import { solveScf } from "./scf/solve.js";
import { startFromOrbitals, startsFromAtoms } from "./scf/starts.js";

/** What `hartreeFock` gives, in atomic units. */
export interface HartreeFockResult {
  /** If this is false, the rest describes the last iteration, and is no solution. */
  readonly converged: boolean;
  readonly iterations: number;
  /** Whether it went on from a checkpoint on disk. */
  readonly resumed: boolean;
  /** Whether no small change of the orbitals lowers the energy. It is there if the SCF converged, unless `stability` is `"off"`. */
  readonly stable?: boolean;
  /** The same for an RHF solution whose α and β orbitals may differ. If it is false, UHF gives a lower energy. */
  readonly stableAsUhf?: boolean;
  /** The total energy: the sum of the next three. */
  readonly energy: number;
  readonly nuclearRepulsion: number;
  readonly oneElectronEnergy: number;
  readonly twoElectronEnergy: number;
  /** The kinetic part of the one-electron energy. */
  readonly kineticEnergy: number;
  readonly method: "rhf" | "uhf";
  readonly charge: number;
  readonly multiplicity: number;
  /** The name of the basis set, and how many functions it has on this molecule. */
  readonly basis: string;
  readonly basisFunctions: number;
  /** How many combinations of them were left out as linearly dependent. */
  readonly droppedFunctions: number;
  /** Whether any shell from d on has Cartesian functions. */
  readonly cartesian: boolean;
  /** Whether integrals were computed anew in each iteration. */
  readonly direct: boolean;
  /** Ascending. In UHF they are those of the α orbitals. */
  readonly orbitalEnergies: number[];
  /** About the origin of the coordinates, from negative to positive. */
  readonly dipole: number[];
  /** The Mulliken charge of each atom. */
  readonly mulliken: number[];
  /** ⟨S²⟩. */
  readonly spinSquared: number;
  /** dE/dR for each atom, which is minus the force. It is there if it was asked for and the SCF converged. */
  readonly gradient?: number[][];
  /** It is there if it was asked for and the SCF converged. */
  readonly longRange?: LongRangeResult;
  /** In RHF these are one object. */
  readonly alpha: SpinOrbitals;
  readonly beta: SpinOrbitals;
  /** The density matrix of all electrons, the overlap matrix, and what their rows stand for. */
  readonly density: DenseMatrix;
  readonly overlap: DenseMatrix;
  readonly labels: BasisFunction[];
  /** The molecule as it was computed, in ångström, and the part of the basis set that it used. */
  readonly molecule: Molecule;
  readonly basisSet: BasisSet;
}

/** Reads and checks the input, before any place has work. */
export async function prepare(input: Molecule | Source, options: HartreeFockOptions) {
  checkOptions(options);
  const molecule = isSource(input)
    ? await readMolecule(input, { charge: options.charge, multiplicity: options.multiplicity, units: options.units })
    : input;
  const nuclei = nucleiOf(molecule, options.units);
  const charge = options.charge ?? molecule.charge ?? 0;
  // The molecule's own multiplicity belongs to its own charge.
  const stated = charge === (molecule.charge ?? 0) ? molecule.multiplicity : undefined;
  const [up, down] = electronsOf(nuclei, charge, options.multiplicity ?? stated);
  const multiplicity = up - down + 1;
  const method = options.method ?? (up === down ? "rhf" : "uhf");
  if (method === "rhf" && up !== down) {
    throw new ChemistryInputError(`RHF needs a singlet, but the multiplicity is ${multiplicity}. Use UHF`);
  }
  const set = isSource(options.basis) ? await readBasis(options.basis) : options.basis;
  const cartesian = options.functions && options.functions === "cartesian";
  const system = buildSystem(nuclei, set, cartesian);
  checkRoom(up, system.size);
  if (options.guess) checkGuess(options.guess, system, up);
  const electrons = method === "rhf" ? [up] : [up, down];
  const stability = options.stability ?? (electrons[0] === electrons[1] ? "follow" : "check");
  const used = { molecule: moleculeOf(nuclei, { charge, multiplicity }), basisSet: partOf(set, nuclei, cartesian) };
  return { system, electrons, stability, used, state: { method, charge, multiplicity, basis: set.name } };
}

function checkGuess(guess: NonNullable<HartreeFockOptions["guess"]>, system: System, electrons: number): void {
  const { labels } = guess as Partial<HartreeFockResult>;
  const fits = [guess.alpha, guess.beta].every(({ coefficients: c }) => c.rows === system.size && c.cols >= electrons);
  if (fits && (!labels || JSON.stringify(labels) === JSON.stringify(basisFunctionsOf(system)))) return;
  const sizes = `it has ${guess.alpha.coefficients.rows}, and this calculation ${system.size}`;
  throw new ChemistryInputError(
    `The guess has other basis functions (${sizes}). Give a result for the same atoms, in the same order and basis set`,
  );
}

const UNSTABLE =
  'The SCF converged to a saddle point, so there is a state of lower energy. To find it, set stability: "follow" ' +
  '(--stability follow). To keep this one without a warning, set stability: "check".';

function checkRoom(electrons: number, orbitals: number): void {
  if (electrons <= orbitals) return;
  const problem = `The basis gives ${orbitals} independent orbitals, too few for ${electrons} electrons of one spin`;
  throw new ChemistryInputError(`${problem}. Check the charge and multiplicity, or use a larger basis`);
}

/**
 * Solves the Hartree-Fock equations for a molecule, by default on all places. An SCF that does not converge resolves
 * with `converged: false`. Not collective: call it from one place.
 *
 * @param molecule The molecule, or a file that `readMolecule` reads.
 * @param options The basis set, the limits of the SCF, the places, and what else to compute, such as the gradient.
 * @throws {ChemistryInputError} If no calculation can be made of the molecule, the basis set or an option.
 * @throws {FileError} If a file can't be read.
 * @example
 * const { energy, dipole } = await hartreeFock("water.xyz", { basis: "cc-pVDZ" });
 */
export async function hartreeFock(
  molecule: Molecule | Source,
  options: HartreeFockOptions,
): Promise<HartreeFockResult> {
  const prepared = await prepare(molecule, options);
  return await withCheckpoints<ScfProgress, HartreeFockResult>(
    "hartreeFock",
    inputsOf(prepared, options),
    options,
    (checkpoints) => solve(prepared, options, checkpoints),
  );
}

type Prepared = Awaited<ReturnType<typeof prepare>>;

/** All that decides an SCF's result, for a checkpoint to be compared with. */
export function inputsOf({ system, state, used }: Prepared, options: HartreeFockOptions): Record<string, unknown> {
  const { method, charge, multiplicity } = state;
  const nuclei = system.nuclei.map(({ charge, center }) => [charge, ...center]);
  const { linearDependence } = options;
  return {
    "the molecule": nuclei,
    "the basis set": used.basisSet.elements,
    functions: system.size,
    method,
    charge,
    multiplicity,
    linearDependence,
  };
}

/** In a resilient program, the survivors of a death compute their integrals anew, and go on from the last densities. */
export async function solve(
  prepared: Prepared,
  options: HartreeFockOptions,
  checkpoints?: SavedState<ScfProgress>,
): Promise<HartreeFockResult> {
  const restart = new Restart(checkpoints, options, prepared.electrons);
  const result = await onSurvivors(options.group ?? PlaceGroup.world, async (group) =>
    unlessAnyDied(group, solveOn(group, prepared, options, restart)),
  );
  await restart.offer(true);
  return { ...result, resumed: checkpoints?.saved !== undefined };
}

/** The load balancer outlives a death, but the integrals that the place kept do not. */
async function unlessAnyDied<T>(group: PlaceGroup, work: Promise<T>): Promise<T> {
  const value = await work;
  const dead = [...group].find((place) => place.isDead);
  if (dead) throw new DeadPlaceError(dead.id, "it held a share of the integrals");
  return value;
}

async function solveOn(
  group: PlaceGroup,
  { system, electrons, stability, used, state }: Prepared,
  options: HartreeFockOptions,
  restart: Restart,
): Promise<Omit<HartreeFockResult, "resumed">> {
  const whole = <T>(work: Promise<T>): Promise<T> => unlessAnyDied(group, work).finally(() => restart.offer());
  const {
    memory = DEFAULT_MEMORY,
    tolerance = 1e-7,
    maxIterations = 100,
    onProgress,
    signal,
    longRange: omega,
  } = options;
  const resolution =
    omega === undefined ? undefined : resolve(system, electrons[0], omega, options.longRangeThreshold ?? 1e-8);
  const builder = await FockBuilder.make(system, memory * 1e6, group, signal);
  try {
    const { overlap, kinetic, attraction, dipole, guess } = await whole(builder.setUp());
    const basis = new OrthonormalBasis(overlap, options.linearDependence ?? LINEAR_DEPENDENCE);
    checkRoom(electrons[0], basis.size);
    const core = kinetic.add(attraction);
    const repulsion = nuclearRepulsion(system.nuclei);
    const problem: ScfProblem = {
      core,
      basis,
      nuclearRepulsion: repulsion,
      electrons,
      twoElectron: (densities) => whole(builder.twoElectron(densities)),
      response: (changes, coulomb) => whole(builder.response(changes, coulomb)),
      onDensities: restart.onDensities,
      tolerance,
      maxIterations,
      onProgress,
    };
    const labels = basisFunctionsOf(system);
    const starts = options.guess
      ? await startFromOrbitals(problem, [options.guess.alpha.coefficients, options.guess.beta.coefficients])
      : await startsFromAtoms(
          problem,
          guess,
          labels.map(({ atom }) => atom),
        );
    const solution = await solveScf(problem, await restart.apply(problem, starts), stability);
    const { energy, converged, iterations, spins, verdict } = solution;
    if (verdict.stable === false && options.stability === undefined) warn("APGAS_UNSTABLE_SCF", UNSTABLE);
    const [alpha, beta = alpha] = spins;
    const density = alpha.density.add(beta.density);
    const oneElectronEnergy = inner(density, core);
    return {
      converged,
      iterations,
      ...verdict,
      energy,
      nuclearRepulsion: repulsion,
      oneElectronEnergy,
      twoElectronEnergy: energy - repulsion - oneElectronEnergy,
      kineticEnergy: inner(density, kinetic),
      ...state,
      basisFunctions: system.size,
      droppedFunctions: system.size - basis.size,
      cartesian: system.shells.some(({ kind }) => kind !== kind.toLowerCase()),
      direct: !builder.keeps,
      orbitalEnergies: alpha.energies,
      dipole: dipoleOf(system, density, dipole),
      mulliken: mullikenCharges(system, density, overlap),
      spinSquared: spinSquared(alpha, beta, overlap),
      ...(converged && options.gradient && { gradient: await gradientOf(system, solution, builder) }),
      ...(converged &&
        resolution && { longRange: await longRangeOf(builder.states, system.shells, resolution, spins, signal) }),
      alpha,
      beta,
      density,
      overlap,
      labels,
      ...used,
    };
  } finally {
    await builder.dispose();
  }
}
