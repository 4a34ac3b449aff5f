/**
 * The search. Each pass takes the next few children from the top of a stack, hashes them side by side, and pushes those
 * that have children of their own. Nothing in a pass branches on the tree's shape.
 *
 * A stack entry is eight words: the parent's digest, and then `end`, the children's height and `first`. The children
 * from `first` up to `end` are still to be visited. Entry 0 has height 0 and never runs out: it fills spare lanes.
 */
import {
  add,
  advance,
  and,
  any,
  breakOut,
  call,
  constant,
  convert,
  type Expression,
  eq,
  foldLanes,
  func,
  ge,
  gt,
  i32,
  index,
  type Kernel,
  KernelModule,
  kernel,
  load,
  localArray,
  ltUnsigned,
  max,
  min,
  mul,
  ne,
  or,
  pointer,
  pointerTo,
  reads,
  repeat,
  type Statement,
  several,
  shrUnsigned,
  shuffle,
  store,
  sub,
  sumOfLanes,
  type Target,
  times,
  updates,
  type Variable,
  variables,
  vector,
  vectorOf,
  when,
  whileLoop,
} from "../../src/compiler/index.js";
import { MESSAGE_WORDS, sha1 } from "./sha1.js";

export const Entry = { End: 5, Height: 6, First: 7, Words: 8 } as const;

/** Where the kernel leaves its counts. `Top` is the index in the stack of the top entry's first word. */
export const Counter = { Top: 0, Nodes: 1, Parents: 2, Depth: 3, Words: 4 } as const;

/**
 * The number of children comes from a table for each height, so that no logarithm is taken here. A row is a list of
 * pairs, a last draw and the count up to it, after a guide: for the top bits of a draw, a byte that names the first pair
 * to look at.
 */
export const Rules = { RowWords: 512, GuideBits: 10, MostRows: 2 ** 16 } as const;

/** The nodes in a pass: one vector of words. With two, V8 runs out of registers and is slower. */
export const nodesInPass = ({ lanes }: Target): number => 2 * lanes;

/** In each group of four lanes, turns four rows into four columns. */
function transposeQuads(rows: Variable[]): Statement {
  const { type } = rows[0];
  const spare = variables(type, 4, "spare");
  const within = (picks: number[]): number[] =>
    times(type.lanes, (n) => (n & ~3) + (picks[n & 3] & 3) + (picks[n & 3] >> 2) * type.lanes);
  return [
    times(4, (i) => spare[i].set(shuffle(rows[i & 2], rows[(i & 2) + 1], within(i & 1 ? [2, 6, 3, 7] : [0, 4, 1, 5])))),
    times(4, (i) =>
      rows[i].set(shuffle(spare[i >> 1], spare[2 + (i >> 1)], within(i & 1 ? [2, 3, 6, 7] : [0, 1, 4, 5]))),
    ),
  ];
}

/** One vector of several shorter ones. */
function joined(parts: Expression[]): Expression {
  if (parts.length === 1) return parts[0];
  const [low, high] = [parts.slice(0, parts.length / 2), parts.slice(parts.length / 2)].map(joined);
  return shuffle(
    low,
    high,
    times(2 * low.type.lanes, (n) => n),
  );
}

/**
 * Makes up to `passes` passes. It returns early once the stack is empty, or a node as deep as `deepest` is met. Heights
 * from `lastRow` on share that row of the rules. `top` is as in the counters.
 */
