/** The pair kernel for erfc(αr) / r within a cutoff: 1 / r less a table of quintics in r². */
import { type Code, f64x2, fusing, i32, i32x4, ModuleBuilder, v128 } from "../../../src/wasm/index.js";
import { type Arena, integers, list, vectors, walk } from "../coulomb/code.js";
import { pairCode } from "../coulomb/pairs.js";
import { screeningSeries } from "./screening.js";

/** The atoms of a block meet each other, and both ways the runs whose bounds are listed from `runs` up to `end`. */
export type ScreenedPairs = (block: number, runs: number, end: number) => void;

const { add, sub, mul, div, sqrt } = fusing;
/** Adding this rounds a number, and leaves the integer in the low bits. */
const ROUNDER = 1.5 * 2 ** 52;
/** At address 0 are the cutoff squared, the table's steps per unit of r², 1 and the rounder. The table follows. */
const TABLE = 32;
const PIECE = 48;
/** Past this value of αr, erfc is lost in rounding. */
const MOST_REACH = 6.5;

function assemble(): ModuleBuilder {
  const module = new ModuleBuilder();
  module.func("pairs", integers("block", "runs", "end"), ({ block, runs, end }, local) => {
    const [limit, density, one, rounder, t, rounded, value, derivative, inside, low, high] = vectors(local, 11);
    const [first, second, run, last] = list(4, () => local("i32"));
    const coefficient = (k: number): Code => f64x2.shuffle(low, high, k & 1 ? [1, 3] : [0, 2]);
    const horner = (k: number): Code => [
      k & 1 ? [low.set(v128.load(first, TABLE + 8 * (k - 1))), high.set(v128.load(second, TABLE + 8 * (k - 1)))] : [],
      k === 5 ? [] : derivative.set(k === 4 ? value : add(mul(derivative, t), value)),
      value.set(k === 5 ? coefficient(k) : add(mul(value, t), coefficient(k))),
    ];
    const { eachAtom, meet, partners } = pairCode(local, (squared, potential, slope) => [
      inside.set(f64x2.lt(squared, limit)),
      t.set(mul(v128.and(squared, inside), density)),
      rounded.set(add(t, rounder)),
      t.set(sub(t, sub(rounded, rounder))),
      [first, second].map((piece, lane) => piece.set(i32.mul(i32x4.extract_lane(rounded, 2 * lane), i32.const(PIECE)))),
      [5, 4, 3, 2, 1, 0].map(horner),
      potential.set(div(one, sqrt(squared))),
      slope.set(add(mul(mul(potential, potential), potential), mul(add(derivative, derivative), density))),
      slope.set(v128.and(slope, inside)),
      potential.set(v128.and(sub(potential, value), inside)),
    ]);
    return [
      [limit, density, one, rounder].map((constant, k) => constant.set(v128.load64_splat(i32.const(8 * k)))),
      partners(block),
      eachAtom(block, [
        run.set(runs),
        walk(run, end, 8, [last.set(i32.load(run, 4)), meet(i32.load(run), last, true)]),
      ]),
    ];
  });
  return module;
}

let assembled: ModuleBuilder | undefined;

/** The distance beyond which pairs are left out. */
export const reachOf = (cutoff: number, alpha: number): number => Math.min(cutoff, MOST_REACH / alpha);

/** The arena must be empty. */
export function screenedPairs(arena: Arena, cutoff: number, alpha: number): ScreenedPairs {
  // Either table errs far less than its cutoff does. The coarser stays in the first-level cache.
  const steps = alpha * cutoff < 4.2 ? 16 : 128;
  const pieces = list(Math.ceil((alpha * cutoff) ** 2 * steps) + 1, (k) =>
    screeningSeries(k / steps).map((coefficient, n) => (alpha * coefficient) / steps ** n),
  );
  arena.put([cutoff ** 2, alpha ** 2 * steps, 1, ROUNDER, ...pieces.flat()]);
  assembled ??= assemble();
  return assembled.instantiate<{ pairs: ScreenedPairs }>(arena.memory).pairs;
}
