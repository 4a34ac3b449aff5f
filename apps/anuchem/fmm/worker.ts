/** One place's part in an evaluation. */
import { setImmediate } from "node:timers/promises";
import type { PlaceLocal } from "apgas";
import type { Recipient } from "../coulomb/places.js";
import { type Audit, audit } from "./audit.js";
import { Border } from "./essential.js";
import { Expansions } from "./expansions.js";
import { LocalTree } from "./local-tree.js";
import { OctantSorter } from "./octants.js";
import type { Share } from "./partition.js";
import type { FmmParameters } from "./traversal.js";
import { buildTree } from "./tree.js";

/** What a place keeps from one evaluation to the next. */
export interface Worker extends Recipient<Share> {
  expansions?: Expansions;
}

export const newWorker = (): Worker => ({ part: undefined });

export interface Outcome {
  /** The potential and field of each atom, in the order of the share. */
  readonly fields: Float64Array;
  readonly audit: Audit;
}

function unsort(fields: Float64Array, origins: Int32Array, into: Float64Array): Float64Array {
  for (let k = 0; k < origins.length; k++)
    for (let c = 0, at = 4 * origins[k]; c < 4; c++) into[at + c] = fields[4 * k + c];
  return into;
}

export async function evaluateShare(workers: PlaceLocal<Worker>, parameters: FmmParameters): Promise<Outcome> {
  const [worker, { team }] = [workers.get(), workers.group];
  const { atoms, root } = worker.part as Share;
  worker.part = undefined;
  if (worker.expansions?.order !== parameters.order) worker.expansions = new Expansions(parameters.order);
  worker.expansions.reset();

  const sorter = new OctantSorter(atoms);
  const tree = buildTree(sorter, root, parameters.leafSize);
  const trees = await team.allgather(tree);
  const own = new LocalTree(tree, atoms, worker.expansions);
  own.upward();
  const borders = trees.map((other, rank) =>
    rank === team.rank ? undefined : new Border(own, other, team.rank < rank, parameters),
  );
  // The messages leave in the next turn of the event loop, and travel while this place works on its own atoms.
  const [messages] = await Promise.all([
    team.alltoall(borders.map((border) => border?.message())),
    setImmediate().then(() => own.interact(parameters)),
  ]);
  for (const [rank, border] of borders.entries()) border?.absorb(messages[rank] as Float64Array);
  const fields = own.downward();
  const errors = await audit(team, own, fields);
  return { fields: unsort(fields, sorter.origins, atoms), audit: errors };
}
