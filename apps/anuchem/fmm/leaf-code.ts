/** Kernels between the atoms of a leaf and its expansions, generated for one order. */
import { type Code, f64x2, fusing, type Local, ModuleBuilder, v128 } from "../../../src/wasm/index.js";
import { both, type Declare, gain, integers, list, sum, vectors, walk } from "../coulomb/code.js";
import { BLOCK, CHARGE, FIELDS } from "../coulomb/pairs.js";
import { termAt } from "./harmonics.js";
import { SCALE } from "./translation-code.js";

export interface LeafKernels {
  /** Adds each atom's charge times its harmonics to `terms`, which has a vector for each. */
  expand(box: number, run: number, end: number, terms: number): void;
  /** Adds to the atoms' potentials and fields. `terms` has four numbers for each harmonic: its share in each. */
  evaluate(box: number, run: number, end: number, terms: number): void;
}

const { add, sub, mul, div } = fusing;

/** Runs through the harmonics of a block of atoms, each times `seed`, by the recurrences in m and then in n. */
function eachHarmonic(
  local: Declare,
  order: number,
  { box, run }: Record<"box" | "run", Local>,
  seed: Code,
  visit: (term: number, value: Local) => Code,
): Code {
  const [x, y, z, squared, re, im, spare, rise, fall, isAtom] = vectors(local, 10);
  const recent = [vectors(local, 2), vectors(local, 2)];
  const column = (m: number): Code => {
    const parts = m === 0 ? [re] : [re, im];
    return list(order - m + 1, (k) => {
      const n = m + k;
      const [now, before] = [recent[k & 1], recent[1 - (k & 1)]];
      const root = Math.sqrt(n * n - m * m);
      const next = (part: number): Code =>
        k === 1 ? mul(rise, before[part]) : sub(mul(rise, before[part]), mul(fall, now[part]));
      return [
        k > 0 ? rise.set(mul(z, both((2 * n - 1) / root))) : [],
        k > 1 ? fall.set(mul(squared, both(Math.sqrt((n - 1) ** 2 - m * m) / root))) : [],
        parts.map((start, part) => [now[part].set(k === 0 ? start : next(part)), visit(termAt(n, m, part), now[part])]),
      ];
    });
  };
  const nextDiagonal = (m: number): Code => {
    const factor = both(m === 1 ? 1 : Math.sqrt((2 * m - 1) / (2 * m)));
    return [
      spare.set(mul(factor, sub(mul(re, x), mul(im, y)))),
      im.set(mul(factor, add(mul(re, y), mul(im, x)))),
      re.set(spare),
    ];
  };
  return [
    // A filler is taken to be at the centre, lest its powers overflow.
    isAtom.set(f64x2.lt(v128.load(run), both(1e29))),
    [x, y, z].map((axis, k) => {
      const offset = sub(v128.load(run, 16 * k), v128.load64_splat(box, 8 * k));
      return axis.set(v128.and(isAtom, div(offset, v128.load64_splat(box, SCALE))));
    }),
    squared.set(sum([x, y, z].map((axis) => mul(axis, axis)))),
    [re.set(seed), im.set(both(0))],
    list(order + 1, (m) => [m > 0 ? nextDiagonal(m) : [], column(m)]),
  ];
}

export function assembleLeaves(order: number): ModuleBuilder {
  const module = new ModuleBuilder();
  const signature = integers("box", "run", "end", "terms");
  module.func("expand", signature, (given, local) => {
    const { run, end, terms } = given;
    const keep = (term: number, value: Local): Code =>
      v128.store(terms, add(v128.load(terms, 16 * term), value), 16 * term);
    return walk(run, end, BLOCK, eachHarmonic(local, order, given, v128.load(run, CHARGE), keep));
  });
  module.func("evaluate", signature, (given, local) => {
    const { run, end, terms } = given;
    const totals = vectors(local, 4);
    // Storing the totals after each term keeps V8 from putting off the sums, which would spill every harmonic.
    const use = (term: number, value: Local): Code =>
      totals.map((total, c) => [
        gain(total, mul(value, v128.load64_splat(terms, 32 * term + 8 * c))),
        v128.store(run, total, FIELDS + 16 * c),
      ]);
    return walk(run, end, BLOCK, [
      totals.map((total, c) => total.set(v128.load(run, FIELDS + 16 * c))),
      eachHarmonic(local, order, given, both(1), use),
    ]);
  });
  return module;
}
