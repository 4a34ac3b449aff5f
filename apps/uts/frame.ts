/** One place's share of a search: the kernel's stack as a bag of tasks, one for each node. */
import { createHash } from "node:crypto";
import { type TaskBag, type TaskContext, TaskFrame } from "apgas/glb";
import { Arena } from "../../src/compiler/index.js";
import { Counter, Entry, nodesInPass, Rules, utsKernels } from "./kernel.js";
import { childrenAt, DRAWS, lastRule, type Tree } from "./tree.js";

export interface Counts {
  readonly nodes: number;
  readonly leaves: number;
  readonly depth: number;
}

/** Some flags give a tree with no end. Past these limits it is taken for one. */
const MOST_DEPTH = 2 ** 22;
const MOST_STACK_BYTES = 2 ** 28;

/** The words that a stack has room for before its arena must grow. */
const FIRST_STACK = 2 ** 23;
const MOST_PASSES = 2 ** 15;

function endless(why: string): RangeError {
  return new RangeError(`This tree may have no end: ${why}. Choose flags that give fewer children.`);
}

export class UtsFrame extends TaskFrame<Counts> implements TaskBag<Int32Array> {
  private readonly arena = new Arena((Counter.Words + Rules.RowWords * Rules.MostRows + FIRST_STACK) / 2 + 16, true);
  /** Where in the arena's words the counters and the rules start, and the stack, which is last so that it can grow. */
  private readonly counters = 2 * this.arena.allocate(Counter.Words / 2);
  private readonly rules = 2 * this.arena.allocate((Rules.RowWords * Rules.MostRows) / 2);
  private readonly bottom = 2 * this.arena.top;
  /** The index of the top entry's first word. */
  private top = this.bottom;
  private readonly lastRow: number;
  private rows = 0;
  private nodes = 0;
  private parents = 0;
  private depth = 0;

  constructor(private readonly tree: Tree) {
    super();
    this.lastRow = Math.max(1, lastRule(tree));
    this.addRow(() => 0);
  }

  override initTask({ rank }: TaskContext): void {
    if (rank > 0) return;
    const message = Buffer.alloc(20);
    message.writeUInt32BE(this.tree.r >>> 0, 16);
    const digest = createHash("sha1").update(message).digest();
    const root = Array.from({ length: 5 }, (_, i) => digest.readInt32BE(4 * i));
    const count = childrenAt(this.tree, 0)(root[4] & (DRAWS - 1));
    this.nodes = 1;
    this.parents = Math.sign(count);
    if (count > 0) this.merge(Int32Array.of(...root, count, 1, 0));
  }

  /** Tabulates the rule of the next height, finding each change in the count by bisection. */
  private addRow(children: (draw: number) => number): void {
    if (this.rows === Rules.MostRows) throw endless(`it is still growing at depth ${this.rows}`);
    const start = this.rules + Rules.RowWords * this.rows++;
    const guide = new Uint8Array(this.words.buffer, 4 * start, 2 ** Rules.GuideBits);
    const pairs = this.words.subarray(start + guide.length / 4);
    for (let first = 0, pair = 0; first < DRAWS; pair++) {
      const count = children(first);
      let last = first;
      for (let step = DRAWS / 2; step >= 1; step /= 2)
        if (last + step < DRAWS && children(last + step) === count) last += step;
      pairs.set([last, count], 2 * pair);
      guide.fill(pair, Math.ceil((first * guide.length) / DRAWS));
      first = last + 1;
    }
  }

  private coverHeight(height: number): void {
    if (height > MOST_DEPTH) throw endless(`it is more than ${MOST_DEPTH} deep`);
    while (this.rows <= Math.min(height, this.lastRow)) this.addRow(childrenAt(this.tree, this.rows));
  }

  private get words(): Int32Array {
    return this.arena.i32;
  }

  private reserve(entries: number): void {
    const { arena, bottom } = this;
    const needed = this.top + Entry.Words * (entries + 2);
    if (needed <= 2 * arena.top) return;
    if (4 * (needed - bottom) > MOST_STACK_BYTES)
      throw endless(`${MOST_STACK_BYTES / 2 ** 20} MB of nodes are waiting at one place`);
    arena.allocate(needed / 2 - arena.top);
  }

  runAtMostNTasks(n: number): boolean {
    if (n === 0 || this.top === this.bottom) return this.top > this.bottom;
    const { search, target } = utsKernels.load(this.arena);
    const passes = Math.min(Math.ceil(n / nodesInPass(target)), MOST_PASSES);
    this.reserve(passes * nodesInPass(target));
    const { words, lastRow, rows, counters, rules, bottom } = this;
    const deepest = rows > lastRow ? MOST_DEPTH : rows - 1;
    words[bottom + Entry.End] = -1;
    search(
      passes,
      this.top - bottom,
      this.tree.g,
      Math.min(lastRow, rows - 1),
      deepest,
      words,
      counters,
      words,
      rules,
      words,
      bottom,
    );
    this.top = bottom + words[counters + Counter.Top];
    this.nodes += words[counters + Counter.Nodes];
    this.parents += words[counters + Counter.Parents];
    this.depth = Math.max(this.depth, words[counters + Counter.Depth]);
    this.coverHeight(this.depth + 1);
    return this.top > this.bottom;
  }

  /** Gives half of every entry's children. The odd ones out go to each side in turn. */
  split(): Int32Array | undefined {
    const { words, top } = this;
    if (top === this.bottom) return undefined;
    const loot = new Int32Array(top - this.bottom);
    let given = 0;
    let kept = this.bottom;
    let odd = 0;
    for (let entry = this.bottom + Entry.Words; entry <= top; entry += Entry.Words) {
      const first = words[entry + Entry.First];
      const count = words[entry + Entry.End] - first;
      const share = (count + odd) >>> 1;
      odd ^= count & 1;
      if (share > 0) {
        for (let i = 0; i < Entry.Words; i++) loot[given + i] = words[entry + i];
        loot[given + Entry.End] = first + share;
        given += Entry.Words;
      }
      if (share === count) continue;
      kept += Entry.Words;
      for (let i = 0; i < Entry.Words; i++) words[kept + i] = words[entry + i];
      words[kept + Entry.First] = first + share;
    }
    this.top = kept;
    return given > 0 ? loot.subarray(0, given) : undefined;
  }

  merge(loot: Int32Array): void {
    this.reserve(loot.length / Entry.Words);
    this.words.set(loot, this.top + Entry.Words);
    this.top += loot.length;
    for (let i = Entry.Height; i < loot.length; i += Entry.Words) this.coverHeight(loot[i]);
  }

  snapshot(): Int32Array {
    return this.words.slice(this.bottom + Entry.Words, this.top + Entry.Words);
  }

  getTaskBag(): TaskBag<Int32Array> {
    return this;
  }

  getReducer(): (a: Counts, b: Counts) => Counts {
    return (a, b) => ({ nodes: a.nodes + b.nodes, leaves: a.leaves + b.leaves, depth: Math.max(a.depth, b.depth) });
  }

  getResult(): Counts {
    return { nodes: this.nodes, leaves: this.nodes - this.parents, depth: this.depth };
  }

  override getTaskCount(): number {
    return this.nodes;
  }
}
