/**
 * Locally essential trees (Warren and Salmon, 1992). Two domains make the same walk over their two trees, so each knows
 * exactly which of its expansions and leaves the other needs, and in what order its own will come.
 */
import type { LocalTree } from "./local-tree.js";
import { NearList } from "./near-list.js";
import { type FmmParameters, traverse } from "./traversal.js";
import type { Tree } from "./tree.js";

/** Where the boxes and leaves of one tree lie in a message, in order of first use. Atoms are interleaved there, since hosts may differ in their vectors. */
class Manifest {
  readonly boxes = new Map<number, number>();
  readonly leaves = new Map<number, number>();
  size = 0;

  offsetOf(kind: Map<number, number>, box: number, size: number): number {
    let offset = kind.get(box);
    if (offset === undefined) {
      offset = this.size;
      kind.set(box, offset);
      this.size += size;
    }
    return offset;
  }
}

/** What this domain has to do with one other. */
export class Border {
  private readonly outgoing = new Manifest();
  /** Triples: an own box, the offset of the other's in its message, and the order. */
  private readonly far: number[] = [];
  private readonly incoming = new Manifest();
  /** Own leaves, with those of the other. */
  private readonly near = new NearList();

  constructor(
    private readonly own: LocalTree,
    private readonly other: Tree,
    ownIsFirst: boolean,
    parameters: FmmParameters,
  ) {
    const { incoming, outgoing } = this;
    const { local } = own.expansions;
    const far = (mine: number, theirs: number, order: number, squared: number): void => {
      outgoing.offsetOf(outgoing.boxes, mine, local);
      this.far.push(mine, incoming.offsetOf(incoming.boxes, theirs, local), order);
      own.exposure[mine] += other.counts[theirs] / (squared * squared);
    };
    const near = (mine: number, theirs: number): void => {
      outgoing.offsetOf(outgoing.leaves, mine, 4 * own.tree.counts[mine]);
      incoming.offsetOf(incoming.leaves, theirs, 4 * other.counts[theirs]);
      this.near.add(mine, theirs);
    };
    if (ownIsFirst) traverse(own.tree, other, parameters, { far, near });
    else
      traverse(other, own.tree, parameters, {
        far: (a, b, order, squared) => far(b, a, order, squared),
        near: (a, b) => near(b, a),
      });
  }

  /** What the other domain needs. The upward pass must be done. */
  message(): Float64Array {
    const { own, outgoing } = this;
    const { arena, local } = own.expansions;
    const { starts, counts } = own.tree;
    const message = new Float64Array(outgoing.size);
    for (const [box, offset] of outgoing.boxes)
      message.set(arena.f64.subarray(own.address(box), own.address(box) + local), offset);
    for (const [leaf, offset] of outgoing.leaves)
      message.set(own.atoms.subarray(4 * starts[leaf], 4 * (starts[leaf] + counts[leaf])), offset);
    return message;
  }

  /** Lets this domain's atoms feel the other's. */
  absorb(message: Float64Array): void {
    const { own, other, far } = this;
    const { arena, runs, across, oneWay } = own.expansions;
    const base = arena.put(message);
    for (let k = 0; k < far.length; k += 3) across[far[k + 2]].push(base + far[k + 1], own.address(far[k]));
    const theirs = new Int32Array(other.counts.length);
    for (const [leaf, offset] of this.incoming.leaves)
      theirs[leaf] = runs.put(message.subarray(offset), 0, other.counts[leaf]);
    const { starts, partners } = this.near.byLeaf(own.tree.counts.length);
    for (const leaf of own.leaves) {
      oneWay.begin(own.runs[leaf], own.tree.counts[leaf]);
      for (let k = starts[leaf]; k < starts[leaf + 1]; k++)
        oneWay.meet(theirs[partners[k]], theirs[partners[k]] + runs.sizeFor(other.counts[partners[k]]));
    }
    oneWay.finish();
  }
}
