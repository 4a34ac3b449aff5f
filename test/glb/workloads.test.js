import { createHash } from "node:crypto";
import { start, stop } from "apgas";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { countQueens } from "../../dist/apps/nqueens/index.js";
import { UtsFrame } from "../../dist/apps/uts/frame.js";
import { searchTree } from "../../dist/apps/uts/index.js";
import { childrenAt, DEFAULT_TREE, NAMED_TREES } from "../../dist/apps/uts/tree.js";
import { runsOf } from "../support/available.js";

/** Nodes, depth and leaves, from the UTS 2.1 reference program. */
const TREES = [
  [NAMED_TREES.T1, 4130071, 10, 3305118],
  [NAMED_TREES.T2, 4117769, 81, 2342762],
  [NAMED_TREES.T3, 4112897, 1572, 3599034],
  [NAMED_TREES.T4, 4132453, 134, 3108986],
  [NAMED_TREES.T5, 4147582, 20, 2181318],
  [{}, 1732, 6, 1050],
  [{ g: 3 }, 1732, 6, 1050],
  [{ t: 1, a: 1, d: 6, b: 4, r: 19 }, 1772, 15, 923],
  [{ t: 0, b: 200, q: 0.12, m: 8, r: 42 }, 4649, 62, 4092],
  [{ t: 2, a: 0, d: 8, b: 6, r: 1 }, 15914, 73, 11966],
  [{ t: 1, a: 3, d: 2, b: 60, r: 19 }, 4066, 2, 3991],
  // Balanced trees, by the sum of a geometric series.
  [{ t: 3, b: 3, d: 9 }, (3 ** 10 - 1) / 2, 9, 3 ** 9],
  [{ t: 3, b: 150, d: 2 }, 1 + 150 + 150 ** 2, 2, 150 ** 2],
  [{ t: 3, d: 0 }, 1, 0, 1],
];

/** OEIS A000170. */
const QUEENS = [1, 0, 0, 2, 10, 4, 40, 92, 352, 724, 2680, 14200, 73712];

describe.each(process.env.APGAS_TEST_ALL ? [1, 2, 3, 7] : [1, 3])("on %i places", (places) => {
  beforeAll(() => start({ places }));
  afterAll(stop);

  it.each(TREES)("the tree %j is exact", async (flags, nodes, depth, leaves) => {
    expect((await searchTree({ ...DEFAULT_TREE, ...flags })).result).toEqual({ nodes, depth, leaves });
  });

  it("counts queens", async () => {
    for (const [i, solutions] of QUEENS.entries()) expect((await countQueens(i + 1)).result).toBe(solutions);
  });
});

/** The search with Node's own SHA-1 and no table. It gives up on a large tree. */
function plainSearch(tree) {
  const hash = (prefix, word) =>
    createHash("sha1")
      .update(prefix)
      .update(Buffer.from(Int32Array.of(word).buffer).swap32())
      .digest();
  const counts = { nodes: 0, leaves: 0, depth: 0 };
  for (const stack = [[hash(Buffer.alloc(16), tree.r), 0]]; stack.length > 0; ) {
    const [node, height] = stack.pop();
    const children = childrenAt(tree, height)(node.readInt32BE(16) & 0x7fffffff);
    if (++counts.nodes + stack.length > 1500) return undefined;
    counts.leaves += children === 0;
    counts.depth = Math.max(counts.depth, height);
    for (let i = 0; i < children; i++) stack.push([hash(node, i), height + 1]);
  }
  return counts;
}

describe("the UTS kernel", () => {
  it("agrees with a plain search on random trees, split at every step", () => {
    const fraction = fc.nat(100).map((percent) => percent / 100);
    const trees = fc.record({
      t: fc.nat(3),
      b: fraction.map((x) => 9 * x),
      r: fc.integer(),
      a: fc.nat(3),
      d: fc.nat(9),
      q: fraction,
      m: fc.nat(5),
      f: fraction,
      g: fc.constant(1),
    });
    const holds = (tree) => {
      const expected = plainSearch(tree);
      fc.pre(expected !== undefined);
      const frames = [new UtsFrame(tree), new UtsFrame(tree)];
      frames[0].initTask({ rank: 0 });
      while (frames.filter((frame) => frame.runAtMostNTasks(20)).length > 0) {
        const loot = frames.reverse()[0].split();
        if (loot) frames[1].merge(loot);
      }
      expect(frames.map((frame) => frame.getResult()).reduce(frames[0].getReducer())).toEqual(expected);
    };
    fc.assert(fc.property(trees, holds), { seed: 5, numRuns: runsOf(120) });
  });

  it("counts exactly past 2^32", () => {
    const frame = new UtsFrame(DEFAULT_TREE);
    frame.initTask({ rank: 0 });
    frame.nodes += 2 ** 32 - 100;
    frame.parents += 2 ** 31;
    while (frame.runAtMostNTasks(64));
    expect(frame.getResult()).toEqual({ nodes: 2 ** 32 + 1632, leaves: 2 ** 31 + 950, depth: 6 });
  });
});
