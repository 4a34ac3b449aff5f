/**
 * Measures the error of an evaluation against the direct sum at a sample of atoms. Most of the error is at the few atoms
 * near the rims of their boxes, so those are sampled more often and weighted less, which leaves the estimate unbiased.
 */
import { newSums } from "../coulomb/system.js";
import type { LocalTree } from "./local-tree.js";

const SAMPLES = 128;
const LEAST_PER_DOMAIN = 16;
/** The part of the sample that is spread evenly. */
const EVEN = 0.25;

/** Sums of squares over one domain's atoms. */
export interface Audit {
  forceError: number;
  force: number;
  potentialError: number;
  potential: number;
}

/** In proportion to the squared error to be expected in each atom's force. */
function risksOf({ tree: { spheres, starts, counts }, atoms, exposure }: LocalTree): Float64Array {
  const risks = newSums(atoms.length / 4);
  for (let box = 0; box < counts.length; box++) {
    if (exposure[box] === 0) continue;
    const [x, y, z, radius] = spheres.subarray(4 * box, 4 * box + 4);
    const inverse = radius > 0 ? 1 / (radius * radius) : 0;
    for (let i = starts[box], end = i + counts[box]; i < end; i++) {
      const out = ((atoms[4 * i] - x) ** 2 + (atoms[4 * i + 1] - y) ** 2 + (atoms[4 * i + 2] - z) ** 2) * inverse;
      const cubed = out * out * out;
      risks[i] += atoms[4 * i + 3] ** 2 * exposure[box] * (0.002 + cubed * cubed);
    }
  }
  return risks;
}

/** Atoms, each with the number of atoms that it stands for. */
export type Sample = [atom: number, weight: number][];

/** Systematic sampling. */
function choose(risks: Float64Array, wanted: number): Sample {
  let total = 0;
  for (let i = 0; i < risks.length; i++) total += risks[i];
  const chosen: Sample = [];
  for (let i = 0, passed = 0.5; i < risks.length; i++) {
    const chance = Math.min(1, wanted * (EVEN / risks.length + ((1 - EVEN) * risks[i]) / (total || 1)));
    passed += chance;
    if (passed < 1) continue;
    passed--;
    chosen.push([i, 1 / chance]);
  }
  return chosen;
}

/** The sample of one of so many domains. It is empty if no atom was reached through an expansion. */
export const sampleOf = (own: LocalTree, domains: number): Sample =>
  own.exposure.every((exposure) => exposure === 0)
    ? []
    : choose(risksOf(own), Math.max(LEAST_PER_DOMAIN, SAMPLES / domains));

/** `parts` are the exact fields at the sample, from each domain. */
export function auditOf(
  atoms: Float64Array,
  fields: Float64Array,
  chosen: Sample,
  parts: readonly Float64Array[],
): Audit {
  const sums: Audit = { forceError: 0, force: 0, potentialError: 0, potential: 0 };
  for (const [k, [i, weight]] of chosen.entries()) {
    const squared = (c: number): number => parts.reduce((off, part) => off - part[4 * k + c], fields[4 * i + c]) ** 2;
    sums.potentialError += weight * squared(0);
    sums.forceError += weight * atoms[4 * i + 3] ** 2 * (squared(1) + squared(2) + squared(3));
  }
  for (let i = 0; i < fields.length; i += 4) {
    sums.potential += fields[i] ** 2;
    sums.force += atoms[i + 3] ** 2 * (fields[i + 1] ** 2 + fields[i + 2] ** 2 + fields[i + 3] ** 2);
  }
  return sums;
}
