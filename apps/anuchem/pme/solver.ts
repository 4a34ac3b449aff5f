/** Smooth particle-mesh Ewald, for periodic cells with conducting boundaries, and for slabs. */
import type { PlaceGroup } from "apgas";
import { checkExclusions } from "../coulomb/exclusions.js";
import { groupOf, inTurn, onSurvivors } from "../coulomb/places.js";
import {
  type ChargeSystem,
  checkNumber,
  checkOptions,
  checkSystem,
  DEFAULT_TOLERANCE,
  type Electrostatics,
  norm,
  refuse,
  TOLERANCES,
} from "../coulomb/system.js";
import { type EwaldSum, type EwaldTerms, ewaldSum, momentsOf } from "./ewald.js";
import { type Lattice, latticeOf } from "./lattice.js";
import { latticeWithGap, openAxisOf } from "./open-axis.js";
import {
  type Census,
  chooseParameters,
  estimatedError,
  MOST_POINTS,
  type PmeParameters,
  pointsOf,
  spacingOf,
} from "./parameters.js";
import { Slabs } from "./slabs.js";

/** The options of a `PmeSolver`. Parameters that are given are kept, and the others are chosen for the tolerance. */
export interface PmeOptions extends Partial<PmeParameters> {
  /** The relative RMS error of the forces, and of the potentials. The default is 1e-5. */
  readonly tolerance?: number;
  /** Leaves out the interactions within each of the system's `molecules`, though not with their periodic images. */
  readonly exclusions?: boolean;
  /** The places that work. The default is all. */
  readonly group?: PlaceGroup;
  /** How many of them share the grid's first axis, and how many its second. The default is slabs, until places outnumber the planes. */
  readonly placeGrid?: readonly [number, number];
}

/** What `PmeSolver.compute` gives. */
export interface PmeResult extends Electrostatics {
  readonly terms: EwaldTerms;
  /**
   * Minus the derivative of the energy by a strain of the cell and all positions, as three rows, in e²/Å. It is the sum
   * of r Fᵀ over all pairs. Its trace is the energy, and divided by the volume it is this part of the pressure tensor.
   */
  readonly virial: number[][];
  /** The relative RMS error of the forces, as measured when the parameters were chosen. */
  readonly error: number;
  readonly parameters: PmeParameters;
}

/** A system for which the parameters were measured, with the RMS of its forces and their relative error. */
interface Calibration extends Census {
  readonly force: number;
  readonly error: number;
}

/** Parameters are chosen for one part of the tolerance, and must be measured to meet another. */
const [AIM, MARGIN] = [0.4, 0.6];
/** The least error that rounding allows, as a part of the force between two neighbours. */
const ROUNDING = 1e-13;

const rms = (forces: Float64Array, others?: Float64Array): number =>
  norm(forces, others) / Math.sqrt(forces.length / 3);
const isNear = (a: number, b: number, part: number): boolean => Math.abs(a - b) <= part * b;
const neighbourForce = (census: Census): number => census.squares / census.count / spacingOf(census) ** 2;

/** Whether no lattice vector differs by more than this part of its length. */
const isLike = (a: Lattice, b: Lattice, part: number): boolean =>
  a.cell.every((row, i) => Math.hypot(...row.map((x, k) => x - b.cell[i][k])) <= part * b.lengths[i]);

/**
 * Periodic electrostatics in O(N log N) time. The first evaluation measures its error against a much finer one, and
 * refines the parameters until it meets the tolerance. Keep the solver from step to step: later evaluations skip that,
 * unless the number of atoms, the charges, the cell or the size of the forces has changed markedly.
 *
 * @example
 * const solver = new PmeSolver({ tolerance: 1e-6 });
 * const { energy, forces, terms } = await solver.compute(await readCharges("salt.xyz"));
 */
export class PmeSolver {
  private readonly options: PmeOptions;
  private group: PlaceGroup;
  private slabs: Slabs | undefined;
  private calibration: Calibration | undefined;

  /**
   * Checks and keeps the options. Nothing is computed until `compute`.
   * @param options The tolerance, the places, the exclusions, and any parameters that the solver is not to choose
   * itself.
   * @throws {ChemistryInputError} If an option is unknown or out of range.
   */
  constructor(options: PmeOptions = {}) {
    checkOptions("PmeSolver", options, {
      tolerance: TOLERANCES,
      cutoff: [1e-6, 1e9],
      alpha: [1e-9, 1e6],
      order: [3, 16, "whole"],
      grid: null,
      exclusions: null,
      group: null,
      placeGrid: null,
    });
    const { grid } = options;
    if (grid !== undefined) {
      if (grid?.length !== 3) refuse(`grid must list the points along three axes, but is ${grid}`);
      for (const points of grid) checkNumber("Each length of the grid", points, [2, MOST_POINTS, "whole"]);
      if (pointsOf(grid) > MOST_POINTS)
        refuse(`A grid of ${grid.join(" x ")} is past the limit of ${MOST_POINTS} points`);
    }
    this.options = { ...options, grid: grid && [...grid] };
    this.group = groupOf(options.group);
    const { placeGrid = [this.group.size, 1] } = options;
    const isPair =
      Array.isArray(placeGrid) && placeGrid.length === 2 && placeGrid.every((n) => Number.isInteger(n) && n > 0);
    if (!isPair || placeGrid[0] * placeGrid[1] !== this.group.size)
      refuse(
        `placeGrid must be two counts whose product is ${this.group.size}, the number of places, but is ${placeGrid}`,
      );
  }

