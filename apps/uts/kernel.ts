/**
 * The search, in WebAssembly. Each pass takes the next few children from the top of a stack, hashes them side by side,
 * and pushes those that have children of their own. Nothing in a pass branches on the tree's shape.
 *
 * A stack entry is eight words: the parent's digest, and then `end`, the children's height and `first`. The children
 * from `first` up to `end` are still to be visited. Entry 0 has height 0 and never runs out: it fills spare lanes.
 */
import {
  block,
  brIf,
  type Code,
  createMemory,
  i32,
  i32x4,
  type Local,
  loop,
  type Memory,
  ModuleBuilder,
  select,
  v128,
  whileLoop,
} from "../../src/wasm/index.js";
import { sha1 } from "./sha1.js";

export const Entry = { End: 5, Height: 6, First: 7, Words: 8 } as const;
const ENTRY_BYTES = 4 * Entry.Words;

/** One vector. With two, the engine runs out of registers and is slower. */
export const LANES = 4;

/** Where the kernel leaves its counts, by word. `Top` is the address of the top entry. */
export const Counter = { Top: 0, Nodes: 1, Parents: 2, Depth: 3 } as const;

const TAKEN = 64;
const MESSAGES = 1024;
const DIGESTS = 2048;
const CONSTANTS = 3072;

/**
 * The number of children comes from a table for each height, so that no logarithm is taken here. A row is a list of
 * pairs, a last draw and the count up to it, after a guide: for the top bits of a draw, the first pair to look at.
 */
export const Rules = { Start: 4096, RowBytes: 2048, GuideBits: 10, MostRows: 2 ** 16 } as const;
export const STACK = Rules.Start + Rules.RowBytes * Rules.MostRows;

export interface Kernel {
  readonly memory: Memory;
  /** Makes up to `passes` passes. It returns early once the stack is empty, or a node as deep as `deepest` is met. */
  search(passes: number, repeats: number, lastRow: number, deepest: number): void;
}

const at = i32.const;
const each = (count: number, make: (i: number) => Code): Code[] => Array.from({ length: count }, (_, i) => make(i));

/** Returns the code that turns four rows into four columns, in place. */
function transpose(rows: Local[], spare: Local[]): Code {
  const low = [0, 4, 1, 5];
  const high = [2, 6, 3, 7];
  return [
    each(4, (i) => spare[i].set(i32x4.shuffle(rows[i & 2], rows[(i & 2) + 1], i & 1 ? high : low))),
    each(4, (i) => rows[i].set(i32x4.shuffle(spare[i >> 1], spare[2 + (i >> 1)], i & 1 ? [2, 3, 6, 7] : [0, 1, 4, 5]))),
  ];
}

