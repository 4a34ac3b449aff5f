/** The terms of the Ewald sum, put together. */
import { exclude } from "../coulomb/exclusions.js";
import { type ChargeSystem, checkApart, type Electrostatics, refuseOverlap, Totals } from "../coulomb/system.js";
import { type Lattice, nearestImages } from "./lattice.js";
import { openAxisOf, removeCopies } from "./open-axis.js";
import { screening } from "./screening.js";
import type { Slabs } from "./slabs.js";

/** The parts of the energy, in e²/Å. They add up to it. */
export interface EwaldTerms {
  /** The pairs within the cutoff that are not excluded. */
  readonly real: number;
  readonly reciprocal: number;
  /** Takes out each atom's interaction with its own screening charge. */
  readonly self: number;
  /** From the uniform charge that makes the cell neutral. */
  readonly background: number;
  /** Takes the excluded pairs out of the reciprocal term. */
  readonly excluded: number;
  /** Only for a slab: takes out the copies along its open axis. */
  readonly slab?: number;
}

export interface EwaldSum extends Electrostatics {
  readonly terms: EwaldTerms;
  readonly virial: number[][];
}

/** Wrapping rounds positions, so atoms this close, in Å, count as being in one spot. */
const SAME_SPOT = 1e-6;

function checkImagesApart(system: ChargeSystem, lattice: Lattice, result: Electrostatics): void {
  const [{ positions, charges }, { forces }] = [system, result];
  const between = nearestImages(lattice, positions);
  for (let i = 0; i < charges.length; i++) {
    const size = Math.abs(forces[3 * i]) + Math.abs(forces[3 * i + 1]) + Math.abs(forces[3 * i + 2]);
    if (size * SAME_SPOT ** 2 <= 1e-3 * Math.abs(charges[i])) continue;
    for (let j = 0; j < charges.length; j++) {
      if (j !== i && Math.hypot(...between(i, j)) < SAME_SPOT) refuseOverlap(i, j, " of the periodic cell");
    }
    break;
  }
  checkApart(system, result);
}

/** Takes out the nearest image of each pair within a molecule. Gives the energy of those pairs, screened and whole. */
function excludeNearest(
  system: ChargeSystem,
  lattice: Lattice,
  alpha: number,
  totals: Totals,
  virial: Float64Array,
): [number, number] {
  const screened = new Float64Array(1);
  const whole = exclude(system, totals, nearestImages(lattice, system.positions), (apart, product, inverse) => {
    screened[0] += product * alpha * screening((alpha / inverse) ** 2);
    const slope = product * inverse * inverse * inverse;
    for (let p = 0; p < 3; p++) for (let q = 0; q < 3; q++) virial[3 * p + q] -= slope * apart[p] * apart[q];
  });
  return [screened[0], whole];
}

export async function ewaldSum(slabs: Slabs, system: ChargeSystem, withExclusions: boolean): Promise<EwaldSum> {
  const [{ lattice }, { alpha }, { charges }] = [slabs, slabs.parameters, system];
  const totals = new Totals(charges);
  await slabs.distribute(system);
  const { reciprocal, virial } = await slabs.add(totals);
  const pairs = totals.result;
  checkImagesApart(system, lattice, pairs);
  const [screened, whole] = withExclusions ? excludeNearest(system, lattice, alpha, totals, virial) : [0, 0];
  const [net, squares] = momentsOf(charges);
  const own = (-2 * alpha) / Math.sqrt(Math.PI);
  const uniform = (-Math.PI * net) / (lattice.volume * alpha * alpha);
  for (let i = 0; i < charges.length; i++) totals.potentials[i] += own * charges[i] + uniform;
  const open = openAxisOf(system);
  const terms = {
    real: pairs.energy - reciprocal - (whole - screened),
    reciprocal,
    self: (own * squares) / 2,
    background: 0 + (uniform * net) / 2,
    excluded: 0 - screened,
    ...(open !== undefined && { slab: removeCopies(system, lattice, open, totals, virial) }),
  };
  for (const k of [0, 4, 8]) virial[k] += terms.background;
  return { ...totals.result, terms, virial: [0, 3, 6].map((k) => [...virial.subarray(k, k + 3)]) };
}

/** The sums of the charges and of their squares. */
export function momentsOf(charges: Float64Array): [net: number, squares: number] {
  let [net, squares] = [0, 0];
  for (let i = 0; i < charges.length; i++) {
    net += charges[i];
    squares += charges[i] * charges[i];
  }
  return [net, squares];
}
