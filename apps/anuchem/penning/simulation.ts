/** A Fourier-transform ion cyclotron resonance mass spectrometer, after Milthorpe's thesis (2015), section 5.4. */
import { here, PlaceGroup } from "apgas";
import { type DiskOptions, type SavedState, withCheckpoints } from "../checkpoints.js";
import { checkNumber, checkOptions, refuse, TOLERANCES } from "../coulomb/system.js";
import { FmmSolver } from "../fmm/solver.js";
import { Boris } from "./boris.js";
import { peakOf, type Spectrum, spectrumOf } from "./spectrum.js";
import {
  type Cloud,
  COULOMB_CONSTANT,
  chargeToMass,
  ELEMENTARY_CHARGE,
  excitedCloud,
  type IonSpecies,
  type Ions,
  modifiedCyclotron,
  type Trap,
} from "./trap.js";

/** The options of `simulatePenningTrap`. */
export interface PenningOptions extends Partial<Trap>, Partial<Cloud>, DiskOptions {
  readonly species: readonly IonSpecies[];
  /** The default is 4096. */
  readonly steps?: number;
  /** In seconds. The default is 25e-9. */
  readonly timeStep?: number;
  /** How many real ions each simulated one stands for. The default is 1. */
  readonly weight?: number;
  /** Of the forces between the ions. The default is 1e-5. */
  readonly tolerance?: number;
  /** The places that work. The default is all, or only this one for fewer than 1000 ions. */
  readonly group?: PlaceGroup;
  readonly onProgress?: (progress: { step: number; ions: number }) => void;
}

/** What became of one species. Frequencies are in hertz. */
export interface SpeciesOutcome extends IonSpecies {
  /** How many reached a wall. */
  readonly lost: number;
  /** The modified cyclotron frequency of a lone ion. */
  readonly predicted: number;
  /** The peak of the current that this species induced. Undefined if it made fewer than four turns, or lost an ion. */
  readonly measured: number | undefined;
}

/** What `simulatePenningTrap` gives. */
export interface PenningResult {
  readonly species: SpeciesOutcome[];
  /** The current in amperes between the two walls across y, at each step. */
  readonly current: Float64Array;
  readonly spectrum: Spectrum;
  /** The neighbouring species whose peaks the run was too short to part in that spectrum, and the steps that would do. */
  readonly unresolved: { readonly species: readonly [string, string]; readonly steps: number }[];
  /** The ions that are left: x, y and z in metres from the centre, and the index of each one's species. */
  readonly positions: Float64Array;
  readonly kinds: Int32Array;
  /** Whether it went on from a checkpoint on disk. */
  readonly resumed: boolean;
}

/** What a checkpoint holds: the ions that are left after so many steps, and each species's current until then. */
interface Progress extends Ions {
  readonly steps: number;
  readonly signals: Float64Array[];
}

/** The most radians that an ion may turn in a step. */
const MOST_ANGLE = 1;
const FEW_IONS = 1000;

function checkSpecies(all: readonly IonSpecies[], trap: Trap, timeStep: number): void {
  if (!Array.isArray(all) || all.length === 0) refuse("`species` must list at least one { name, mass, charge, count }");
  for (const species of all) {
    const { name, mass, charge, count } = species;
    checkNumber(`The mass of ${name}`, mass, [1e-4, 1e12]);
    checkNumber(`The charge of ${name}`, charge, [-1e6, 1e6]);
    checkNumber(`The count of ${name}`, count, [1, 1e7, "whole"]);
    if (charge === 0) refuse(`${name} has no charge, so the trap cannot hold it`);
    if (Number.isNaN(modifiedCyclotron(species, trap)))
      refuse(`${name} is too heavy to be held by ${trap.field} T against ${trap.voltage} V. Lower the voltage`);
    const limit = MOST_ANGLE / Math.abs(chargeToMass(species) * trap.field);
    // Rounded down to the two digits that are shown, so that the advice works.
    const unit = 10 ** (Math.floor(Math.log10(limit)) - 1);
    const longest = unit * Math.floor(limit / unit);
    if (timeStep > limit)
      refuse(
        `A step of ${timeStep} s is too long for ${name}. Use ${longest.toPrecision(2)} s or less, which is --time-step ${Number((1e9 * longest).toPrecision(2))} in ns`,
      );
  }
}

/** Under Hann's window two peaks part when they are two points of the spectrum apart. */
function unresolvedOf(
  outcomes: readonly SpeciesOutcome[],
  steps: number,
  timeStep: number,
): PenningResult["unresolved"] {
  const left = outcomes.filter(({ lost, count }) => lost < count).sort((a, b) => a.predicted - b.predicted);
  return left.slice(1).flatMap((upper, k) => {
    const needed = Math.ceil(2 / ((upper.predicted - left[k].predicted) * timeStep));
    return needed > steps && needed < Infinity ? [{ species: [left[k].name, upper.name] as const, steps: needed }] : [];
  });
}

/** Sets the electric field at each of the first `count` ions from all the others. */
async function spaceCharge(solver: FmmSolver, ions: Ions, charges: Float64Array, scale: number, fields: Float64Array) {
  const { forces } = await solver.compute({ positions: ions.positions.subarray(0, 3 * charges.length), charges });
  for (let k = 0; k < forces.length; k++) fields[k] = (scale * forces[k]) / charges[Math.floor(k / 3)];
}

