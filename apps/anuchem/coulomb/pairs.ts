/**
 * Sums over pairs of atoms, in WebAssembly SIMD. Atoms lie two to a block of eight vectors: x, y, z, charge, potential
 * and the field's three components. A run of atoms starts a block, and an odd one ends with a filler that has no charge.
 */
import { type Code, f64, f64x2, fusing, i32, type Local, ModuleBuilder, v128 } from "../../../src/wasm/index.js";
import { type Arena, across, both, type Declare, gain, integers, plus, sum, vectors, walk } from "./code.js";

export const BLOCK = 128;
export const CHARGE = 48;
export const FIELDS = 64;
/** Where fillers are: far beyond any atom. */
const NOWHERE = 1e30;

const { add, sub, mul, div, sqrt } = fusing;

export const bytesFor = (atoms: number): number => BLOCK * Math.ceil(atoms / 2);

/** The index in `doubles` of x of a run's kth atom. Its other values follow at every second index. */
export const slotOf = (run: number, k: number): number => run / 8 + 16 * (k >> 1) + (k & 1);

export function endRun(doubles: Float64Array, run: number, count: number): void {
  if (count & 1) doubles[slotOf(run, count)] = NOWHERE;
}

/** Writes atoms `from` up to `to` of an interleaved list into zeroed blocks. */
export function writeRun(doubles: Float64Array, run: number, atoms: Float64Array, from: number, to: number): void {
  for (let i = from; i < to; i++) {
    const slot = slotOf(run, i - from);
    for (let c = 0; c < 4; c++) doubles[slot + 2 * c] = atoms[4 * i + c];
  }
  endRun(doubles, run, to - from);
}

export function readRun(doubles: Float64Array, run: number, fields: Float64Array, from: number, to: number): void {
  for (let i = from; i < to; i++) {
    const slot = slotOf(run, i - from) + FIELDS / 8;
    for (let c = 0; c < 4; c++) fields[4 * i + c] = doubles[slot + 2 * c];
  }
}

/** The address of a new run with all of these atoms. */
export function putRun(arena: Arena, atoms: Float64Array): number {
  const run = arena.take(bytesFor(atoms.length / 4));
  writeRun(arena.doubles, run, atoms, 0, atoms.length / 4);
  return run;
}

/** Code that sets the potential of a unit charge, and its field divided by the distance, from the distance squared. */
export type Law = (squared: Local, potential: Local, slope: Local) => Code;

const coulomb =
  (one: Code): Law =>
  (squared, potential, slope) => [
    potential.set(div(one, sqrt(squared))),
    slope.set(mul(mul(potential, potential), potential)),
  ];

/** The parts from which pair kernels are put together. */
export function pairCode(local: Declare, law: Law) {
  const [own, totals, apart] = [vectors(local, 4), vectors(local, 4), vectors(local, 3)];
  const [squared, potential, slope, charge] = vectors(local, 4);
  const [atom, other] = [local("i32"), local("i32")];
  const change = (at: Code, c: number, op: typeof add, term: Code): Code =>
    v128.store(at, op(v128.load(at, FIELDS + 16 * c), term), FIELDS + 16 * c);
  const feel = (source: (offset: number) => Code): Code => [
    apart.map((d, c) => d.set(sub(own[c], source(16 * c)))),
    squared.set(sum(apart.map((d) => mul(d, d)))),
    law(squared, potential, slope),
    charge.set(source(CHARGE)),
    gain(totals[0], mul(charge, potential)),
    charge.set(mul(charge, slope)),
    apart.map((d, c) => gain(totals[c + 1], mul(charge, d))),
  ];
  const react: Code = [
    change(other, 0, add, mul(own[3], potential)),
    charge.set(mul(own[3], slope)),
    apart.map((d, c) => change(other, c + 1, sub, mul(charge, d))),
  ];
  const clear = totals.map((total) => total.set(both(0)));
  return {
    /** Runs the body for each atom of a block. */
    eachAtom: (block: Local, body: Code): Code => [
      atom.set(block),
      walk(atom, plus(block, 16), 8, [
        own.map((value, c) => value.set(v128.load64_splat(atom, 16 * c))),
        clear,
        body,
        totals.map((total, c) =>
          f64.store(atom, f64.add(f64.load(atom, FIELDS + 16 * c), across(total)), FIELDS + 16 * c),
        ),
      ]),
    ],
    /** The current atom feels some blocks. If `mutual`, they feel it too. */
    meet: (from: Code, to: Code, mutual: boolean): Code => [
      other.set(from),
      walk(other, to, BLOCK, [feel((offset) => v128.load(other, offset)), mutual ? react : []]),
    ],
    /** The two atoms of a block feel each other. */
    partners: (block: Local): Code => [
      own.map((value, c) => value.set(v128.load(block, 16 * c))),
      clear,
      feel((offset) => f64x2.shuffle(own[offset / 16], own[offset / 16], [1, 0])),
      totals.map((total, c) => change(block, c, add, total)),
    ],
  };
}

/** Each takes the bounds of runs, and adds to the potentials and fields. */
export interface PairKernels {
  /** All pairs in one run. */
  within(a: number, aEnd: number): void;
  /** All pairs of two runs, both ways. */
  between(a: number, aEnd: number, b: number, bEnd: number): void;
  /** Only the first run feels the second, and an atom at distance 0 is passed over. */
  probe(a: number, aEnd: number, b: number, bEnd: number): void;
}

function assemble(): ModuleBuilder {
  const module = new ModuleBuilder();
  module.func("within", integers("a", "aEnd"), ({ a, aEnd }, local) => {
    const { eachAtom, meet, partners } = pairCode(local, coulomb(both(1)));
    return walk(a, aEnd, BLOCK, [partners(a), eachAtom(a, meet(i32.add(a, i32.const(BLOCK)), aEnd, true))]);
  });
  for (const mutual of [true, false]) {
    module.func(mutual ? "between" : "probe", integers("a", "aEnd", "b", "bEnd"), ({ a, aEnd, b, bEnd }, local) => {
      // V8 would build a constant vector anew in every pass, but keeps one that depends on an argument.
      const one = local("v128");
      const passing: Law = (squared, potential, slope) => [
        potential.set(v128.and(div(one, sqrt(squared)), f64x2.ne(squared, both(0)))),
        slope.set(mul(mul(potential, potential), potential)),
      ];
      const { eachAtom, meet } = pairCode(local, mutual ? coulomb(one) : passing);
      return [
        one.set(f64x2.splat(f64.convert_i32_u(i32.lt_u(b, bEnd)))),
        walk(a, aEnd, BLOCK, eachAtom(a, meet(b, bEnd, mutual))),
      ];
    });
  }
  return module;
}

let assembled: ModuleBuilder | undefined;

export function pairKernels(arena: Arena): PairKernels {
  assembled ??= assemble();
  return assembled.instantiate<PairKernels>(arena.memory);
}

/** So many bytes of atoms stay in the first-level cache. */
export const TILE = 128 * BLOCK;

/** `probe` for runs of any length. */
export function probeTiles(kernels: PairKernels, a: number, aEnd: number, b: number, bEnd: number): void {
  for (let tile = b; tile < bEnd; tile += TILE) kernels.probe(a, aEnd, tile, Math.min(bEnd, tile + TILE));
}
