/** The step between the FFT of a real row and that of half as many complex numbers. */
import {
  add,
  advance,
  div,
  type Expression,
  f64,
  forEach,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  mul,
  range,
  reads,
  type Statement,
  select,
  several,
  store,
  sub,
  type Target,
  times,
  variable,
  variables,
  vector,
  vectorOf,
  when,
  writes,
} from "../../../compiler/index.js";
import { permuted, swapped } from "./butterfly.js";

/** As `untangle` in plain/fourier.ts, to the bit. */
export function untangleKernel({ lanes: widest }: Target): Kernel {
  const params = {
    ...{ ...several(index, "rows", "n"), inverse: i32, roots: reads("f64", ({ n }) => 2 * (Math.floor(n / 4) + 1)) },
    x: reads("f64", ({ rows, n, inverse }) => rows * (inverse ? n + 2 : n)),
    y: writes("f64", ({ rows, n, inverse }) => (n < 2 || n % 2 ? -1 : rows * (inverse ? n : n + 2))),
  };
  return kernel({ params }, ({ rows, n, inverse, roots, x, y }) => {
    const k = variable(index, "k");
    const [first, last] = variables(f64, 2);
    const loop = (lanes: number): [Statement, Statement] => {
      const [scale, conjugate, turn, low, high, sum, gap, root] = variables(vector(f64, lanes), 8);
      const reversed = (z: Expression): Expression => (lanes === 2 ? z : permuted(z, (lane) => lane ^ (lanes - 2)));
      const mirror = sub(sub(n, k), lanes - 2);
      const pair = (even: number, odd: number): Expression =>
        vectorOf(
          f64,
          times(lanes, (lane) => (lane & 1 ? odd : even)),
        );
      const prepare = [
        conjugate.set(pair(1, -1)),
        when(inverse, [scale.set(1), turn.set(pair(-1, 1))], [scale.set(0.5), turn.set(conjugate)]),
      ];
      const body = [
        [
          low.set(load(x, k, lanes)),
          high.set(mul(reversed(load(x, mirror, lanes)), conjugate)),
          root.set(load(roots, k, lanes)),
        ],
        [sum.set(mul(scale, add(low, high))), gap.set(mul(scale, sub(low, high)))],
        gap.set(
          sub(
            mul(
              mul(
                turn,
                permuted(root, (lane) => lane & ~1),
              ),
              swapped(gap),
            ),
            mul(
              permuted(root, (lane) => lane | 1),
              gap,
            ),
          ),
        ),
        store(y, k, add(sum, gap)),
        store(y, mirror, reversed(sub(mul(sum, conjugate), mul(gap, conjugate)))),
      ];
      return [prepare, range(k, k, sub(div(n, 2), lanes - 3), lanes, body)];
    };
    const loops = [...new Set([Math.min(widest, 4), 2])].map(loop);
    return [
      loops.map(([prepare]) => prepare),
      forEach(0, rows, () => [
        [k.set(2), loops.map(([, run]) => run)],
        [first.set(load(x)), last.set(load(x, select(inverse, n, 1)))],
        store(y, 0, add(first, last)),
        when(inverse, store(y, 1, sub(first, last)), [
          store(y, 1, 0),
          store(y, n, sub(first, last)),
          store(add(y, n), 1, 0),
        ]),
        [advance(x, select(inverse, add(n, 2), n)), advance(y, select(inverse, n, add(n, 2)))],
      ]),
    ];
  });
}
