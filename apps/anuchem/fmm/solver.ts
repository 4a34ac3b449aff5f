/** The fast multipole method, with open boundaries. */
import { at, type PlaceGroup, PlaceLocal } from "apgas";
import { checkExclusions, exclude } from "../coulomb/exclusions.js";
import { deal, groupOf, inTurn, onSurvivors } from "../coulomb/places.js";
import {
  type ChargeSystem,
  checkApart,
  checkOptions,
  checkSystem,
  DEFAULT_TOLERANCE,
  type Electrostatics,
  norm,
  refuse,
  TOLERANCES,
  Totals,
} from "../coulomb/system.js";
import type { Audit } from "./audit.js";
import { Partitioner } from "./partition.js";
import { MOST_ORDER } from "./translation-code.js";
import { type FmmParameters, pairsPerTranslation } from "./traversal.js";
import { evaluateShares, newWorker, releaseThreads, type Worker, workersHere } from "./worker.js";

/** The options of an `FmmSolver`. Parameters that are given are kept, and the others are chosen for the tolerance. */
export interface FmmOptions extends Partial<FmmParameters> {
  /** The relative RMS error of the forces, and of the potentials. The default is 1e-5. */
  readonly tolerance?: number;
  /** Leaves out the pairs within each of the system's `molecules`. */
  readonly exclusions?: boolean;
  /** The places that work. The default is all. */
  readonly group?: PlaceGroup;
}

/** What `FmmSolver.compute` gives. */
export interface FmmResult extends Electrostatics {
  /** The relative RMS error of the forces, measured at a sample of atoms. */
  readonly error: number;
  readonly parameters: FmmParameters;
}

/** The measured error must be this part of the tolerance, since it comes from a sample. */
const MARGIN = 0.5;
const USUAL_OPENING = 0.6;
/** Orders past this are chosen only when the opening is given. */
const HIGH_ORDER = 24;
/** A worker is worth its own tree for this many atoms. */
const LEAST_PER_WORKER = 4000;
/** A smaller bound gains nothing over rounding. */
const LEAST_BOUND = 1e-15;

/** The parameters for which `opening ** order`, the bound on the error of one interaction, is at most `bound`. */
function parametersFor(bound: number, given: FmmOptions): FmmParameters {
  const needed = Math.max(2, Math.ceil(Math.log(bound) / Math.log(given.opening ?? USUAL_OPENING)));
  const order = given.order ?? Math.min(needed, given.opening ? MOST_ORDER : HIGH_ORDER);
  const opening = given.opening ?? Math.min(USUAL_OPENING, bound ** (1 / order));
  return { order, opening, leafSize: given.leafSize ?? Math.round(3.6 * Math.sqrt(pairsPerTranslation(order))) };
}

/** A first guess, which suits liquids and random charges. */
const boundFor = (tolerance: number): number => Math.min(0.2, 12 * tolerance ** 0.8);

/** The order that a solver tries first. */
export const usualOrderFor = (tolerance: number): number => parametersFor(boundFor(tolerance), {}).order;

/**
 * Electrostatics in O(N) time. Every evaluation measures its own error, and is repeated more finely if that is above the
 * tolerance. Keep the solver from step to step: it keeps its kernels, its memory and the parameters that it found.
 *
 * @example
 * const solver = new FmmSolver({ tolerance: 1e-6 });
 * const { energy, forces } = await solver.compute(await readCharges("protein.pqr"));
 */
export class FmmSolver {
  private readonly options: FmmOptions;
  private group: PlaceGroup;
  private workers: PlaceLocal<Worker> | undefined;
  /** How many workers each place has. */
  private threads: number[] = [];
  private partitioner = new Partitioner();
  private usesThreads = false;
  private bound: number;

  /**
   * Checks and keeps the options. Nothing is computed until `compute`.
   * @param options The tolerance, the places, and any parameters that the solver is not to choose itself.
   * @throws {ChemistryInputError} If an option is unknown or out of range.
   */
  constructor(options: FmmOptions = {}) {
    checkOptions("FmmSolver", options, {
      tolerance: TOLERANCES,
      order: [1, MOST_ORDER, "whole"],
      opening: [0.01, 0.9],
      leafSize: [1, 1e6, "whole"],
      exclusions: null,
      group: null,
    });
    this.options = { ...options };
    this.group = groupOf(options.group);
    this.bound = boundFor(options.tolerance ?? DEFAULT_TOLERANCE);
  }

