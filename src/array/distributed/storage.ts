/** The parts of a distributed array, as one place sees them. */
import { shareModule } from "../../codec/index.js";
import { type Communicator, DistributedStorage, type PackedStorage, signatureText } from "../../distributed/index.js";
import { type PlaceGroup, pack, unpack } from "../../runtime/index.js";
import type { AnySpace } from "../space/space.js";
import type { Cells } from "../storage/elements.js";
import { flatten } from "../storage/operations.js";
import type { Part } from "./part.js";

/** What a place saves in a snapshot: its points, ghosts included, and their elements. */
export type Piece = [held: AnySpace, cells: Cells];

export class ArrayStorage extends DistributedStorage<Part> {
  private constructor(
    readonly group: PlaceGroup,
    key: string,
    part?: Part,
  ) {
    super(key, part);
  }

  /** A new array over a group, in which this place has the part that `make` gives, if it is a member. */
  static make(comm: Communicator, group: PlaceGroup, make: () => Part): ArrayStorage {
    return ArrayStorage.of(comm, group, group.has(comm.me) ? make() : undefined);
  }

  static of(comm: Communicator, group: PlaceGroup, part: Part | undefined): ArrayStorage {
    const storage = new ArrayStorage(group, comm.newKey(), part);
    // Ghosts find their array by its key.
    storage.pin();
    return storage;
  }

  /** At a member of the group. */
  get part(): Part {
    const part = this.held;
    if (!part) throw this.lost("a distributed array");
    return part;
  }

  protected bytesOf({ stored: { data }, isView }: Part): number {
    if (isView) return 0;
    return ArrayBuffer.isView(data) ? data.byteLength : 8 * data.length;
  }

  piece(): Piece {
    const { padded, stored } = this.part;
    return [padded.region, flatten(padded.region, stored)];
  }

  [signatureText](): string {
    return `the distributed array ${this.key}`;
  }

  [pack](): [PlaceGroup, PackedStorage] {
    return [this.group, this.packed()];
  }

  static [unpack]([group, packed]: [PlaceGroup, PackedStorage]): ArrayStorage {
    return DistributedStorage.arrived(packed, (key) => new ArrayStorage(group, key));
  }
}
shareModule(import.meta.url, { ArrayStorage });
