/**
 * Measures the error of an evaluation against the direct sum at a sample of atoms. Most of the error is at the few atoms
 * near the rims of their boxes, so those are sampled more often and weighted less, which leaves the estimate unbiased.
 */
import type { Team } from "apgas";
import { bytesFor, probeTiles, putRun, readRun } from "../coulomb/pairs.js";
import type { LocalTree } from "./local-tree.js";

const SAMPLES = 128;
const LEAST_PER_PLACE = 16;
/** The part of the sample that is spread evenly. */
const EVEN = 0.25;

/** Sums of squares over one place's atoms. */
export interface Audit {
  forceError: number;
  force: number;
  potentialError: number;
  potential: number;
}

/** In proportion to the squared error to be expected in each atom's force. */
function risksOf({ tree: { spheres, starts, counts }, atoms, exposure }: LocalTree): Float64Array {
  const risks = new Float64Array(atoms.length / 4);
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

/** Systematic sampling. Gives the atoms, each with the number of atoms that it stands for. */
function choose(risks: Float64Array, wanted: number): [atom: number, weight: number][] {
  let total = 0;
  for (let i = 0; i < risks.length; i++) total += risks[i];
  const chosen: [number, number][] = [];
  for (let i = 0, passed = 0.5; i < risks.length; i++) {
    const chance = Math.min(1, wanted * (EVEN / risks.length + ((1 - EVEN) * risks[i]) / (total || 1)));
    passed += chance;
    if (passed < 1) continue;
    passed--;
    chosen.push([i, 1 / chance]);
  }
  return chosen;
}

/** Every member of the team calls it. */
export async function audit(team: Team, own: LocalTree, fields: Float64Array): Promise<Audit> {
  const { atoms, expansions } = own;
  const { arena, pairs } = expansions;
  const isExact = own.exposure.every((exposure) => exposure === 0);
  const chosen = isExact ? [] : choose(risksOf(own), Math.max(LEAST_PER_PLACE, SAMPLES / team.size));
  const all = await team.allgather(Float64Array.from(chosen.flatMap(([i]) => [...atoms.subarray(4 * i, 4 * i + 4)])));
  const shares = all.map((targets) => {
    const [run, share] = [putRun(arena, targets), new Float64Array(targets.length)];
    probeTiles(pairs, run, run + bytesFor(targets.length / 4), own.firstRun, own.lastRun);
    readRun(arena.doubles, run, share, 0, targets.length / 4);
    return share;
  });
  const parts = await team.alltoall(shares);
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