  /**
   * Evaluates a system, whose cell is ignored. Leave its arrays alone until the promise has settled.
   * In a resilient program, the survivors of a death evaluate it again. Not collective: call it from one place.
   * @param system The atoms' positions in ångström, and their charges in e.
   * @throws {ChemistryInputError} If the arrays do not fit each other, or a number is not finite.
   */
  async compute(system: ChargeSystem): Promise<FmmResult> {
    checkSystem(system);
    const { options } = this;
    checkExclusions(options.exclusions, system);
    const { tolerance = DEFAULT_TOLERANCE } = options;
    return await inTurn(async () => {
      for (;;) {
        const [result, worst] = await onSurvivors(this.group, (group) =>
          this.evaluate(group, system, parametersFor(this.bound, options)),
        );
        if (worst <= MARGIN * tolerance || this.bound <= LEAST_BOUND) return result;
        const finer = Math.max(LEAST_BOUND, this.bound * Math.min(0.55, ((MARGIN * tolerance) / worst) ** 0.85));
        const [now, next] = [result.parameters, parametersFor(finer, options)];
        if (options.opening && next.order === now.order) {
          if (worst <= tolerance || (options.order && !options.tolerance)) return result;
          const settings = `An order of ${now.order} and an opening of ${now.opening}`;
          if (options.order || now.order === MOST_ORDER)
            refuse(`${settings} give an error of ${worst.toPrecision(2)}, above ${tolerance}. Leave the opening unset`);
        }
        this.bound = finer;
      }
    });
  }

  /** The result, and the larger of the errors of its forces and potentials. */
  private async evaluate(
    group: PlaceGroup,
    system: ChargeSystem,
    parameters: FmmParameters,
  ): Promise<[FmmResult, number]> {
    if (group !== this.group) {
      this.group = group;
      this.workers = undefined;
      this.partitioner = new Partitioner();
    }
    if (!this.workers) {
      this.threads = await group.atEach(workersHere);
      this.workers = await PlaceLocal.make(newWorker, { group });
    }
    const most = Math.max(1, Math.floor(system.charges.length / group.size / LEAST_PER_WORKER));
    const counts = this.threads.map((threads) => Math.min(threads, most));
    const domains = counts.reduce((a, b) => a + b);
    this.usesThreads ||= domains > group.size;
    const [shares, indices] = this.partitioner.share(system, domains, parameters.leafSize);
    await deal(
      this.workers,
      counts.map((count) => shares.splice(0, count)),
    );
    const outcomes = (await group.atEach(evaluateShares, this.workers, parameters, counts)).flat();
    const totals = new Totals(system.charges);
    for (const [rank, { fields }] of outcomes.entries()) totals.add(fields, indices[rank]);
    checkApart(system, totals);
    const total = (name: keyof Audit): number => outcomes.reduce((sum, { audit }) => sum + audit[name], 0);
    const sizes = { force: total("force"), potential: total("potential") };
    if (this.options.exclusions) {
      // The errors stay, while what they are relative to shrinks, though not below the rounding of what was taken out.
      exclude(system, totals);
      sizes.force = Math.max(norm(totals.forces) ** 2, LEAST_BOUND * sizes.force);
      sizes.potential = Math.max(norm(totals.potentials) ** 2, LEAST_BOUND * sizes.potential);
    }
    const { result } = totals;
    const relative = (of: "force" | "potential"): number => Math.sqrt(total(`${of}Error`) / (sizes[of] || 1));
    const error = relative("force");
    return [{ ...result, error, parameters }, Math.max(error, relative("potential"))];
  }

  /** Frees the memory at every place now. A later `compute` takes it anew. Not collective: call it from one place. */
  dispose(): Promise<void> {
    return inTurn(async () => {
      const { workers } = this;
      this.workers = undefined;
      this.partitioner = new Partitioner();
      // A place that has died has nothing left to free.
      if (workers && this.usesThreads)
        await Promise.allSettled(workers.group.ids.map((id) => at(id, releaseThreads, workers)));
      await workers?.dispose();
    });
  }
}
