/** One place's tree in kernel memory, and the passes over it. */
import { bytesFor, readRun, writeRun } from "../coulomb/pairs.js";
import type { Expansions } from "./expansions.js";
import { isWorthSharing, NearField } from "./near-field.js";
import { SCALE } from "./translation-code.js";
import { type FmmParameters, traverse } from "./traversal.js";
import { isLeaf, type Tree } from "./tree.js";

export class LocalTree {
  /** The bounds in memory of all atoms, which are in Morton order. */
  readonly firstRun: number;
  readonly lastRun: number;
  /** The bounds of each leaf's atoms. */
  readonly runs: Uint32Array;
  readonly ends: Uint32Array;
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
    const { arena, boxBytes } = expansions;
    for (let box = 0; box < counts.length; box++) if (isLeaf(tree, box)) this.leaves.push(box);
    this.leaves.sort((a, b) => starts[a] - starts[b]);
    this.firstBox = arena.take(boxBytes * counts.length);
    this.firstRun = arena.take(this.leaves.reduce((bytes, leaf) => bytes + bytesFor(counts[leaf]), 0));
    this.runs = new Uint32Array(counts.length);
    this.ends = new Uint32Array(counts.length);
    this.exposure = new Float64Array(counts.length);
    const { doubles } = arena;
    let run = this.firstRun;
    for (const leaf of this.leaves) {
      writeRun(doubles, run, atoms, starts[leaf], starts[leaf] + counts[leaf]);
      this.runs[leaf] = run;
      run += bytesFor(counts[leaf]);
      this.ends[leaf] = run;
    }
    this.lastRun = run;
    const write = (box: number, scaleOfPoint: number): void => {
      for (let k = 0; k < 3; k++) doubles[this.address(box) / 8 + k] = spheres[4 * box + k];
      doubles[(this.address(box) + SCALE) / 8] = spheres[4 * box + 3] || scaleOfPoint;
    };
    if (counts.length > 0) write(0, 1e-6);
    for (let box = 0; box < counts.length; box++)
      for (let child = children[box]; child < children[box + 1]; child++) write(child, 1e-6 * spheres[4 * box + 3]);
  }

  address(box: number): number {
    return this.firstBox + box * this.expansions.boxBytes;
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

  /** All interactions among this place's own atoms. */
  async interact(parameters: FmmParameters): Promise<void> {
    const { tree, runs, ends, exposure, firstBox } = this;
    const { across, arena, boxBytes } = this.expansions;
    const noted = isWorthSharing(this.atoms.length / 4) ? new NearField() : undefined;
    const pairs = noted ?? this.expansions.pairs;
    const { counts } = tree;
    traverse(tree, tree, parameters, {
      far(a, b, order, squared) {
        across[order].push(firstBox + a * boxBytes, firstBox + b * boxBytes);
        across[order].push(firstBox + b * boxBytes, firstBox + a * boxBytes);
        const strength = 1 / (squared * squared);
        exposure[a] += counts[b] * strength;
        exposure[b] += counts[a] * strength;
      },
      near(a, b) {
        if (a === b) pairs.within(runs[a], ends[a]);
        else if (counts[a] <= counts[b]) pairs.between(runs[a], ends[a], runs[b], ends[b]);
        else pairs.between(runs[b], ends[b], runs[a], ends[a]);
      },
    });
    await noted?.sum(arena, this.expansions.pairs);
  }

  /** Hands the local expansions down to the atoms, and gives each atom's potential and field. */
  downward(): Float64Array {
    const { expansions, tree } = this;
    for (const queue of expansions.across) queue.flush();
    for (let level = 0; level < tree.levels.length - 1; level++) {
      this.eachChild(level, (parent, child) => expansions.down.push(parent, child));
      expansions.down.flush();
    }
    const fields = new Float64Array(this.atoms.length);
    for (const leaf of this.leaves) {
      const start = tree.starts[leaf];
      expansions.evaluate(this.address(leaf), this.runs[leaf], this.ends[leaf]);
      readRun(expansions.arena.doubles, this.runs[leaf], fields, start, start + tree.counts[leaf]);
    }
    return fields;
  }
}
