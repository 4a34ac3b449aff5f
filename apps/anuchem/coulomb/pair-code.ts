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
  lt,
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
  when,
  xor,
} from "../../../src/compiler/index.js";
import { CHARGE, FIELDS, VECTORS } from "./runs.js";

/** Sets the potential of a unit charge, and its field divided by the distance, from the distance squared. */
export type Law = (squared: Variable, potential: Variable, slope: Variable) => Statement;

export function pairCode(lanes: number, law: Law, isPipelined = false) {
  const wide = vector(f64, lanes);
  const [own, totals, apart] = [variables(wide, 4, "own"), variables(wide, 4, "total"), variables(wide, 3, "apart")];
  const [squared, potential, slope, charge] = ["squared", "potential", "slope", "charge"].map((name) =>
    variable(wide, name),
  );
  const [block, atom, other] = ["block", "atom", "other"].map((name) => variable(pointer("f64"), name));
  const lane = variable(index, "lane");
  const field = (c: number): number => lanes * (FIELDS + c);

  const separate = (from: Expression): Statement =>
    apart.map((d, c) => d.set(sub(own[c], load(from, lanes * c, lanes))));
  const applyLaw = (from: Expression, ...to: [Variable, Variable]): Statement => [
    separate(from),
    squared.set(fusing.add(mul(apart[0], apart[0]), mul(apart[1], apart[1]), mul(apart[2], apart[2]))),
    law(squared, ...to),
  ];
  const gain: Statement = [
    charge.set(load(other, lanes * CHARGE, lanes)),
    accumulate(totals[0], mul(charge, potential)),
    charge.set(mul(charge, slope)),
    apart.map((d, c) => accumulate(totals[c + 1], mul(charge, d))),
  ];
  const feel = (mask?: Expression): Statement => [
    applyLaw(other, potential, slope),
    mask ? [potential, slope].map((value) => value.set(and(value, mask))) : [],
    gain,
  ];
  const react: Statement = [
    addTo(other, field(0), mul(own[CHARGE], potential)),
    charge.set(mul(own[CHARGE], slope)),
    apart.map((d, c) => store(other, field(c + 1), fusing.sub(load(other, field(c + 1), lanes), mul(charge, d)))),
  ];
  /** The same sums, with each block's law begun a pass early, so that nothing waits for its root and its division. */
  const pipelined = (from: Expression, to: Expression, mutual: boolean): Statement => {
    const ahead = variables(wide, 2, "ahead") as [Variable, Variable];
    const step = VECTORS * lanes;
    const finish = [separate(other), gain, mutual ? react : []];
    return when(lt(from, to), [
      [other.set(from), applyLaw(other, potential, slope)],
      range(other, other, sub(to, step), step, [
        applyLaw(add(other, step), ...ahead),
        finish,
        potential.set(ahead[0]),
        slope.set(ahead[1]),
      ]),
      finish,
    ]);
  };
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
      isPipelined
        ? pipelined(from, to, mutual)
        : range(other, from, to, VECTORS * lanes, [feel(), mutual ? react : []]),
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
