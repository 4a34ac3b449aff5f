/** The operators of the fast multipole method for one order, over the memory in which they work. */
import type { ModuleBuilder } from "../../../src/wasm/index.js";
import { Arena, list } from "../coulomb/code.js";
import { pairKernels } from "../coulomb/pairs.js";
import { exchangeOfAxes, gradients, type Rows, type Shift, shiftAlongZ, termsOf } from "./harmonics.js";
import { assembleLeaves, type LeafKernels } from "./leaf-code.js";
import {
  assembleTranslations,
  ENTRY,
  LANES,
  MULTIPOLE,
  RESERVED,
  ROW,
  SCALE,
  type Translate,
} from "./translation-code.js";

let translations: ModuleBuilder | undefined;
/** By order. */
const leafModules: ModuleBuilder[] = [];

function putMatrix(arena: Arena, rows: Rows): number {
  const start = arena.take(rows.reduce((bytes, row) => bytes + 4 + ENTRY * row.length, 0));
  const view = new DataView(arena.memory.buffer);
  let at = start;
  for (const row of rows) {
    view.setUint32(at, at + 4 + ENTRY * row.length, true);
    at += 4;
    for (const [column, value] of row) {
      view.setFloat64(at, value, true);
      view.setUint32(at + 8, column * ROW, true);
      at += ENTRY;
    }
  }
  return start;
}

/** Translations of one kind and order, which wait until there are enough to fill the lanes. */
export class Queue {
  private count = 0;
  private readonly address: number;

  constructor(
    private readonly arena: Arena,
    private readonly run: (queue: number) => void,
    /** Takes what unused lanes give. */
    private readonly sink: number,
  ) {
    this.address = arena.take(8 * LANES);
  }

  push(source: number, target: number): void {
    const { words } = this.arena;
    const at = (this.address >>> 2) + this.count;
    words[at] = source;
    words[at + LANES] = target;
    if (++this.count < LANES) return;
    this.count = 0;
    this.run(this.address);
  }

  flush(): void {
    while (this.count > 0) this.push(this.arena.words[this.address >>> 2], this.sink);
  }
}

export class Expansions {
  readonly arena = new Arena();
  readonly pairs = pairKernels(this.arena);
  /** The offset in a box of its local expansion. A box that is only a source ends there. */
  readonly local: number;
  readonly boxBytes: number;
  readonly up: Queue;
  readonly down: Queue;
  /** By order, from 0. */
  readonly across: Queue[];
  private readonly leaves: LeafKernels;
  private readonly terms: number;
  private readonly scratch: number;
  private readonly floor: number;
  /** Entries of the gradients: the term of the expansion, the index in the scratch, and the factor. */
  private readonly slopes: Float64Array;

  constructor(readonly order: number) {
    const { arena } = this;
    arena.take(RESERVED);
    this.terms = termsOf(order);
    const bytes = 16 * Math.ceil(this.terms / 2);
    this.local = MULTIPOLE + bytes;
    this.boxBytes = this.local + bytes;
    this.scratch = arena.take(32 * this.terms);
    translations ??= assembleTranslations();
    const kernels = translations.instantiate<Record<Shift, Translate>>(arena.memory);
    const [swap, sink] = [putMatrix(arena, exchangeOfAxes(order)), arena.take(this.boxBytes)];
    arena.doubles[(sink + SCALE) / 8] = 1;
    const queue = (shift: Shift, p: number, from: number, to: number): Queue => {
      const [translate, matrix] = [kernels[shift], putMatrix(arena, shiftAlongZ(shift, p))];
      return new Queue(arena, (address) => translate(address, p, from, to, swap, matrix), sink);
    };
    this.up = queue("up", order, MULTIPOLE, MULTIPOLE);
    this.down = queue("down", order, this.local, this.local);
    this.across = list(order + 1, (p) => queue("across", p, MULTIPOLE, this.local));
    leafModules[order] ??= assembleLeaves(order);
    this.leaves = leafModules[order].instantiate<LeafKernels>(arena.memory);
    this.slopes = Float64Array.from(
      gradients(order).flatMap((rows, axis) =>
        rows.flatMap((row, term) => row.flatMap(([lower, factor]) => [term, 4 * lower + 1 + axis, factor])),
      ),
    );
    this.floor = arena.top;
  }

  /** Frees the boxes and atoms of the last evaluation, and drops what a failed one left waiting. */
  reset(): void {
    for (const queue of [this.up, this.down, ...this.across]) queue.flush();
    this.arena.top = this.floor;
  }

  /** Sets a leaf's multipole expansion from its atoms. */
  expand(box: number, run: number, end: number): void {
    const [{ doubles }, scratch, multipole] = [this.arena, this.scratch / 8, (box + MULTIPOLE) / 8];
    doubles.fill(0, scratch, scratch + 2 * this.terms);
    this.leaves.expand(box, run, end, this.scratch);
    for (let t = 0; t < this.terms; t++)
      doubles[multipole + t] = doubles[scratch + 2 * t] + doubles[scratch + 2 * t + 1];
  }

  /** Adds a leaf's local expansion to the potentials and fields of its atoms. */
  evaluate(box: number, run: number, end: number): void {
    const [{ doubles }, slopes, scratch, local] = [this.arena, this.slopes, this.scratch / 8, (box + this.local) / 8];
    const inverse = 1 / doubles[(box + SCALE) / 8];
    doubles.fill(0, scratch, scratch + 4 * this.terms);
    for (let t = 0; t < this.terms; t++) doubles[scratch + 4 * t] = doubles[local + t];
    for (let k = 0; k < slopes.length; k += 3)
      doubles[scratch + slopes[k + 1]] -= inverse * slopes[k + 2] * doubles[local + slopes[k]];
    this.leaves.evaluate(box, run, end, this.scratch);
  }
}