  /**
   * Evaluates a system with a cell. Leave its arrays alone until the promise has settled.
   * In a resilient program, the survivors of a death evaluate it again. Not collective: call it from one place.
   * @param system The atoms' positions in ångström, their charges in e, and the periodic cell.
   * @throws {ChemistryInputError} If the system is invalid or has no atoms, or exclusions are asked for without
   * `molecules`.
   */
  async compute(system: ChargeSystem): Promise<PmeResult> {
    checkSystem(system);
    const count = system.charges.length;
    if (count === 0) refuse("Particle-mesh Ewald needs at least one atom");
    checkExclusions(this.options.exclusions, system);
    const open = openAxisOf(system);
    const lattice =
      open === undefined
        ? latticeOf(system.cell)
        : latticeWithGap(system, open, this.options.tolerance ?? DEFAULT_TOLERANCE);
    const census = { lattice, count, squares: momentsOf(system.charges)[1] || 1 };
    return await inTurn(async () => (await this.reuse(system, census)) ?? (await this.calibrate(system, census)));
  }

  private evaluate(system: ChargeSystem, census: Census, parameters: PmeParameters): Promise<EwaldSum> {
    return onSurvivors(this.group, async (group) => {
      if (group !== this.group) this.slabs = undefined;
      this.group = group;
      if (this.slabs?.parameters !== parameters || !isLike(census.lattice, this.slabs.lattice, 0)) {
        await this.release();
        // After a death, the cut that was asked for no longer fits.
        const { placeGrid } = this.options;
        const fits = placeGrid && placeGrid[0] * placeGrid[1] === group.size;
        this.slabs = await Slabs.make(group, census, parameters, fits ? placeGrid : undefined);
      }
      return await ewaldSum(this.slabs, system, this.options.exclusions ?? false);
    });
  }

  /** The size of forces, except that below some size the tolerance would ask for more than rounding allows. */
  private sizeOf(forces: Float64Array, census: Census): number {
    return Math.max(rms(forces), (ROUNDING * neighbourForce(census)) / (this.options.tolerance ?? DEFAULT_TOLERANCE));
  }

  /** The result with the last parameters, if the system is still like the one that they were measured for. */
  private async reuse(system: ChargeSystem, census: Census): Promise<PmeResult | undefined> {
    const { calibration: known, slabs } = this;
    if (!slabs || known?.count !== census.count) return undefined;
    if (!isNear(census.squares, known.squares, 0.05) || !isLike(census.lattice, known.lattice, 0.01)) return undefined;
    const sum = await this.evaluate(system, census, slabs.parameters);
    if (!isNear(this.sizeOf(sum.forces, census), known.force, 0.2)) return undefined;
    return { ...sum, error: known.error, parameters: slabs.parameters };
  }

  private async calibrate(system: ChargeSystem, census: Census): Promise<PmeResult> {
    this.calibration = undefined;
    const { options } = this;
    const { tolerance = DEFAULT_TOLERANCE } = options;
    const choose = (aim: number, given: PmeOptions): PmeParameters =>
      chooseParameters(census, aim, given) ??
      refuse(
        `A tolerance of ${tolerance} needs a grid of more than ${MOST_POINTS} points. Raise the cutoff or the order`,
      );
    const least = AIM * ROUNDING * neighbourForce(census);
    let [force, caution, fineAim] = [3 * neighbourForce(census), 1, Infinity];
    let fine!: EwaldSum;
    for (;;) {
      const aim = Math.max(least, caution * AIM * tolerance * force);
      const parameters = choose(aim, options);
      const estimate = estimatedError(census, parameters);
      const expected = options.tolerance ? aim : Math.max(aim, estimate);
      if (fineAim > expected / 10) {
        fineAim = expected / 30;
        fine = await this.evaluate(system, census, choose(fineAim, {}));
        force = this.sizeOf(fine.forces, census);
        continue;
      }
      const sum = await this.evaluate(system, census, parameters);
      const error = rms(sum.forces, fine.forces) / force;
      const worst = Math.max(error, potentialError(system, sum, fine));
      const isBest = estimate > aim;
      if (isBest && worst > tolerance && options.tolerance)
        refuse(`The parameters given allow an error of ${worst.toPrecision(2)}, above ${tolerance}. Leave some unset`);
      if (worst <= MARGIN * tolerance || isBest || aim === least) {
        this.calibration = { ...census, force, error };
        return { ...sum, error, parameters };
      }
      caution *= Math.min(0.6, (AIM * tolerance) / worst);
    }
  }

  private async release(): Promise<void> {
    const { slabs } = this;
    this.slabs = undefined;
    await slabs?.dispose();
  }

  /**
   * Frees the memory at every place now. A later `compute` sets the solver up anew.
   * Not collective: call it from one place.
   */
  dispose(): Promise<void> {
    return inTurn(() => this.release());
  }
}

/** The larger of the relative errors of the potentials and of the energy, unless that is nearly all cancellation. */
function potentialError({ charges }: ChargeSystem, sum: Electrostatics, fine: Electrostatics): number {
  const size = norm(fine.potentials);
  if (size === 0) return 0;
  const energy = Math.max(Math.abs(fine.energy), 0.01 * size * norm(charges));
  return Math.max(norm(sum.potentials, fine.potentials) / size, Math.abs(sum.energy - fine.energy) / energy);
}
