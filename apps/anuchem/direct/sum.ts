/** The sum over all pairs, with open boundaries. */

import type { PlaceGroup } from "apgas";
import type { Device } from "apgas/gpu";
import { checkExclusions, exclude } from "../coulomb/exclusions.js";
import { Meeting, probe, TILE } from "../coulomb/pairs.js";
import { groupOf, inTurn, onSurvivors } from "../coulomb/places.js";
import { Runs } from "../coulomb/runs.js";
import {
  type ChargeSystem,
  checkApart,
  checkNumber,
  checkOptions,
  checkSystem,
  type Electrostatics,
  interleave,
  norm,
  refuse,
  Totals,
} from "../coulomb/system.js";
import { sumOnDevice } from "./device.js";

/** The options of `directSum`. */
export interface DirectOptions {
  /** Leaves out the pairs within each of the system's `molecules`. */
  readonly exclusions?: boolean;
  /** The places that work. The default is all. */
  readonly group?: PlaceGroup;
  /** Sums on a device of `apgas/gpu`. Each place uses its own. */
  readonly device?: Device;
}

/** One place's share of the pairs of tiles, which are dealt round. The first place gets the sum of all shares. */
export function sumTiles(group: PlaceGroup, atoms: Float64Array): Promise<Float64Array | undefined> {
  const [runs, rank, count] = [new Runs(), group.indexOf(), atoms.length / 4];
  const meeting = new Meeting(runs, true);
  const run = runs.put(atoms);
  const startOf = (atom: number): number => run + runs.sizeFor(Math.min(atom, count));
  for (let a = 0, turn = 0; a < count; a += TILE) {
    meeting.begin(startOf(a), Math.min(TILE, count - a));
    for (let b = a; b < count; b += TILE) {
      if (turn++ % group.size !== rank) continue;
      if (a === b) meeting.within();
      else meeting.meet(startOf(b), startOf(b + TILE));
    }
  }
  meeting.finish();
  const fields = new Float64Array(atoms.length);
  runs.read(run, fields, 0, count);
  return group.team.reduce(fields, "sum");
}

/**
 * Energy, potentials and forces from every pair of atoms, exact to rounding. A cell is ignored.
 * Not collective: call it from one place.
 * @param system The atoms' positions in ångström, and their charges in e.
 * @param options The places that share the work, and whether to leave out the pairs within molecules.
 * @throws {ChemistryInputError} If the arrays do not fit each other, a number is not finite, or two atoms coincide.
 */
export async function directSum(system: ChargeSystem, options: DirectOptions = {}): Promise<Electrostatics> {
  checkOptions("directSum", options, { group: null, exclusions: null, device: null });
  const { device } = options;
  if (device !== undefined && typeof device?.launch !== "function")
    refuse("device must come from devices() or hostDevice() of apgas/gpu");
  checkSystem(system);
  checkExclusions(options.exclusions, system);
  const [group, atoms] = [groupOf(options.group), interleave(system)];
  const totals = new Totals(system.charges);
  const [fields] = await inTurn(() =>
    onSurvivors(group, (living) =>
      device ? living.atEach(sumOnDevice, living, atoms, device) : living.atEach(sumTiles, living, atoms),
    ),
  );
  totals.add(fields as Float64Array);
  checkApart(system, totals);
  if (options.exclusions) exclude(system, totals);
  return totals.result;
}

/** The fields at some atoms from this place's share of all. */
export function probeShare(group: PlaceGroup, targets: Float64Array, atoms: Float64Array): Float64Array {
  const bound = (rank: number): number => 4 * Math.floor(((atoms.length / 4) * rank) / group.size);
  const share = atoms.subarray(bound(group.indexOf()), bound(group.indexOf() + 1));
  const runs = new Runs();
  const run = runs.put(share);
  return probe(runs, targets, run, run + runs.sizeFor(share.length / 4));
}

/** The options of `forceError`. */
export interface ForceErrorOptions extends Omit<DirectOptions, "device"> {
  /** How many atoms to compare, spread through the list. The default is 1000, or all if there are fewer. */
  readonly samples?: number;
}

/**
 * The relative RMS error of `forces`, from the direct sum at a sample of the atoms.
 * Not collective: call it from one place.
 * @param system The atoms' positions in ångström, and their charges in e.
 * @param forces The forces to check: x, y and z for each atom in turn.
 * @param options The places, and the number of atoms to sample, by default 1000.
 * @throws {ChemistryInputError} If the system or an option is invalid, or there are not three components for each atom.
 */
export async function forceError(
  system: ChargeSystem,
  forces: Float64Array,
  options: ForceErrorOptions = {},
): Promise<number> {
  checkOptions("forceError", options, { group: null, samples: null, exclusions: null });
  checkSystem(system);
  checkExclusions(options.exclusions, system);
  checkNumber("samples", options.samples ?? 1, [1, 2 ** 31, "whole"]);
  const n = system.charges.length;
  if (forces?.length !== 3 * n) refuse(`${n} atoms have ${3 * n} force components, but ${forces?.length} were given`);
  const [group, atoms, count] = [groupOf(options.group), interleave(system), Math.min(n, options.samples ?? 1000)];
  // One atom of each stretch, at an offset that moves by the golden ratio, so as not to beat with a molecule's length.
  const chosen = Int32Array.from({ length: count }, (_, k) => {
    const [from, to] = [Math.floor((k * n) / count), Math.floor(((k + 1) * n) / count)];
    return from + Math.floor(((k * 0.618033988749895) % 1) * (to - from));
  });
  const targets = Float64Array.from({ length: 4 * count }, (_, k) => atoms[4 * chosen[k >> 2] + (k & 3)]);
  const exact = new Totals(Float64Array.from(chosen, (i) => system.charges[i]));
  const shares = await onSurvivors(group, (living) => living.atEach(probeShare, living, targets, atoms));
  for (const fields of shares) exact.add(fields);
  if (options.exclusions) {
    const less = new Totals(system.charges);
    exclude(system, less);
    for (let k = 0; k < 3 * count; k++) exact.forces[k] += less.forces[3 * chosen[Math.floor(k / 3)] + (k % 3)];
  }
  const given = Float64Array.from({ length: 3 * count }, (_, k) => forces[3 * chosen[Math.floor(k / 3)] + (k % 3)]);
  const error = norm(given, exact.result.forces);
  // Where only a few pairs are very close, a sample misses the forces that make up most of the whole system's RMS.
  return error === 0 ? 0 : (error * Math.sqrt(n / count)) / (count === n ? norm(exact.result.forces) : norm(forces));
}
