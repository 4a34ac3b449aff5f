/** The parts from which kernels over pairs of atoms are put together. One atom meets a block of others at a time. */
import {
  accumulate,
  add,
  addTo,
  and,
  convert,
  type Expression,
  f64,
  fusing,
  gt,
  index,
  load,
  mul,
  pointer,
  range,
  type Statement,
  shl,
  store,
  sub,
  sumOfLanes,
  times,
  type Variable,
  variable,
  variables,
  vector,
  vectorOf,
  xor,
} from "../../../src/compiler/index.js";
import { CHARGE, FIELDS, VECTORS } from "./runs.js";

/** Sets the potential of a unit charge, and its field divided by the distance, from the distance squared. */
export type Law = (squared: Variable, potential: Variable, slope: Variable) => Statement;

export function pairCode(lanes: number, law: Law) {
  const wide = vector(f64, lanes);
  const [own, totals, apart] = [variables(wide, 4, "own"), variables(wide, 4, "total"), variables(wide, 3, "apart")];
  const [squared, potential, slope, charge] = ["squared", "potential", "slope", "charge"].map((name) =>
    variable(wide, name),
  );
  const [block, atom, other] = ["block", "atom", "other"].map((name) => variable(pointer("f64"), name));
  const lane = variable(index, "lane");
  const field = (c: number): number => lanes * (FIELDS + c);

  const feel = (mask?: Expression): Statement => [
    apart.map((d, c) => d.set(sub(own[c], load(other, lanes * c, lanes)))),
    squared.set(fusing.add(mul(apart[0], apart[0]), mul(apart[1], apart[1]), mul(apart[2], apart[2]))),
    law(squared, potential, slope),
    mask ? [potential, slope].map((value) => value.set(and(value, mask))) : [],
    charge.set(load(other, lanes * CHARGE, lanes)),
    accumulate(totals[0], mul(charge, potential)),
    charge.set(mul(charge, slope)),
    apart.map((d, c) => accumulate(totals[c + 1], mul(charge, d))),
  ];
  const react: Statement = [
    addTo(other, field(0), mul(own[CHARGE], potential)),
    charge.set(mul(own[CHARGE], slope)),
    apart.map((d, c) => store(other, field(c + 1), fusing.sub(load(other, field(c + 1), lanes), mul(charge, d)))),
  ];
  return {
    /** The block after the current atom's. */
    nextBlock: add(block, VECTORS * lanes),
    /** Runs the body with atom `k` of a run as the current atom. */
    withAtom: (run: Expression, k: Expression, body: Statement): Statement => [
      lane.set(and(k, lanes - 1)),
      block.set(add(run, shl(xor(k, lane), Math.log2(VECTORS)))),
      atom.set(add(block, lane)),
      own.map((value, c) => value.set(load(atom, lanes * c))),
      totals.map((total) => total.set(0)),
      body,
      totals.map((total, c) => addTo(atom, field(c), sumOfLanes(total))),
    ],
    /** The current atom feels some blocks. If `mutual`, they feel it too. */
    meet: (from: Expression, to: Expression, mutual: boolean): Statement =>
      range(other, from, to, VECTORS * lanes, [feel(), mutual ? react : []]),
    /** The current atom and the later ones of its own block feel each other. */
    meetOwnBlock: [
      other.set(block),
      feel(
        gt(
          vectorOf(
            f64,
            times(lanes, (n) => n),
          ),
          convert(f64, lane),
        ),
      ),
      react,
    ] as Statement,
  };
}
