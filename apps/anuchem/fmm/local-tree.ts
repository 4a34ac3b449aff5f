/** One domain's tree in kernel memory, and the passes over it. */
import { adviseHugePages } from "../library.js";
import type { Expansions } from "./expansions.js";
import { NearList } from "./near-list.js";
import { SCALE } from "./translation-code.js";
import { type FmmParameters, traverse } from "./traversal.js";
import { isLeaf, type Tree } from "./tree.js";

export class LocalTree {
  /** The bounds in memory of all atoms, which are in Morton order. */
  readonly firstRun: number;
  readonly lastRun: number;
  /** The bounds of each leaf's atoms. */
  readonly runs: Int32Array;
  readonly ends: Int32Array;
  /** For each box, the sum of the squared fields that reach it through expansions, were all charges 1 and unrelated. */
  readonly exposure: Float64Array;
  readonly leaves: number[] = [];
  private readonly firstBox: number;

  constructor(
    readonly tree: Tree,
    readonly atoms: Float64Array,
    readonly expansions: Expansions,
  ) {
    const { spheres, children, starts, counts } = tree;
    const { arena, boxSize, runs } = expansions;
    for (let box = 0; box < counts.length; box++) if (isLeaf(tree, box)) this.leaves.push(box);
    this.leaves.sort((a, b) => starts[a] - starts[b]);
    this.firstBox = arena.zeros(boxSize * counts.length);
    this.firstRun = arena.zeros(this.leaves.reduce((size, leaf) => size + runs.sizeFor(counts[leaf]), 0));
    this.runs = new Int32Array(counts.length);
    this.ends = new Int32Array(counts.length);
    this.exposure = new Float64Array(counts.length);
    const doubles = arena.f64;
    let run = this.firstRun;
    for (const leaf of this.leaves) {
      runs.write(run, atoms, starts[leaf], starts[leaf] + counts[leaf]);
      this.runs[leaf] = run;
      run += runs.sizeFor(counts[leaf]);
      this.ends[leaf] = run;
    }
    this.lastRun = run;
    const write = (box: number, scaleOfPoint: number): void => {
      for (let k = 0; k < 3; k++) doubles[this.address(box) + k] = spheres[4 * box + k];
      doubles[this.address(box) + SCALE] = spheres[4 * box + 3] || scaleOfPoint;
    };
    if (counts.length > 0) write(0, 1e-6);
    for (let box = 0; box < counts.length; box++)
      for (let child = children[box]; child < children[box + 1]; child++) write(child, 1e-6 * spheres[4 * box + 3]);
  }

  address(box: number): number {
    return this.firstBox + box * this.expansions.boxSize;
  }

  private eachChild(level: number, visit: (parent: number, child: number) => void): void {
    const { levels, children } = this.tree;
    for (let box = levels[level]; box < levels[level + 1]; box++)
      for (let child = children[box]; child < children[box + 1]; child++) visit(this.address(box), this.address(child));
  }

  /** Makes the multipole expansion of every box. */
  upward(): void {
    const { expansions } = this;
    for (const leaf of this.leaves) expansions.expand(this.address(leaf), this.runs[leaf], this.ends[leaf]);
    for (let level = this.tree.levels.length - 2; level >= 0; level--) {
      this.eachChild(level, (parent, child) => expansions.up.push(child, parent));
      expansions.up.flush();
    }
  }

  /** All interactions among this domain's own atoms. */
  interact(parameters: FmmParameters): void {
    const { tree, runs, ends, exposure, firstBox } = this;
    const { across, mutual, boxSize } = this.expansions;
    const near = new NearList();
    const { counts } = tree;
    traverse(tree, tree, parameters, {
      far(a, b, order, squared) {
        across[order].push(firstBox + a * boxSize, firstBox + b * boxSize);
        across[order].push(firstBox + b * boxSize, firstBox + a * boxSize);
        const strength = 1 / (squared * squared);
        exposure[a] += counts[b] * strength;
        exposure[b] += counts[a] * strength;
      },
      // The smaller leaf's atoms go one by one, so that the larger fills the lanes.
      near: (a, b) => (counts[a] <= counts[b] ? near.add(a, b) : near.add(b, a)),
    });
    const { starts, partners } = near.byLeaf(counts.length);
    for (const leaf of this.leaves) {
      mutual.begin(runs[leaf], counts[leaf]);
      for (let k = starts[leaf]; k < starts[leaf + 1]; k++) {
        if (partners[k] === leaf) mutual.within();
        else mutual.meet(runs[partners[k]], ends[partners[k]]);
      }
    }
    mutual.finish();
  }

  /** Hands the local expansions down to the atoms, and gives each atom's potential and field. */
  downward(): Float64Array {
    const { expansions, tree } = this;
    for (const queue of expansions.across) queue.flush();
    for (let level = 0; level < tree.levels.length - 1; level++) {
      this.eachChild(level, (parent, child) => expansions.down.push(parent, child));
      expansions.down.flush();
    }
    const fields = adviseHugePages(new Float64Array(this.atoms.length));
    for (const leaf of this.leaves) {
      const start = tree.starts[leaf];
      expansions.evaluate(this.address(leaf), this.runs[leaf], this.ends[leaf]);
      expansions.runs.read(this.runs[leaf], fields, start, start + tree.counts[leaf]);
    }
    return fields;
  }
}
