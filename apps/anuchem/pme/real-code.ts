/** The pair kernel for erfc(αr) / r within a cutoff: 1 / r less a table of quintics in r². */
import {
  type Arena,
  add,
  advance,
  and,
  convert,
  div,
  type Expression,
  f64,
  forEach,
  fusing,
  i32,
  index,
  KernelModule,
  kernel,
  lane,
  load,
  lt,
  mul,
  pointer,
  pointerTo,
  range,
  reinterpret,
  repeat,
  several,
  shl,
  sqrt,
  sub,
  times,
  updates,
  variable,
  variables,
  vector,
} from "../../../src/compiler/index.js";
import { loadColumns } from "../columns.js";
import { pairCode } from "../coulomb/pair-code.js";
import { VECTORS } from "../coulomb/runs.js";
import { screeningSeries } from "./screening.js";

/** Adding this rounds a number, and leaves the integer in the low bits. */
const ROUNDER = 1.5 * 2 ** 52;
const PIECE = 6;
/** Past this value of αr, erfc is lost in rounding. */
const MOST_REACH = 6.5;

/**
 * `column` lets each atom of the bins from `first` up to `last`, which are layers of one column, meet what lies ahead
 * of it: the later atoms of `reach` layers of its own column, and a run in each column of the `stencil`. That has two
 * integers for each of its `columns`: how many bins ahead the run starts, and how many ahead it ends. `starts` has the
 * number of each bin's first atom in the run at `atoms`.
 */
export const screenedModule = new KernelModule("pme-pairs", ({ lanes }) => {
  const positions = several(index, "atoms", "starts", "first", "last", "reach", "stencil", "columns", "table");
  const params = { memory: updates("f64"), ...positions, ...several(f64, "limit", "density") };
  const column = kernel({ params }, (given) => {
    const { memory, limit, density } = given;
    const wide = vector(f64, lanes);
    const [t, rounded, value, derivative, inside] = ["t", "rounded", "value", "derivative", "inside"].map((name) =>
      variable(wide, name),
    );
    const [terms, pieces] = [variables(wide, PIECE, "term"), variables(pointer("f64"), lanes, "piece")];
    const [table, atoms, end] = variables(pointer("f64"), 3);
    const [bin, stencil] = variables(pointer("i32"), 2);
    const [k, stop] = variables(index, 2);
    const { withAtom, meet, meetOwnBlock, nextBlock } = pairCode(lanes, (squared, potential, slope) => [
      inside.set(reinterpret(wide, lt(squared, limit))),
      t.set(mul(and(squared, inside), density)),
      rounded.set(add(t, ROUNDER)),
      t.set(sub(t, sub(rounded, ROUNDER))),
      pieces.map((piece, n) =>
        piece.set(add(table, mul(lane(reinterpret(vector(i32, 2 * lanes), rounded), 2 * n), PIECE))),
      ),
      loadColumns(pieces, 0, terms),
      value.set(terms[PIECE - 1]),
      times(PIECE - 1, (n) => [
        derivative.set(n === 0 ? value : fusing.add(mul(derivative, t), value)),
        value.set(fusing.add(mul(value, t), terms[PIECE - 2 - n])),
      ]),
      potential.set(div(1, sqrt(squared))),
      slope.set(fusing.add(mul(mul(potential, potential), potential), mul(add(derivative, derivative), density))),
      slope.set(and(slope, inside)),
      potential.set(and(sub(potential, value), inside)),
    ]);
    /** The block of the first atom of a bin so far ahead. With `up`, it is the first block that has no earlier atom. */
    const blockOf = (ahead: Expression, up: boolean): Expression =>
      add(atoms, shl(and(up ? add(load(bin, ahead), lanes - 1) : load(bin, ahead), -lanes), Math.log2(VECTORS)));
    return [
      [table.set(add(memory, given.table)), atoms.set(add(memory, given.atoms))],
      forEach(given.first, given.last, (layer) => [
        [bin.set(add(pointerTo("i32", add(memory, given.starts)), layer)), stop.set(convert(index, load(bin, 1)))],
        range(
          k,
          load(bin),
          stop,
          1,
          withAtom(atoms, k, [
            [meetOwnBlock, end.set(blockOf(add(given.reach, 1), true)), meet(nextBlock, end, true)],
            stencil.set(pointerTo("i32", add(memory, given.stencil))),
            repeat(given.columns, [
              end.set(blockOf(load(stencil, 1), true)),
              meet(blockOf(load(stencil), false), end, true),
              advance(stencil, 2),
            ]),
          ]),
        ),
      ]),
    ];
  });
  return { column };
});

/** The distance beyond which pairs are left out. */
export const reachOf = (cutoff: number, alpha: number): number => Math.min(cutoff, MOST_REACH / alpha);

/** Puts the table in the arena, and gives the kernel's last three arguments. */
export function putScreening(
  arena: Arena,
  cutoff: number,
  alpha: number,
): [table: number, limit: number, density: number] {
  // Either table errs far less than its cutoff does. The coarser stays in the first-level cache.
  const steps = alpha * cutoff < 4.2 ? 16 : 128;
  const pieces = times(Math.ceil((alpha * cutoff) ** 2 * steps) + 1, (k) =>
    screeningSeries(k / steps).map((coefficient, n) => (alpha * coefficient) / steps ** n),
  );
  return [arena.put(pieces.flat()), cutoff ** 2, alpha ** 2 * steps];
}
