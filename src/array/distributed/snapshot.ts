/** A distributed array as the pieces of a snapshot. */
import { shareModule } from "../../codec/index.js";
import type { Pieces, Recipe } from "../../resilience/pieces.js";
import { type PlaceGroup, PlaceLocal } from "../../runtime/index.js";
import type { Family } from "../local-array.js";
import type { AnySpace } from "../space/space.js";
import type { Cells } from "../storage/elements.js";
import { combine, flatten, scatterFrom, storageFor } from "../storage/operations.js";
import { hasGhosts, Part, type Settings, settingsFor } from "./part.js";
import { type AnyPartition, movedTo } from "./partition.js";
import { type Handle, sharesOf } from "./tasks.js";

/** A place's points, ghosts included, and their elements. */
type Piece = [held: AnySpace, cells: Cells];

interface Plan {
  readonly kind: new (
    dist: never,
    settings: Settings,
    handle: Handle,
    family: Family,
  ) => { updateGhosts(): Promise<void> };
  readonly dist: AnyPartition;
  readonly settings: Settings;
  readonly family: Family;
}

function piece(handle: Handle): Piece {
  const { padded, stored } = handle.get();
  return [padded.region, flatten(padded.region, stored)];
}

async function restorePart(dist: AnyPartition, { dist: old, settings, family }: Plan, pieces: Pieces): Promise<Part> {
  const part = new Part(dist, settings, family);
  if (dist.group.size === old.group.size) {
    const [, cells] = await pieces.read<Piece>(dist.group.indexOf());
    scatterFrom(part.padded.region, part.stored, cells, 0);
    return part;
  }
  for (const [place, share] of sharesOf(old, part.region)) {
    const [held, cells] = await pieces.read<Piece>(old.group.indexOf(place));
    combine(share, part.stored, [storageFor(held, settings.type, cells)]);
  }
  return part;
}

async function remake(plan: Plan, group: PlaceGroup, pieces: Pieces): Promise<unknown> {
  const dist = plan.dist[movedTo](group);
  const settings = settingsFor(dist, plan.settings);
  const handle = await PlaceLocal.make(restorePart, { group, args: [dist, plan, pieces] });
  const array = new plan.kind(dist as never, settings, handle, plan.family);
  if (group.size !== plan.dist.group.size && hasGhosts(settings)) await array.updateGhosts();
  return array;
}
shareModule(import.meta.url, { piece, restorePart, remake });

export function recipeFor(subject: Handle, plan: Plan): Recipe {
  return { group: plan.dist.group, isDuplicated: false, piece, subject, remake, plan };
}
