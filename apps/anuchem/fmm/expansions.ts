/** The operators of the fast multipole method for one order, over the memory in which they work. */
import { type Arena, times } from "../../../src/compiler/index.js";
import { Meeting } from "../coulomb/pairs.js";
import { Runs } from "../coulomb/runs.js";
import { exchangeOfAxes, gradients, type Rows, type Shift, shiftAlongZ, termsOf } from "./harmonics.js";
import { leafModule } from "./leaf-code.js";
import { ENTRY, MULTIPOLE, ROW, SCALE, translationModule, workspaceSize } from "./translation-code.js";

/** The position of a table whose entries are a double and two integers. */
function putEntries(arena: Arena, entries: readonly number[][]): number {
  const start = arena.allocate(2 * entries.length);
  for (const [k, [value, first, second]] of entries.entries()) {
    arena.f64[start + 2 * k] = value;
    arena.i32[2 * start + 4 * k + 2] = first;
    arena.i32[2 * start + 4 * k + 3] = second;
  }
  return start;
}

const putMatrix = (arena: Arena, rows: Rows): number =>
  putEntries(
    arena,
    rows.flatMap((row) => row.map(([column, value]) => [value, column * ROW, row.length * ENTRY])),
  );

/** One call of the kernel takes so many batches of 16, over which its matrices stay in the first-level cache. */
const BATCHES = 16;

/** Translations of one kind and order, which wait until there are enough for a call. */
export class Queue {
  private count = 0;
  private readonly position: number;

  constructor(
    private readonly arena: Arena,
    private readonly run: (queue: number, batches: number) => void,
    /** Takes what unused lanes give. */
    private readonly sink: number,
  ) {
    this.position = arena.allocate(BATCHES * ROW);
  }

  push(source: number, target: number): void {
    const { i32 } = this.arena;
    const at = 2 * (this.position + this.count) - (this.count % ROW);
    i32[at] = source;
    i32[at + ROW] = target;
    if (++this.count === BATCHES * ROW) this.flush();
  }

  flush(): void {
    while (this.count % ROW > 0) this.push(this.arena.i32[2 * this.position], this.sink);
    const batches = this.count / ROW;
    this.count = 0;
    if (batches > 0) this.run(this.position, batches);
  }
}

export class Expansions {
  readonly runs = new Runs();
  readonly arena = this.runs.arena;
  /** For pairs of this tree's leaves, and for the leaves of other trees. */
  readonly mutual = new Meeting(this.runs, true);
  readonly oneWay = new Meeting(this.runs, false);
  /** The offset in a box of its local expansion. A box that is only a source ends there. */
  readonly local: number;
  readonly boxSize: number;
  readonly up: Queue;
  readonly down: Queue;
  /** By order, from 0. */
  readonly across: Queue[];
  private readonly scratch: number;
  private readonly slopes: number;
  private readonly slopeCount: number;
  private readonly floor: number;

  constructor(readonly order: number) {
    const { arena } = this;
    const terms = termsOf(order);
    const size = 2 * Math.ceil(terms / 2);
    this.local = MULTIPOLE + size;
    this.boxSize = this.local + size;
    this.scratch = arena.allocate(Math.max(4, this.runs.lanes) * terms);
    const [workspace, sink] = [arena.zeros(workspaceSize(order)), arena.zeros(this.boxSize)];
    const swap = putMatrix(arena, exchangeOfAxes(order));
    arena.f64[sink + SCALE] = 1;
    const queue = (shift: Shift, p: number, from: number, to: number): Queue => {
      const matrix = putMatrix(arena, shiftAlongZ(shift, p));
      const run = (position: number, batches: number): void => {
        translationModule.load(arena)[shift](arena.f64, 0, position, batches, p, from, to, swap, matrix, workspace);
      };
      return new Queue(arena, run, sink);
    };
    this.up = queue("up", order, MULTIPOLE, MULTIPOLE);
    this.down = queue("down", order, this.local, this.local);
    this.across = times(order + 1, (p) => queue("across", p, MULTIPOLE, this.local));
    const slopes = gradients(order).flatMap((rows, axis) =>
      rows.flatMap((row, term) => row.map(([lower, factor]) => [factor, term, 4 * lower + 1 + axis])),
    );
    this.slopes = putEntries(arena, slopes);
    this.slopeCount = slopes.length;
    this.floor = arena.top;
  }

  /** Frees the boxes and atoms of the last evaluation, and drops what a failed one left waiting. */
  reset(): void {
    for (const queue of [this.up, this.down, ...this.across]) queue.flush();
    for (const meeting of [this.mutual, this.oneWay]) meeting.finish();
    this.arena.top = this.floor;
  }

  /** Sets a leaf's multipole expansion from its atoms. */
  expand(box: number, run: number, end: number): void {
    const { arena } = this;
    leafModule(this.order).load(arena).expand(arena.f64, 0, box, MULTIPOLE, run, end, this.scratch);
  }

  /** Adds a leaf's local expansion to the potentials and fields of its atoms. */
  evaluate(box: number, run: number, end: number): void {
    const { arena } = this;
    leafModule(this.order)
      .load(arena)
      .evaluate(arena.f64, 0, box, this.local, run, end, this.scratch, this.slopes, this.slopeCount);
  }
}
