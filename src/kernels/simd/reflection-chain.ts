/**
 * Chains of small reflections, as a QR step on a Hessenberg matrix makes them. Number k is I - tau v vᵀ, with
 * v = (1, v1, v2), on the indices k, k + 1 and k + 2. A chain is stored as tau, v1 and v2 for each in turn.
 */
import {
  add,
  advance,
  canRunKernels,
  f64,
  ge,
  index,
  type Kernel,
  KernelModule,
  kernel,
  load,
  mul,
  type Operand,
  pointer,
  reads,
  repeat,
  type Statement,
  store,
  sub,
  updates,
  variables,
  vector,
  whileLoop,
} from "../../compiler/index.js";

/** Lines that go through a chain together, so that their dependent steps overlap. */
const TOGETHER = 4;

/** A line is a row of the matrix if `lanes` is given, and otherwise a column. */
function chainKernel(lanes?: number): Kernel {
  const params = {
    ...{ lines: index, length: index, ld: index },
    a: updates("f64", ({ lines, length, ld }) => (lanes ? (length + 1) * ld + lines : (lines - 1) * ld + length + 2)),
    chain: reads("f64", ({ length }) => 3 * length),
  };
  return kernel({ params }, ({ lines, length, ld, a, chain }) => {
    const along: Operand = lanes ? ld : 1;
    const pass = (groups: number, width: number): Statement => {
      const type = width > 1 ? vector(f64, width) : f64;
      const [first, second] = [variables(type, groups), variables(type, groups)];
      const [tau, v1, v2, third, sum] = variables(type, 5);
      const [cell, link] = variables(pointer("f64"), 2);
      const offset = (group: number, step = 0): Operand =>
        lanes ? add(mul(ld, step), group * width) : add(mul(ld, group), step);
      const read = (group: number, step: number) => load(cell, offset(group, step), width);
      return whileLoop(ge(lines, groups * width), [
        [cell.set(a), link.set(chain)],
        first.map((_, g) => [first[g].set(read(g, 0)), second[g].set(read(g, 1))]),
        repeat(length, [
          [tau.set(load(link)), v1.set(load(link, 1)), v2.set(load(link, 2)), advance(link, 3)],
          first.map((_, g) => [
            third.set(read(g, 2)),
            sum.set(mul(tau, add(add(first[g], mul(v1, second[g])), mul(v2, third)))),
            store(cell, offset(g), sub(first[g], sum)),
            first[g].set(sub(second[g], mul(sum, v1))),
            second[g].set(sub(third, mul(sum, v2))),
          ]),
          advance(cell, along),
        ]),
        first.map((_, g) => [store(cell, offset(g), first[g]), store(cell, offset(g, 1), second[g])]),
        [advance(a, offset(groups)), lines.set(sub(lines, groups * width))],
      ]);
    };
    return [pass(TOGETHER, lanes ?? 1), pass(1, 1)];
  });
}

export const chains = new KernelModule(
  "reflection-chains",
  ({ lanes }) => ({ onRows: chainKernel(lanes), onColumns: chainKernel() }),
  { anyWidth: true },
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

/** Below this many triples, the plain loop is done before a kernel has been called. Both give the same bits. */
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
