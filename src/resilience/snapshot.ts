/** A snapshot is an entry for each place's piece, and one that says how they fit together, which is set last. */

import { shareModule } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { PlaceGroup } from "../runtime/index.js";
import { session } from "../runtime/internal.js";
import { ask, type Entries, lookUp, put, putCommon } from "./entries.js";
import { inPieces, type Pieces, type Recipe, type Snapshottable } from "./pieces.js";

const PIECE = "\0";

export const isPieceKey = (key: string): boolean => key.startsWith(PIECE);

class SavedPieces implements Pieces {
  constructor(
    private readonly entries: Entries,
    private readonly key: string,
    /** One for each position, or one for all. */
    private readonly parts: readonly string[],
  ) {}

  async read<Piece>(position: number, borrow = false): Promise<Piece> {
    const what = `Piece ${position} of the snapshot ${JSON.stringify(this.key)}`;
    const entry = await lookUp(this.entries, this.parts[position % this.parts.length], what, borrow);
    if (!entry) throw new Error(`${what} was replaced or deleted while it was being remade`);
    return entry.value as Piece;
  }
}

const savePiece = (entries: Entries, prefix: string, group: PlaceGroup, piece: Recipe["piece"], subject: unknown) =>
  put(entries, prefix + group.indexOf(), piece(subject as never));
shareModule(import.meta.url, { SavedPieces, savePiece });

export function checkSnapshottable(object: Snapshottable): void {
  if (typeof object?.[inPieces] === "function") return;
  const expected = "a distributed array, or a distributed or duplicated matrix or vector";
  throw new TypeError(`snapshot takes ${expected}, but got ${summaryOf(object)}. Save other values with set`);
}

export function checkGroup(group: PlaceGroup): void {
  if (!(group instanceof PlaceGroup))
    throw new TypeError(`remake takes a PlaceGroup, but got ${summaryOf(group)}. PlaceGroup.of([0, 1]) makes one`);
}

export const noSnapshot = (key: string): Error =>
  new RangeError(`The store has no snapshot ${JSON.stringify(key)}. Save one with snapshot`);

export const notASnapshot = (key: string): Error =>
  new TypeError(`The entry ${JSON.stringify(key)} is not a snapshot. Read it with get`);

export async function takeSnapshot(entries: Entries, key: string, object: Snapshottable): Promise<void> {
  checkSnapshottable(object);
  const { group, isDuplicated, piece, subject, remake, plan } = object[inPieces]();
  const prefix = `${PIECE}${session().newKey()} `;
  const isCommon = isDuplicated && group.size > 1;
  const parts = isCommon ? [prefix] : group.ids.map((_, position) => prefix + position);
  try {
    if (isCommon) await putCommon(entries, prefix, group, piece, subject as never);
    else await group.atEach(savePiece, entries, prefix, group, piece, subject);
    await put(entries, key, { remake, plan }, parts);
  } catch (error) {
    await Promise.allSettled(parts.map((part) => ask(entries, "delete", part)));
    throw error;
  }
}

export async function remakeSnapshot(entries: Entries, key: string, group: PlaceGroup): Promise<unknown> {
  checkGroup(group);
  const entry = await lookUp(entries, key);
  if (!entry) throw noSnapshot(key);
  if (!entry.parts) throw notASnapshot(key);
  const { remake, plan } = entry.value as Recipe;
  return remake(plan as never, group, new SavedPieces(entries, key, entry.parts));
}
