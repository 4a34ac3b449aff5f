/** The terms of the Ewald sum, put together. */
import { type ChargeSystem, checkApart, type Electrostatics, refuseOverlap, Totals } from "../coulomb/system.js";
import { type Lattice, nearestImages } from "./lattice.js";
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
}

export interface EwaldSum extends Electrostatics {
  readonly terms: EwaldTerms;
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

/** For each atom, the one before it in its molecule, or -1. */
function chainsOf(molecules: Int32Array): Int32Array {
  const previous = new Int32Array(molecules.length);
  const latest = molecules.every((molecule, i) => i === 0 || molecule >= molecules[i - 1]) ? undefined : new Map();
  for (let i = 0; i < molecules.length; i++) {
    previous[i] = i > 0 && molecules[i - 1] === molecules[i] ? i - 1 : (latest?.get(molecules[i]) ?? -1);
    latest?.set(molecules[i], i);
  }
  return previous;
}

/** Takes out the nearest image of each pair within a molecule. Gives the energy of those pairs, screened and whole. */
function exclude(system: ChargeSystem, lattice: Lattice, alpha: number, totals: Totals): [number, number] {
  const { positions, charges, molecules } = system as Required<ChargeSystem>;
  const { potentials, forces } = totals;
  const previous = chainsOf(molecules);
  const between = nearestImages(lattice, positions);
  let screened = 0;
  let whole = 0;
  for (let i = 0; i < charges.length; i++) {
    for (let j = previous[i]; j >= 0; j = previous[j]) {
      const apart = between(i, j);
      const squared = apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2;
      const inverse = 1 / Math.sqrt(squared);
      const product = charges[i] * charges[j];
      screened += product * alpha * screening(alpha * alpha * squared);
      whole += product * inverse;
      potentials[i] -= charges[j] * inverse;
      potentials[j] -= charges[i] * inverse;
      for (let k = 0; k < 3; k++) {
        const force = product * inverse * inverse * inverse * apart[k];
        forces[3 * i + k] -= force;
        forces[3 * j + k] += force;
      }
    }
  }
  return [screened, whole];
}

export async function ewaldSum(slabs: Slabs, system: ChargeSystem, withExclusions: boolean): Promise<EwaldSum> {
  const [{ lattice }, { alpha }, { charges }] = [slabs, slabs.parameters, system];
  const totals = new Totals(charges);
  await slabs.distribute(system);
  const reciprocal = await slabs.add(totals);
  const pairs = totals.result;
  checkImagesApart(system, lattice, pairs);
  const [screened, whole] = withExclusions ? exclude(system, lattice, alpha, totals) : [0, 0];
  const [net, squares] = momentsOf(charges);
  const own = (-2 * alpha) / Math.sqrt(Math.PI);
  const uniform = (-Math.PI * net) / (lattice.volume * alpha * alpha);
  for (let i = 0; i < charges.length; i++) totals.potentials[i] += own * charges[i] + uniform;
  const terms = {
    real: pairs.energy - reciprocal - (whole - screened),
    reciprocal,
    self: (own * squares) / 2,
    background: 0 + (uniform * net) / 2,
    excluded: 0 - screened,
  };
  return { ...totals.result, terms };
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
