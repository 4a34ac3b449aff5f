/** The fast multipole method, with open boundaries. */
import { type PlaceGroup, PlaceLocal } from "apgas";
import { deal, groupOf, inTurn, onSurvivors } from "../coulomb/places.js";
import {
  type ChargeSystem,
  checkApart,
  checkOptions,
  checkSystem,
  DEFAULT_TOLERANCE,
  type Electrostatics,
  refuse,
  TOLERANCES,
  Totals,
} from "../coulomb/system.js";
import type { Audit } from "./audit.js";
import { Partitioner } from "./partition.js";
import { MOST_ORDER } from "./translation-code.js";
import { type FmmParameters, pairsPerTranslation } from "./traversal.js";
import { evaluateShare, newWorker, type Worker } from "./worker.js";

/** The options of an `FmmSolver`. Parameters that are given are kept, and the others are chosen for the tolerance. */
export interface FmmOptions extends Partial<FmmParameters> {
  /** The relative RMS error of the forces, and of the potentials. The default is 1e-5. */
  readonly tolerance?: number;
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
  private partitioner = new Partitioner();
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
    this.workers ??= await PlaceLocal.make(newWorker, { group });
    const [shares, indices] = this.partitioner.share(system, group.size, parameters.leafSize);
    await deal(this.workers, shares);
    const outcomes = await group.atEach(evaluateShare, this.workers, parameters);
    const totals = new Totals(system.charges);
    for (const [rank, { fields }] of outcomes.entries()) totals.add(fields, indices[rank]);
    const { result } = totals;
    checkApart(system, result);
    const total = (name: keyof Audit): number => outcomes.reduce((sum, { audit }) => sum + audit[name], 0);
    const relative = (of: "force" | "potential"): number => Math.sqrt(total(`${of}Error`) / (total(of) || 1));
    const error = relative("force");
    return [{ ...result, error, parameters }, Math.max(error, relative("potential"))];
  }

  /** Frees the memory at every place now. A later `compute` takes it anew. Not collective: call it from one place. */
  dispose(): Promise<void> {
    return inTurn(async () => {
      const { workers } = this;
      this.workers = undefined;
      this.partitioner = new Partitioner();
      await workers?.dispose();
    });
  }
}
