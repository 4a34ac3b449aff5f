/**
 * Digestion: each integral (ab|cd) is multiplied by six cells of the density, and added to two of J and four of K.
 *
 * The cells for J are packed: for each cd of a group, a vector of the density and then one of sums. Those for K are in
 * a strip, which has for each basis function its density with the bra's a and b, and then as many sums.
 */
import {
  accumulate,
  add,
  addTo,
  advance,
  type Expression,
  f64,
  forEach,
  index,
  type Kernel,
  kernel,
  load,
  localArray,
  mul,
  pointer,
  pointerTo,
  prefetch,
  repeat,
  type Statement,
  several,
  store,
  sumOfLanes,
  type Target,
  times,
  type Variable,
  variable,
  variables,
  vector,
} from "../../../../../src/compiler/index.js";
import { addColumns, loadColumns } from "../../../columns.js";
import { Descriptor, integerAt, MEMORY } from "./common.js";

/** A Cartesian g shell has the most functions. */
export const MOST_IN_SHELL = 15;

/** Stored integrals come from main memory, and are asked for this many doubles early. */
const AHEAD = 384;

/** The cells of a strip for one basis function. */
export const stripWidth = (na: number, nb: number): number => 4 * Math.ceil((na + nb) / 2);

/**
 * The kernel for bra shells of `na` and `nb` functions, from `a` and `b` on. It reads `blocks` blocks at `row`, whose
 * groups' descriptors are listed from the integer `list` on. `own` is the bra's first cell in the `packed` matrix.
 */
export function digestKernel(na: number, nb: number, { lanes }: Target): Kernel {
  const names = ["list", "blocks", "row", "n", "a", "b", "density", "exchange", "packed", "own", "strip"] as const;
  return kernel({ params: { ...MEMORY, ...several(index, ...names) } }, (given) => {
    const { memory, n } = given;
    const wide = vector(f64, lanes);
    const width = stripWidth(na, nb);
    const half = width / 2;
    const [descriptor, row, own, strip, cd, ofC, cell] = variables(pointer("f64"), 7);
    const list = variable(pointer("i32"), "list");
    const rows = variables(pointer("f64"), lanes, "row");
    const [densityC, densityD, sumsC, sumsD] = times(4, () => variables(wide, half));
    const [value, density, coulomb] = variables(wide, 3);
    const [forC, sumsAB] = [localArray("f64", MOST_IN_SHELL * width * lanes), localArray("f64", na * nb * lanes)];
    const [sizeC, sizeD] = variables(index, 2);

    /** Runs through the strip's cells, with the position of each in a whole matrix. */
    const eachInStrip = (body: (k: number, at: Expression) => Statement): Statement => [
      cell.set(strip),
      forEach(0, n, (f) => [
        times(na + nb, (k) => body(k, add(mul(k < na ? add(given.a, k) : add(given.b, k - na), n), f))),
        advance(cell, width),
      ]),
    ];
    /** Runs through the functions of the group's first or second shell, with `rows` at their cells in the strip. */
    const eachFunction = (shell: number, count: Variable, body: Statement): Statement => [
      rows.map((to, k) => to.set(add(strip, mul(integerAt(descriptor, Descriptor.Firsts + 2 * k + shell), width)))),
      repeat(count, [body, rows.map((to) => advance(to, width))]),
    ];
    const eachC = (body: Statement): Statement => [
      ofC.set(forC),
      eachFunction(0, sizeC, [body, advance(ofC, width * lanes)]),
    ];
    const sumC = (k: number): Expression => load(ofC, (half + k) * lanes, lanes);

    const products = times(na * nb, (ab) => {
      const [i, j] = [ab % na, na + Math.floor(ab / na)];
      return [
        value.set(load(row, ab * lanes, lanes)),
        accumulate(coulomb, mul(value, load(own, 2 * ab * lanes))),
        [accumulate(sumsC[i], mul(value, densityD[j])), accumulate(sumsC[j], mul(value, densityD[i]))],
        [accumulate(sumsD[i], mul(value, densityC[j])), accumulate(sumsD[j], mul(value, densityC[i]))],
        addTo(sumsAB, ab * lanes, mul(value, density)),
      ];
    });
    const oneCD = [
      times(na + nb, (k) => [densityC[k].set(load(ofC, k * lanes, lanes)), sumsC[k].set(sumC(k))]),
      [density.set(load(cd, 0, lanes)), coulomb.set(load(cd, lanes, lanes))],
      times(Math.ceil((na * nb * lanes) / 8), (line) => prefetch(row, AHEAD + 8 * line)),
      products,
      times(na + nb, (k) => store(ofC, (half + k) * lanes, sumsC[k])),
      store(cd, lanes, coulomb),
      [advance(cd, 2 * lanes), advance(row, na * nb * lanes), advance(ofC, width * lanes)],
    ];
    const zero = variable(wide, "zero");
    return [
      [
        row.set(add(memory, given.row)),
        own.set(add(memory, given.packed, given.own)),
        strip.set(add(memory, given.strip)),
      ],
      list.set(add(pointerTo("i32", memory), given.list)),
      times(na * nb, (ab) => store(sumsAB, ab * lanes, zero)),
      eachInStrip((k, at) => [store(cell, k, load(add(memory, given.density), at)), store(cell, half + k, 0)]),
      repeat(given.blocks, [
        [descriptor.set(add(memory, load(list))), advance(list, 1)],
        [sizeC.set(integerAt(descriptor, Descriptor.SizeC)), sizeD.set(integerAt(descriptor, Descriptor.SizeD))],
        cd.set(add(memory, given.packed, integerAt(descriptor, Descriptor.Packed))),
        eachC([
          loadColumns(rows, 0, densityC),
          densityC.map((column, k) => [store(ofC, k * lanes, column), store(ofC, (half + k) * lanes, zero)]),
        ]),
        eachFunction(1, sizeD, [
          [loadColumns(rows, 0, densityD), sumsD.map((sum) => sum.set(0)), ofC.set(forC)],
          repeat(sizeC, oneCD),
          addColumns(rows, half, sumsD),
        ]),
        eachC(addColumns(rows, half, times(half, sumC))),
      ]),
      eachInStrip((k, at) => addTo(add(memory, given.exchange), at, load(cell, half + k))),
      times(na * nb, (ab) => addTo(own, (2 * ab + 1) * lanes, sumOfLanes(load(sumsAB, ab * lanes, lanes)))),
    ];
  });
}
