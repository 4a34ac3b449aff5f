/** Makes a distributed array again from the pieces of a snapshot, on any places. */
import { shareModule } from "../../codec/index.js";
import { type Communicator, runFromCaller } from "../../distributed/index.js";
import type { Pieces } from "../../resilience/pieces.js";
import type { PlaceGroup } from "../../runtime/index.js";
import type { Family } from "../local-array.js";
import { combine, scatterFrom, storageFor } from "../storage/operations.js";
import { hasGhosts, Part, type Settings, settingsFor } from "./part.js";
import { type AnyPartition, movedTo, sharesOf } from "./partition.js";
import { ArrayStorage, type Piece } from "./storage.js";
import type { Blueprint } from "./tasks.js";

/** A class of distributed arrays. */
export type Kind = new (
  dist: never,
  settings: Settings,
  storage: ArrayStorage,
  family: Family,
) => { updateGhosts(): Promise<void> };

async function restorePart(
  comm: Communicator,
  dist: AnyPartition,
  saved: Blueprint,
  pieces: Pieces,
): Promise<ArrayStorage> {
  const { dist: old, settings, family } = saved;
  const part = new Part(dist, settings, family);
  if (dist.group.size === old.group.size) {
    const [, cells] = await pieces.read<Piece>(dist.group.indexOf());
    scatterFrom(part.padded.region, part.stored, cells, 0);
  } else {
    for (const [place, share] of sharesOf(old, part.region)) {
      const [held, cells] = await pieces.read<Piece>(old.group.indexOf(place));
      combine(share, part.stored, [storageFor(held, settings.type, cells)]);
    }
  }
  return ArrayStorage.of(comm, dist.group, part);
}

export async function remake(
  saved: Blueprint & { readonly kind: Kind },
  group: PlaceGroup,
  pieces: Pieces,
): Promise<unknown> {
  const dist = saved.dist[movedTo](group);
  const settings = settingsFor(dist, saved.settings);
  const [storage] = await runFromCaller(group, restorePart, [dist, saved, pieces]);
  const array = new saved.kind(dist as never, settings, storage, saved.family);
  if (group.size !== saved.dist.group.size && hasGhosts(settings)) await array.updateGhosts();
  return array;
}
shareModule(import.meta.url, { restorePart, remake });
