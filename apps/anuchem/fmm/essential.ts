/**
 * Locally essential trees (Warren and Salmon, 1992). Two places make the same walk over their two trees, so each knows
 * exactly which of its expansions and leaves the other needs, and in what order its own will come.
 */
import { bytesFor } from "../coulomb/pairs.js";
import type { LocalTree } from "./local-tree.js";
import { type FmmParameters, traverse } from "./traversal.js";
import type { Tree } from "./tree.js";

/** Where the boxes and leaves of one tree lie in a message, in order of first use. */
class Manifest {
  readonly boxes = new Map<number, number>();
  readonly leaves = new Map<number, number>();
  bytes = 0;

  offsetOf(kind: Map<number, number>, box: number, bytes: number): number {
    let offset = kind.get(box);
    if (offset === undefined) {
      offset = this.bytes;
      kind.set(box, offset);
      this.bytes += bytes;
    }
    return offset;
  }
}

/** What this place has to do with one other. */
export class Border {
  private readonly outgoing = new Manifest();
  /** Triples: an own box, the offset of the other's in its message, and the order. */
  private readonly far: number[] = [];
  /** Triples: an own leaf, and the bounds of the other's atoms in its message. */
  private readonly near: number[] = [];

  constructor(
    private readonly own: LocalTree,
    other: Tree,
    ownIsFirst: boolean,
    parameters: FmmParameters,
  ) {
    const [incoming, { outgoing }, { local }] = [new Manifest(), this, own.expansions];
    const far = (mine: number, theirs: number, order: number, squared: number): void => {
      outgoing.offsetOf(outgoing.boxes, mine, local);
      this.far.push(mine, incoming.offsetOf(incoming.boxes, theirs, local), order);
      own.exposure[mine] += other.counts[theirs] / (squared * squared);
    };
    const near = (mine: number, theirs: number): void => {
      const bytes = bytesFor(other.counts[theirs]);
      outgoing.offsetOf(outgoing.leaves, mine, own.ends[mine] - own.runs[mine]);
      const offset = incoming.offsetOf(incoming.leaves, theirs, bytes);
      this.near.push(mine, offset, offset + bytes);
    };
    if (ownIsFirst) traverse(own.tree, other, parameters, { far, near });
    else
      traverse(other, own.tree, parameters, {
        far: (a, b, order, squared) => far(b, a, order, squared),
        near: (a, b) => near(b, a),
      });
  }

  /** What the other place needs. The upward pass must be done. */
  message(): Float64Array {
    const { own, outgoing } = this;
    const message = new Float64Array(outgoing.bytes / 8);
    const copy = (from: number, to: number, offset: number): void =>
      message.set(own.expansions.arena.doubles.subarray(from / 8, to / 8), offset / 8);
    for (const [box, offset] of outgoing.boxes) copy(own.address(box), own.address(box) + own.expansions.local, offset);
    for (const [leaf, offset] of outgoing.leaves) copy(own.runs[leaf], own.ends[leaf], offset);
    return message;
  }

  /** Lets this place's atoms feel the other's. */
  absorb(message: Float64Array): void {
    const { own, far, near } = this;
    const { arena, across, pairs } = own.expansions;
    const base = arena.put(message);
    for (let k = 0; k < far.length; k += 3) across[far[k + 2]].push(base + far[k + 1], own.address(far[k]));
    for (let k = 0; k < near.length; k += 3)
      pairs.probe(own.runs[near[k]], own.ends[near[k]], base + near[k + 1], base + near[k + 2]);
  }
}