function build(constants: number[]): ModuleBuilder {
  const builder = new ModuleBuilder();
  const constant = (value: number): Code => {
    if (!constants.includes(value)) constants.push(value);
    return v128.load(at(0), CONSTANTS + 16 * constants.indexOf(value));
  };
  const hash = builder.func("hash", { params: {} }, (_, local) =>
    sha1(
      each(6, (word) => v128.load(at(0), MESSAGES + 16 * word)),
      (word, value) => v128.store(at(0), value, DIGESTS + 16 * word),
      () => local("v128"),
      constant,
    ),
  );

  const params = { passes: "i32", repeats: "i32", lastRow: "i32", deepest: "i32" } as const;
  builder.func("search", { params }, ({ passes, repeats, lastRow, deepest }, local) => {
    const [top, end, left, draw, height, row, pair, count, parents] = each(9, () => local("i32")) as Local[];
    const [nodes, depths] = each(2, () => local("v128")) as Local[];
    const [heads, tails, spare] = each(3, () => each(4, () => local("v128"))) as Local[][];
    const entry = (word: number): Code => i32.load(top, 4 * word);
    const countDown = (counter: Local): Code => counter.tee(i32.sub(counter, at(1)));

    const take: Code = [
      each(4, (lane) => [
        heads[lane].set(v128.load(top)),
        end.set(i32.sub(entry(Entry.End), at(1))),
        tails[lane].set(i32x4.replace_lane(v128.load(top, 16), 1, end)),
        v128.store(top, tails[lane], 16),
        top.set(i32.sub(top, i32.mul(i32.eq(end, entry(Entry.First)), at(ENTRY_BYTES)))),
      ]),
      transpose(heads, spare),
      transpose(tails, spare),
      [...heads, ...tails.slice(0, 2)].map((word, i) => v128.store(at(0), word, MESSAGES + 16 * i)),
      v128.store(at(0), tails[2], TAKEN),
      nodes.set(i32x4.sub(nodes, i32x4.gt_s(tails[2], i32x4.const(0, 0, 0, 0)))),
      depths.set(i32x4.max_s(depths, tails[2])),
    ];

    const push: Code = [
      each(4, (word) => heads[word].set(v128.load(at(0), DIGESTS + 16 * word))),
      transpose(heads, spare),
      each(4, (lane) => [
        draw.set(i32.load(at(0), DIGESTS + 64 + 4 * lane)),
        height.set(i32.load(at(0), TAKEN + 4 * lane)),
        tails[0].set(
          i32x4.replace_lane(i32x4.replace_lane(i32x4.const(0, 0, 0, 0), 0, draw), 2, i32.add(height, at(1))),
        ),
        draw.set(i32.and(draw, at(0x7fffffff))),
        row.set(i32.mul(select(i32.lt_u(height, lastRow), height, lastRow), at(Rules.RowBytes))),
        pair.set(i32.and(i32.load(i32.add(row, i32.shr_u(draw, at(31 - Rules.GuideBits))), Rules.Start), at(255))),
        pair.set(i32.add(row, i32.shl(pair, at(3)))),
        whileLoop(i32.gt_u(draw, i32.load(pair, Rules.Start + 2 ** Rules.GuideBits)), pair.set(i32.add(pair, at(8)))),
        count.set(i32.load(pair, Rules.Start + 2 ** Rules.GuideBits + 4)),
        v128.store(top, heads[lane], ENTRY_BYTES),
        v128.store(top, i32x4.replace_lane(tails[0], 1, count), ENTRY_BYTES + 16),
        count.set(i32.ne(count, at(0))),
        parents.set(i32.add(parents, count)),
        top.set(i32.add(top, i32.mul(count, at(ENTRY_BYTES)))),
      ]),
    ];

    const lanesOf = (vector: Local): Code[] => each(4, (lane) => i32x4.extract_lane(vector, lane));
    const swapped = (lanes: number[]): Code => depths.set(i32x4.max_s(depths, i32x4.shuffle(depths, depths, lanes)));
    return [
      top.set(i32.load(at(4 * Counter.Top))),
      block((done) =>
        loop((again) => [
          take,
          left.set(repeats),
          loop((repeat) => [hash(), brIf(repeat, countDown(left))]),
          push,
          brIf(done, i32.eq(top, at(STACK))),
          brIf(done, v128.any_true(i32x4.ge_s(depths, i32x4.splat(deepest)))),
          brIf(again, countDown(passes)),
        ]),
      ),
      swapped([2, 3, 0, 1]),
      swapped([1, 0, 3, 2]),
      i32.store(at(4 * Counter.Top), top),
      i32.store(
        at(4 * Counter.Nodes),
        lanesOf(nodes).reduce((a, b) => i32.add(a, b)),
      ),
      i32.store(at(4 * Counter.Parents), parents),
      i32.store(at(4 * Counter.Depth), lanesOf(depths)[0]),
    ];
  });
  return builder;
}

const constants: number[] = [];
let builder: ModuleBuilder | undefined;

/** Row 0 of the rules must give no children: the spare lanes read it. */
export function makeKernel(): Kernel {
  builder ??= build(constants);
  const memory = createMemory(STACK + 2 ** 20);
  const words = new Int32Array(memory.buffer);
  for (const [i, value] of constants.entries()) words.fill(value, CONSTANTS / 4 + 4 * i, CONSTANTS / 4 + 4 * i + 4);
  words[Counter.Top] = STACK;
  return { memory, search: builder.instantiate<Kernel>(memory).search };
}
