/** Harmonic vibrations, from central differences of the analytic gradient. */
import { PlaceGroup } from "apgas";
import { parallelMap } from "apgas/glb";
import { DenseMatrix } from "apgas/gml";
import type { Source } from "apgas/io";
import { onSurvivors } from "../../coulomb/places.js";
import { massOf, symbolOf } from "../../elements.js";
import { ChemistryInputError } from "../../errors.js";
import { warn } from "../../library.js";
import { type HartreeFockResult, hartreeFock, inputsOf, prepare } from "../hartree-fock.js";
import type { Molecule } from "../molecule.js";
import { CALLBACK, checkOptions, DEFAULT_MEMORY, type HartreeFockOptions } from "../options.js";
import { withTranspose } from "../orbitals.js";
import { computeDisplaced } from "./displaced.js";
import { internalMotions } from "./rigid.js";
import { surfaceOf } from "./surface.js";

/** The options of `harmonicFrequencies`: those of `hartreeFock`, and two more. */
export interface FrequencyOptions extends HartreeFockOptions {
  /** One for each atom, in daltons. The default is that of the most abundant isotope. */
  readonly masses?: readonly number[];
  /** Called as the displaced geometries are finished. */
  readonly onDisplacement?: (progress: { done: number; total: number }) => void;
}

/** What `harmonicFrequencies` gives. There are 3N - 6 vibrations, or 3N - 5 in a linear molecule. */
export interface FrequencyResult {
  /** In cm⁻¹, ascending. An imaginary frequency is given as a negative one. */
  readonly frequencies: number[];
  /** The infrared intensity of each, in km/mol. */
  readonly intensities: number[];
  /** For each, the displacement `[x, y, z]` of each atom, scaled to a length of 1 in all. */
  readonly modes: number[][][];
  /** Half the sum of the real frequencies, in hartree. */
  readonly zeroPointEnergy: number;
  /** The second derivatives of the energy by x, y and z of each atom in turn, in hartree per bohr². */
  readonly hessian: DenseMatrix;
  /** The calculation at the given geometry, with its gradient. */
  readonly scf: HartreeFockResult;
}

/** In bohr. */
const DISPLACEMENT = 0.005;
/** The SCF's error is divided by the displacement, so it must be lower than usual. */
const TOLERANCE = 1e-8;
/** In hartree per bohr. With a larger gradient the geometry is no stationary point. */
const STATIONARY = 2e-3;
/** CODATA 2018: cm⁻¹ in a hartree, and electron masses in a dalton. */
const WAVENUMBERS = 219474.6313632;
const DALTON = 1822.888486209;
/** The intensity in km/mol of a dipole derivative of 1 e/√Da, which is Nₐ e² / (12 ε₀ c² Da). */
const KM_PER_MOL = 974.8801;

const isMasses = (value: unknown): boolean => Array.isArray(value) && value.every((m) => m > 0 && Number.isFinite(m));

function massesOf(elements: readonly number[], given: readonly number[] | undefined): readonly number[] {
  if (given && given.length !== elements.length)
    throw new ChemistryInputError(`The option masses has ${given.length} numbers, for ${elements.length} atoms`);
  const unknown = given ? undefined : elements.find((element) => !massOf(element));
  if (unknown) throw new ChemistryInputError(`No mass is built in for ${symbolOf(unknown)}. Give the option masses`);
  return given ?? elements.map((element) => massOf(element) as number);
}

function normalModes(x: Float64Array, masses: readonly number[], hessian: DenseMatrix, dipoles: DenseMatrix) {
  const internal = internalMotions(x, masses);
  if (internal.cols === 0) return { frequencies: [], intensities: [], modes: [], zeroPointEnergy: 0 };
  const motions = DenseMatrix.make(
    x.length,
    internal.cols,
    (i, k) => internal.get(i, k) / Math.sqrt(masses[Math.floor(i / 3)]),
  );
  const { values, vectors } = withTranspose(motions.transMult(hessian.mult(motions)), 1, 0.5).eigh();
  const displacements = motions.mult(vectors);
  const slopes = dipoles.mult(displacements).data;
  const quanta = [...values.data].map((value) => Math.sign(value) * Math.sqrt(Math.abs(value) / DALTON));
  return {
    frequencies: quanta.map((quantum) => quantum * WAVENUMBERS),
    intensities: quanta.map((_, k) => KM_PER_MOL * Math.hypot(...slopes.subarray(3 * k, 3 * k + 3)) ** 2),
    modes: quanta.map((_, k) => {
      const mode = [...displacements.data.subarray(k * x.length, (k + 1) * x.length)];
      const size = Math.hypot(...mode);
      return masses.map((_, atom) => mode.slice(3 * atom, 3 * atom + 3).map((value) => value / size));
    }),
    zeroPointEnergy: quanta.reduce((sum, quantum) => sum + Math.max(0, quantum) / 2, 0),
  };
}

