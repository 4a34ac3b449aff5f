/** The nearest minimum of the energy, by BFGS in redundant internal coordinates, with a trust radius. */
import { DenseMatrix } from "apgas/gml";
import type { Source } from "apgas/io";
import { type SavedState, withCheckpoints } from "../../checkpoints.js";
import { type HartreeFockResult, inputsOf, prepare, solve } from "../hartree-fock.js";
import type { Molecule } from "../molecule.js";
import { CALLBACK, COUNT, checkOptions, type HartreeFockOptions } from "../options.js";
import { inner } from "../orbitals.js";
import { InternalCoordinates } from "./internals.js";
import { internalMotions } from "./rigid.js";
import { type Surface, surfaceOf } from "./surface.js";

/** One geometry on the way. Gradients are in hartree per bohr, and steps in bohr, both of Cartesian coordinates. */
export interface OptimizationStep {
  /** Counted from 0, which is the given geometry. */
  readonly step: number;
  readonly energy: number;
  /** The four measures of convergence. The step is the one that would be taken next. */
  readonly largestGradient: number;
  readonly rmsGradient: number;
  readonly largestStep: number;
  readonly rmsStep: number;
  readonly molecule: Molecule;
}

/** The options of `optimizeGeometry`: those of `hartreeFock`, and two more. */
export interface OptimizationOptions extends HartreeFockOptions {
  /** The default is 100. */
  readonly maxSteps?: number;
  /** Called for each geometry. */
  readonly onStep?: (step: OptimizationStep) => void;
}

/** What `optimizeGeometry` gives. */
export interface OptimizationResult {
  /** Whether it went on from a checkpoint on disk. */
  readonly resumed: boolean;
  /** If this is false, the steps ran out or an SCF did not converge, and the rest describes the best geometry so far. */
  readonly converged: boolean;
  /** How many geometries were tried after the given one. */
  readonly steps: number;
  /** In ångström, with its charge and multiplicity. */
  readonly molecule: Molecule;
  /** The calculation at that geometry, with its gradient. */
  readonly scf: HartreeFockResult;
}

/** The usual limits, which Gaussian and NWChem also have. */
const LIMITS = { largestGradient: 4.5e-4, rmsGradient: 3e-4, largestStep: 1.8e-3, rmsStep: 1.2e-3 };
/** The length of a step in internal coordinates, in bohr and radians. */
const TRUST = { first: 0.5, least: 0.01, most: 1 };
/** In hartree. A step that raises the energy by more than this is taken back. */
const RISE = 2e-6;

interface Point {
  readonly x: Float64Array;
  readonly scf: HartreeFockResult;
  readonly gradient: DenseMatrix;
}

/** The quadratic model of the energy. */
class Model {
  readonly coordinates: InternalCoordinates;
  private hessian: DenseMatrix;

  constructor(elements: readonly number[], x: Float64Array) {
    this.coordinates = new InternalCoordinates(elements, x);
    this.hessian = this.coordinates.modelHessian;
  }

  private internalGradient({ x, gradient }: Point): DenseMatrix {
    const b = this.coordinates.derivatives(x);
    return b.mult(b.transMult(b).solve(gradient));
  }

  /** The BFGS update, with Powell's damping, which keeps the Hessian positive. */
  learn(from: Point, to: Point): void {
    const s = this.coordinates.change(from.x, to.x);
    const expected = this.hessian.mult(s);
    const curvature = inner(s, expected);
    if (!(curvature > 0)) return;
    let y = this.internalGradient(to).sub(this.internalGradient(from));
    if (inner(s, y) < 0.2 * curvature) {
      const share = (0.8 * curvature) / (curvature - inner(s, y));
      y = y.scale(share).addScaled(1 - share, expected);
    }
    this.hessian = this.hessian
      .addScaled(1 / inner(s, y), y.multTrans(y))
      .addScaled(-1 / curvature, expected.multTrans(expected));
  }

  /** The Cartesian step to the model's lowest point within the radius, and the change of energy that it predicts. */
  step({ x, gradient }: Point, radius: number): { step: DenseMatrix; size: number; predicted: number } {
    const motions = internalMotions(x, Array(x.length / 3).fill(1));
    const b = this.coordinates.derivatives(x).mult(motions);
    const [hessian, metric, slope] = [b.transMult(this.hessian.mult(b)), b.transMult(b), motions.transMult(gradient)];
    for (let shift = 0; ; shift = 1.2 * shift + 1e-4) {
      const step = hessian.addScaled(shift, metric).solve(slope).scale(-1);
      const size = Math.sqrt(inner(step, metric.mult(step)));
      if (size > radius) continue;
      return { step: motions.mult(step), size, predicted: inner(step, slope.addScaled(0.5, hessian.mult(step))) };
    }
  }
}

const rms = (column: DenseMatrix): number => Math.sqrt(inner(column, column) / column.rows);