/**
 * Follows a cloud of excited ions in a cubic trap, with their repulsion from the fast multipole method.
 * Not collective: call it from one place.
 *
 * @param options The ions, the trap, the time steps, the places, and checkpoints on disk.
 * @throws {ChemistryInputError} If an option is unknown or out of range, or the ions would start outside the trap.
 * @example
 * const { species } = await simulatePenningTrap({ species: [{ name: "lysine", mass: 147.11336, charge: 1, count: 1 }] });
 * species[0].measured; // 489658 Hz
 */
export async function simulatePenningTrap(options: PenningOptions): Promise<PenningResult> {
  checkOptions("simulatePenningTrap", options, {
    ...{ directory: null, checkpointSeconds: null },
    ...{ species: null, group: null, onProgress: null, tolerance: TOLERANCES, weight: [1e-6, 1e12] },
    ...{ field: [1e-6, 1e4], voltage: [-1e6, 1e6], edge: [1e-6, 10], steps: [2, 1e8, "whole"], timeStep: [1e-18, 1] },
    ...{ radius: [0, 10], spread: [1e-12, 10], temperature: [0, 1e9], seed: [0, 2 ** 32 - 1, "whole"] },
  });
  const { species, field = 4.7, voltage = 1, edge = 0.01, steps = 4096, timeStep = 25e-9, weight = 1 } = options;
  const { radius = edge / 5, spread = edge / 40, temperature = 300, seed = 1, tolerance, onProgress } = options;
  const trap = { field, voltage, edge };
  checkSpecies(species, trap, timeStep);
  if (radius >= edge / 2)
    refuse(`A radius of ${radius} m is outside a trap whose walls are ${edge / 2} m from its centre`);

  const ions = excitedCloud(species, trap, { radius, spread, temperature, seed });
  const boris = new Boris(ions, species, trap, timeStep);
  const group = options.group ?? (boris.count < FEW_IONS ? PlaceGroup.of([here()]) : undefined);
  const solver = new FmmSolver({ tolerance, group });
  const [fields, currents] = [new Float64Array(3 * boris.count), new Float64Array(species.length)];
  const signals = species.map(() => new Float64Array(steps));
  let charges = new Float64Array(0);
  let step = 0;

  const progress = (): Progress => ({
    steps: step,
    positions: ions.positions.subarray(0, 3 * boris.count),
    velocities: ions.velocities.subarray(0, 3 * boris.count),
    kinds: ions.kinds.subarray(0, boris.count),
    signals: signals.map((signal) => signal.subarray(0, step)),
  });

  function restore(saved: Progress): void {
    for (const name of ["positions", "velocities", "kinds"] as const) ions[name].set(saved[name]);
    for (const [kind, signal] of signals.entries()) signal.set(saved.signals[kind]);
    boris.count = saved.kinds.length;
    step = saved.steps;
  }

  /** Resolves to whether it went on from a checkpoint. */
  async function takeSteps(checkpoints: SavedState<Progress> | undefined): Promise<boolean> {
    if (checkpoints?.saved) restore(checkpoints.saved);
    else boris.drift(0);
    while (step < steps && boris.count > 0) {
      if (charges.length !== boris.count)
        charges = Float64Array.from(ions.kinds.subarray(0, boris.count), (kind) => species[kind].charge);
      if (boris.count === 1) fields.fill(0);
      else await spaceCharge(solver, ions, charges, weight * COULOMB_CONSTANT * ELEMENTARY_CHARGE, fields);
      if (step === 0) boris.accelerate(-0.5, fields, currents);
      boris.accelerate(1, fields, currents.fill(0));
      for (const [kind, signal] of signals.entries()) signal[step] = weight * currents[kind];
      boris.drift();
      step++;
      onProgress?.({ step, ions: boris.count });
      if (checkpoints) await checkpoints.offer(progress, step === steps || boris.count === 0);
    }
    return checkpoints?.saved !== undefined;
  }

  const kindsOfIon = species.map(({ mass, charge, count }) => [mass, charge, count]);
  const inputs = {
    species: kindsOfIon,
    ...trap,
    steps,
    timeStep,
    weight,
    radius,
    spread,
    temperature,
    seed,
    tolerance,
  };
  const resumed = await withCheckpoints("simulatePenningTrap", inputs, options, takeSteps).finally(() =>
    solver.dispose(),
  );

  const kinds = ions.kinds.slice(0, boris.count);
  const current = signals.reduce((sum, signal) => sum.map((value, step) => value + signal[step]));
  const outcomes = species.map((own, kind) => {
    const lost = own.count - kinds.filter((other) => other === kind).length;
    const predicted = Math.abs(modifiedCyclotron(own, trap)) / (2 * Math.PI);
    // A current that breaks off has a broad peak, whose top says nothing of a shift.
    return { ...own, lost, predicted, measured: lost > 0 ? undefined : peakOf(signals[kind], timeStep) };
  });
  const positions = ions.positions.slice(0, 3 * boris.count);
  return {
    species: outcomes,
    current,
    spectrum: spectrumOf(current, timeStep),
    unresolved: unresolvedOf(outcomes, steps, timeStep),
    positions,
    kinds,
    resumed,
  };
}