function searchKernel(target: Target): Kernel {
  const width = nodesInPass(target);
  const words = vector(i32, width);
  const hash = func(
    "hash",
    { params: { messages: pointer("i32"), digests: pointer("i32") }, inline: false },
    ({ messages, digests }) =>
      sha1(
        times(MESSAGE_WORDS, (word) => load(messages, width * word, width)),
        (word, value) => store(digests, width * word, value),
      ),
  );
  const params = {
    ...{ ...several(index, "passes", "start"), ...several(i32, "repeats", "lastRow", "deepest") },
    counters: updates("i32", () => Counter.Words),
    rules: reads("i32", ({ lastRow }) => Rules.RowWords * (lastRow + 1)),
    stack: updates("i32", ({ start, passes }) => (start < 0 ? -1 : start + Entry.Words * (width * passes + 2))),
  };
  return kernel({ params }, ({ passes, start, repeats, lastRow, deepest, counters, rules, stack }) => {
    const [top, row, pair] = variables(pointer("i32"), 3);
    const [end, isSpent, draw, parents] = variables(i32, 4);
    const [nodes, depths] = variables(words, 2);
    const [heads, tails] = times(2, () => variables(words, 4, "words"));
    const entries = variables(pointer("i32"), width, "entry");
    const [children, counts] = times(2, () => variables(i32, width, "child"));
    const [messages, digests] = times(2, () => localArray("i32", width * MESSAGE_WORDS));
    const heights = add(digests, 5 * width);
    /** Lane 4 q + r comes from quad q of row r. */
    const quads = (first: number, r: number): Expression =>
      joined(times(width / 4, (q) => load(entries[4 * q + r], first, 4)));
    const quadOf = (rows: Variable[], n: number): Expression =>
      shuffle(
        rows[n & 3],
        rows[n & 3],
        times(4, (k) => (n & ~3) + k),
      );

    // The top entry's `end` is kept in a register, since a store of it would hold up the next load of the entry.
    const take: Statement = [
      end.set(load(top, Entry.End)),
      entries.map((entry, n) => [
        [entry.set(top), children[n].set(sub(end, 1))],
        isSpent.set(eq(children[n], load(top, Entry.First))),
        top.set(sub(top, mul(isSpent, Entry.Words))),
        end.set(add(children[n], and(sub(load(top, Entry.End), children[n]), sub(0, isSpent)))),
      ]),
      times(4, (r) => [heads[r].set(quads(0, r)), tails[r].set(quads(4, r))]),
      store(top, Entry.End, end),
      [transposeQuads(heads), transposeQuads(tails)],
      [...heads, tails[0], vectorOf(i32, children)].map((word, i) => store(messages, width * i, word)),
      store(heights, 0, tails[2]),
      nodes.set(sub(nodes, gt(tails[2], 0))),
      depths.set(max(depths, tails[2])),
    ];

    const push: Statement = [
      counts.map((count, n) => [
        draw.set(and(load(digests, 4 * width + n), 0x7fffffff)),
        row.set(add(rules, mul(min(load(heights, n), lastRow), Rules.RowWords))),
        pair.set(add(row, mul(load(pointerTo("u8", row), shrUnsigned(draw, 31 - Rules.GuideBits)), 2))),
        whileLoop(ltUnsigned(load(pair, 2 ** Rules.GuideBits / 4), draw), advance(pair, 2)),
        count.set(load(pair, 2 ** Rules.GuideBits / 4 + 1)),
      ]),
      heads.map((head, word) => head.set(load(digests, width * word, width))),
      [load(digests, 4 * width, width), vectorOf(i32, counts), add(load(heights, 0, width), 1), constant(words, 0)].map(
        (word, i) => tails[i].set(word),
      ),
      [transposeQuads(heads), transposeQuads(tails)],
      counts.map((count, n) => [
        [store(top, Entry.Words, quadOf(heads, n)), store(top, Entry.Words + 4, quadOf(tails, n))],
        count.set(ne(count, 0)),
        [advance(parents, count), advance(top, mul(count, Entry.Words))],
      ]),
    ];

    return [
      top.set(add(stack, start)),
      repeat(passes, (search) => [
        take,
        repeat(repeats, call(hash, [messages, digests])),
        push,
        when(or(eq(top, stack), any(ge(depths, deepest))), breakOut(search)),
      ]),
      store(counters, Counter.Top, convert(i32, sub(top, stack))),
      store(counters, Counter.Nodes, sumOfLanes(nodes)),
      store(counters, Counter.Parents, parents),
      store(counters, Counter.Depth, foldLanes([depths], max)),
    ];
  });
}

/** Row 0 of the rules must give no children: the spare lanes read it. The counts do not depend on the width. */
export const utsKernels = new KernelModule("uts", (target) => ({ search: searchKernel(target) }), {
  anyWidth: true,
  variant: "",
});