/**
 * Moves the nuclei downhill to a minimum of the Hartree-Fock energy. Each SCF starts from the orbitals of the one
 * before. A start with symmetry keeps it, and may end on a saddle point, which `harmonicFrequencies` shows.
 * Not collective: call it from one place.
 *
 * @param molecule The molecule, or a file that `readMolecule` reads.
 * @param options Those of `hartreeFock`, a limit on the steps, and a callback for each.
 * @throws {ChemistryInputError} If no calculation can be made of the molecule, the basis set or an option.
 * @example
 * const { converged, molecule, scf } = await optimizeGeometry("water.xyz", { basis: "6-31G*" });
 */
export async function optimizeGeometry(
  molecule: Molecule | Source,
  options: OptimizationOptions,
): Promise<OptimizationResult> {
  checkOptions(options, "optimizeGeometry", { maxSteps: COUNT, onStep: CALLBACK });
  const { maxSteps, onStep, directory, checkpointSeconds, ...common } = options;
  const prepared = await prepare(molecule, common);
  return await withCheckpoints<Progress, OptimizationResult>(
    "optimizeGeometry",
    inputsOf(prepared, common),
    options,
    (checkpoints) => descend(surfaceOf(prepared, common), common, { maxSteps, onStep }, checkpoints),
  );
}

/** What a checkpoint holds: the best geometry so far, and its orbitals. The model of the Hessian is learnt anew. */
interface Progress {
  readonly x: Float64Array;
  readonly steps: number;
  readonly converged: boolean;
  readonly orbitals: { rows: number; cols: number; data: Float64Array }[];
}

async function descend(
  surface: Surface,
  common: HartreeFockOptions,
  { maxSteps = 100, onStep }: Pick<OptimizationOptions, "maxSteps" | "onStep">,
  checkpoints: SavedState<Progress> | undefined,
): Promise<OptimizationResult> {
  let progress = checkpoints?.saved ?? { x: surface.start, steps: 0, converged: false, orbitals: [] };
  // An SCF may be long, so it too offers checkpoints. They are those of the geometry.
  const offering = checkpoints && { saved: undefined, offer: () => checkpoints.offer(() => progress) };
  const hartreeFock = async (molecule: Molecule, options: HartreeFockOptions): Promise<HartreeFockResult> =>
    solve(await prepare(molecule, options), options, offering);
  const note = ({ x, scf }: Point, steps: number, converged: boolean): void => {
    const orbitals = [scf.alpha, scf.beta].map(({ coefficients: { rows, cols, data } }) => ({ rows, cols, data }));
    progress = { x, steps, converged, orbitals };
  };
  const pointAt = async (x: Float64Array, guess: HartreeFockOptions["guess"]): Promise<Point> => {
    const scf = await hartreeFock(surface.moleculeAt(x), { ...surface.options, guess });
    return { x, scf, gradient: new DenseMatrix(x.length, 1, Float64Array.from(scf.gradient?.flat() ?? x)) };
  };
  const [alpha, beta] = progress.orbitals.map(({ rows, cols, data }) => ({
    coefficients: new DenseMatrix(rows, cols, data),
  }));
  let point = await pointAt(progress.x, alpha ? { alpha, beta } : common.guess);
  let tried = point;
  let model = new Model(surface.elements, point.x);
  let radius = TRUST.first;
  let converged = point.scf.converged && (progress.converged || surface.elements.length === 1);
  let { steps } = progress;
  while (!converged && point.scf.converged) {
    note(point, steps, false);
    const { step, size, predicted } = model.step(point, radius);
    const measures = {
      largestGradient: tried.gradient.norm("max"),
      rmsGradient: rms(tried.gradient),
      largestStep: step.norm("max"),
      rmsStep: rms(step),
    };
    if (tried.scf.converged)
      onStep?.({ step: steps, energy: tried.scf.energy, ...measures, molecule: tried.scf.molecule });
    const isMet = (name: string): boolean =>
      measures[name as keyof typeof LIMITS] < LIMITS[name as keyof typeof LIMITS];
    converged = tried === point && Object.keys(LIMITS).every(isMet);
    if (converged || steps >= maxSteps) break;

    steps++;
    tried = await pointAt(model.coordinates.move(point.x, step), point.scf);
    const change = tried.scf.converged ? tried.scf.energy - point.scf.energy : Infinity;
    if (change > 0.25 * predicted + RISE) radius = Math.max(TRUST.least, size / 3);
    else if (change < 0.75 * predicted && size > 0.7 * radius) radius = Math.min(TRUST.most, 2 * radius);
    const suits = model.coordinates.suit(tried.x);
    if (tried.scf.converged && suits) model.learn(point, tried);
    if (change > RISE) continue;
    point = tried;
    if (!suits) model = new Model(surface.elements, point.x);
  }
  note(point, steps, converged);
  await checkpoints?.offer(() => progress, true);
  // What is needed only at the end: the test of stability, and the long-range terms.
  const last = { ...common, ...surface.state, gradient: true, guess: point.scf };
  const scf = point.scf.converged ? await hartreeFock(surface.moleculeAt(point.x), last) : point.scf;
  return {
    converged: converged && scf.converged,
    steps,
    molecule: scf.molecule,
    scf,
    resumed: checkpoints?.saved !== undefined,
  };
}