/**
 * The harmonic vibrations of a molecule, from gradients at 6N displaced geometries, which `parallelMap` spreads over the
 * places. They mean something only where the gradient vanishes, so optimise first: otherwise there is a warning.
 * Not collective: call it from one place.
 *
 * @param molecule The molecule, or a file that `readMolecule` reads.
 * @param options Those of `hartreeFock`, the masses, and a callback for progress.
 * @throws {ChemistryInputError} If no calculation can be made of the molecule, the basis set or an option.
 * @throws {Error} If an SCF does not converge.
 * @example
 * const { molecule } = await optimizeGeometry("water.xyz", { basis: "6-31G*" });
 * const { frequencies } = await harmonicFrequencies(molecule, { basis: "6-31G*" }); // 1827, 4070, 4189
 */
export async function harmonicFrequencies(
  molecule: Molecule | Source,
  options: FrequencyOptions,
): Promise<FrequencyResult> {
  const rules = { masses: ["a list of positive numbers", isMasses], onDisplacement: CALLBACK } as const;
  checkOptions(options, "harmonicFrequencies", rules);
  const { masses: given, onDisplacement, directory, checkpointSeconds, ...common } = options;
  const prepared = await prepare(molecule, common);
  const surface = surfaceOf(prepared, common);
  const diskFor = (part: string) => ({ directory: directory && `${directory}/${part}`, checkpointSeconds });
  const { start: x } = surface;
  const masses = massesOf(surface.elements, given);
  const tolerance = Math.min(TOLERANCE, common.tolerance ?? TOLERANCE);
  const scf = await hartreeFock(surface.moleculeAt(x), {
    ...common,
    ...surface.state,
    ...diskFor("scf"),
    tolerance,
    gradient: true,
  });
  const fail = (where: string): never => {
    throw new Error(`The SCF did not converge ${where}, so there are no frequencies. Allow it more iterations`);
  };
  const slope = Math.max(...(scf.gradient ?? fail("at the given geometry")).flat().map(Math.abs));
  if (slope > STATIONARY) {
    const problem = `The largest gradient is ${slope.toPrecision(2)} hartree/bohr, so these are not the frequencies of a minimum`;
    warn("APGAS_NOT_STATIONARY", `${problem}. Optimise the geometry first (--optimize).`, "harmonicFrequencies");
  }

  const { group = PlaceGroup.world, signal, onProgress: _, memory = DEFAULT_MEMORY, ...plain } = surface.options;
  const guess = { alpha: { coefficients: scf.alpha.coefficients }, beta: { coefficients: scf.beta.coefficients } };
  const each: HartreeFockOptions = { ...plain, tolerance, guess, stability: "off", memory: memory / group.size };
  const molecules = Array.from({ length: masses.length > 1 ? 2 * x.length : 0 }, (_, item) =>
    surface.moleculeAt(x.with(item >> 1, x[item >> 1] + (item % 2 ? -DISPLACEMENT : DISPLACEMENT))),
  );
  const onProgress =
    onDisplacement && (({ done }: { done: number }) => onDisplacement({ done, total: molecules.length }));
  const disk = { ...diskFor("gradients"), inputs: { ...inputsOf(prepared, common), tolerance } };
  const results = await onSurvivors(group, (living) =>
    parallelMap(molecules, (one) => computeDisplaced(one, each), { group: living, signal, onProgress, ...disk }),
  );
  const gradients = results.map(
    ({ gradient }, item) => gradient ?? fail(`with atom ${Math.floor(item / 6) + 1} displaced`),
  );
  const derivatives = (rows: number, lists: number[][]): DenseMatrix =>
    DenseMatrix.make(rows, x.length, (i, k) =>
      lists[2 * k] ? (lists[2 * k][i] - lists[2 * k + 1][i]) / (2 * DISPLACEMENT) : 0,
    );
  const hessian = withTranspose(derivatives(x.length, gradients), 1, 0.5);
  const dipoles = derivatives(
    3,
    results.map(({ dipole }) => dipole),
  );
  return { ...normalModes(x, masses, hessian, dipoles), hessian, scf };
}
