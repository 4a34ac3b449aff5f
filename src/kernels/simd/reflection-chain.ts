/**
 * Chains of small reflections, as a QR step on a Hessenberg matrix makes them. Number k is I - tau v vᵀ, with
 * v = (1, v1, v2), on the indices k, k + 1 and k + 2. A chain is stored as tau, v1 and v2 for each in turn.
 */
import {
  add,
  advance,
  canRunKernels,
  f64,
  fusing,
  ge,
  index,
  type Kernel,
  KernelModule,
  kernel,
  lane,
  load,
  mul,
  type Operand,
  pointer,
  reads,
  repeat,
  type Statement,
  store,
  sub,
  times,
  updates,
  type Variable,
  variables,
  vector,
  vectorOf,
  whileLoop,
} from "../../compiler/index.js";

/** Lines that go through a chain together, so that their dependent steps overlap. */
const TOGETHER = 4;

/** A vector holds one cell of each of several lines. In rows those are adjacent, and in columns they are picked singly. */
function chainKernel(lanes: number, byRows: boolean): Kernel {
  const params = {
    ...{ lines: index, length: index, ld: index },
    a: updates("f64", ({ lines, length, ld }) => (byRows ? (length + 1) * ld + lines : (lines - 1) * ld + length + 2)),
    chain: reads("f64", ({ length }) => 3 * length),
  };
  return kernel({ params }, ({ lines, length, ld, a, chain }) => {
    const offset = (line: number, step: number): Operand =>
      byRows ? add(mul(ld, step), line) : add(mul(ld, line), step);
    const pass = (groups: number, width: number): Statement => {
      const type = width > 1 ? vector(f64, width) : f64;
      const [first, second] = [variables(type, groups), variables(type, groups)];
      const [tau, v1, v2, third, sum] = variables(type, 5);
      const [cell, link] = variables(pointer("f64"), 2);
      const isAdjacent = byRows || width === 1;
      const read = (group: number, step: number) =>
        isAdjacent
          ? load(cell, offset(group * width, step), width)
          : vectorOf(
              f64,
              times(width, (k) => load(cell, offset(group * width + k, step))),
            );
      const write = (group: number, step: number, value: Variable): Statement =>
        isAdjacent
          ? store(cell, offset(group * width, step), value)
          : times(width, (k) => store(cell, offset(group * width + k, step), lane(value, k)));
      return whileLoop(ge(lines, groups * width), [
        [cell.set(a), link.set(chain)],
        times(groups, (g) => [first[g].set(read(g, 0)), second[g].set(read(g, 1))]),
        repeat(length, [
          [tau.set(load(link)), v1.set(load(link, 1)), v2.set(load(link, 2)), advance(link, 3)],
          times(groups, (g) => [
            third.set(read(g, 2)),
            sum.set(mul(tau, fusing.add(fusing.add(first[g], mul(v2, third)), mul(v1, second[g])))),
            [first[g].set(sub(first[g], sum)), write(g, 0, first[g])],
            first[g].set(fusing.sub(second[g], mul(sum, v1))),
            second[g].set(fusing.sub(third, mul(sum, v2))),
          ]),
          advance(cell, offset(0, 1)),
        ]),
        times(groups, (g) => [write(g, 0, first[g]), write(g, 1, second[g])]),
        [advance(a, offset(groups * width, 0)), lines.set(sub(lines, groups * width))],
      ]);
    };
    return [pass(TOGETHER, lanes), pass(1, lanes), pass(1, 1)];
  });
}

export const chains = new KernelModule(
  "reflection-chains",
  ({ lanes }) => ({ onRows: chainKernel(lanes, true), onColumns: chainKernel(Math.min(lanes, 4), false) }),
  { anyWidth: true, variant: "" },
);

/** Applies one reflection to `count` triples, `stride` apart, whose own cells are `step` apart. */
export function reflectTriples(
  a: Float64Array,
  at: number,
  count: number,
  stride: number,
  step: number,
  chain: Float64Array,
  link: number,
): void {
  const tau = chain[link];
  const v1 = chain[link + 1];
  const v2 = chain[link + 2];
  for (let p = at, end = at + count * stride; p < end; p += stride) {
    const sum = tau * (a[p] + v1 * a[p + step] + v2 * a[p + 2 * step]);
    a[p] -= sum;
    a[p + step] -= sum * v1;
    a[p + 2 * step] -= sum * v2;
  }
}

/** Below this many triples, the plain loop is done before a kernel has been called.  */
const LEAST_TRIPLES = 600;

/** Applies a chain to some columns of A from the left ("L"), or to some rows from the right. `at` is their first cell. */
export function applyChain(
  side: "L" | "R",
  lines: number,
  length: number,
  a: Float64Array,
  at: number,
  ld: number,
  chain: Float64Array,
): void {
  if (lines * length >= LEAST_TRIPLES && canRunKernels()) {
    chains.load()[side === "L" ? "onColumns" : "onRows"](lines, length, ld, a, at, chain, 0);
    return;
  }
  const [stride, step] = side === "L" ? [ld, 1] : [1, ld];
  for (let k = 0; k < length; k++) reflectTriples(a, at + k * step, lines, stride, step, chain, 3 * k);
}
