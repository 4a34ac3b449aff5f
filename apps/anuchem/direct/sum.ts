/** The sum over all pairs, with open boundaries. */
import type { PlaceGroup } from "apgas";
import { Arena } from "../coulomb/code.js";
import { bytesFor, pairKernels, probeTiles, putRun, readRun, TILE } from "../coulomb/pairs.js";
import { groupOf, inTurn, onSurvivors } from "../coulomb/places.js";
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

/** The options of `directSum`. */
export interface DirectOptions {
  /** The places that work. The default is all. */
  readonly group?: PlaceGroup;
}

/** One place's share of the pairs of tiles, which are dealt round. The first place gets the sum of all shares. */
export function sumTiles(group: PlaceGroup, atoms: Float64Array): Promise<Float64Array | undefined> {
  const [arena, rank] = [new Arena(), group.indexOf()];
  const { within, between } = pairKernels(arena);
  const run = putRun(arena, atoms);
  const end = run + bytesFor(atoms.length / 4);
  for (let a = run, turn = 0; a < end; a += TILE) {
    const aEnd = Math.min(end, a + TILE);
    for (let b = a; b < end; b += TILE) {
      if (turn++ % group.size !== rank) continue;
      if (a === b) within(a, aEnd);
      else between(a, aEnd, b, Math.min(end, b + TILE));
    }
  }
  const fields = new Float64Array(atoms.length);
  readRun(arena.doubles, run, fields, 0, atoms.length / 4);
  return group.team.reduce(fields, "sum");
}

/**
 * Energy, potentials and forces from every pair of atoms, exact to rounding. A cell is ignored.
 * Not collective: call it from one place.
 * @param system The atoms' positions in ångström, and their charges in e.
 * @param options `group` gives the places that share the work. The default is all.
 * @throws {ChemistryInputError} If the arrays do not fit each other, a number is not finite, or two atoms coincide.
 */
export async function directSum(system: ChargeSystem, options: DirectOptions = {}): Promise<Electrostatics> {
  checkOptions("directSum", options, { group: null });
  checkSystem(system);
  const [group, atoms] = [groupOf(options.group), interleave(system)];
  const totals = new Totals(system.charges);
  const [fields] = await inTurn(() => onSurvivors(group, (living) => living.atEach(sumTiles, living, atoms)));
  totals.add(fields as Float64Array);
  const { result } = totals;
  checkApart(system, result);
  return result;
}

/** The fields at some atoms from this place's share of all. */
export function probeShare(group: PlaceGroup, targets: Float64Array, atoms: Float64Array): Float64Array {
  const bound = (rank: number): number => 4 * Math.floor(((atoms.length / 4) * rank) / group.size);
  const share = atoms.subarray(bound(group.indexOf()), bound(group.indexOf() + 1));
  const arena = new Arena();
  const [a, b] = [putRun(arena, targets), putRun(arena, share)];
  probeTiles(pairKernels(arena), a, a + bytesFor(targets.length / 4), b, b + bytesFor(share.length / 4));
  const fields = new Float64Array(targets.length);
  readRun(arena.doubles, a, fields, 0, targets.length / 4);
  return fields;
}

/** The options of `forceError`. */
export interface ForceErrorOptions extends DirectOptions {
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
  checkOptions("forceError", options, { group: null, samples: null });
  checkSystem(system);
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
  const given = Float64Array.from({ length: 3 * count }, (_, k) => forces[3 * chosen[Math.floor(k / 3)] + (k % 3)]);
  const error = norm(given, exact.result.forces);
  // Where only a few pairs are very close, a sample misses the forces that make up most of the whole system's RMS.
  return error === 0 ? 0 : (error * Math.sqrt(n / count)) / (count === n ? norm(exact.result.forces) : norm(forces));
}
