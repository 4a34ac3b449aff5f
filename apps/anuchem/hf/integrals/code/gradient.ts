/** The two kernels that only gradients need. Both take a batch of blocks of one bra with groups of one class. */
import {
  accumulate,
  add,
  advance,
  type Expression,
  f64,
  forEach,
  fusing,
  gt,
  index,
  type Kernel,
  kernel,
  le,
  load,
  localArray,
  lt,
  mul,
  pointer,
  range,
  repeat,
  type Statement,
  select,
  several,
  store,
  sub,
  type Target,
  times,
  type Variable,
  variable,
  variables,
  vector,
  vectorOf,
  when,
  whileLoop,
} from "../../../../../src/compiler/index.js";
import { Block, Descriptor, descriptorOf, integerAt, MEMORY } from "./common.js";
import { MOST_IN_SHELL } from "./digest.js";

/**
 * The two-particle density Γ = 2 P(ab) P(cd) - Σ_spin [D(ac) D(bd) + D(ad) D(bc)], which counts both orders of the ket.
 * It is written block after block, with cd running fastest. The `spins` matrices D follow each other at `density`; a
 * lone one stands for both. P is `packed`, and `own` is the bra's first cell in it.
 */
function weightsKernel(lanes: number): Kernel {
  const names = ["batch", "blocks", "n", "a", "b", "na", "nb", "density", "spins", "packed", "own", "out"] as const;
  return kernel({ params: { ...MEMORY, ...several(index, ...names), share: f64 } }, (given) => {
    const { memory, n, na, nb } = given;
    const [entry, descriptor, matrix, out, to, cd, ab, withA, withB, line] = variables(pointer("f64"), 10);
    const [sizeC, sizeD, both] = variables(index, 3);
    const [ad, bd, twice] = variables(vector(f64, lanes), 3);
    const firsts = variables(index, lanes, "first");
    // For each function of a and then of b, its density with each function of c and then of d.
    const gathered = localArray("f64", (2 * MOST_IN_SHELL) ** 2 * lanes);
    const gather = (shell: number, size: Variable, offset: Expression | number): Statement => [
      firsts.map((first, k) => first.set(integerAt(descriptor, Descriptor.Firsts + 2 * k + shell))),
      forEach(0, add(na, nb), (k) => [
        line.set(add(matrix, mul(select(lt(k, na), add(given.a, k), add(given.b, sub(k, na))), n))),
        to.set(add(gathered, mul(add(mul(k, both), offset), lanes))),
        repeat(size, [
          store(
            to,
            0,
            vectorOf(
              f64,
              firsts.map((first) => load(line, first)),
            ),
          ),
          advance(to, lanes),
          advance(line, 1),
        ]),
      ]),
    ];
    const at = (start: Expression, k: Expression): Expression => load(start, mul(k, lanes), lanes);
    const subtractExchange = (before: Expression): Statement => [
      [gather(0, sizeC, 0), gather(1, sizeD, sizeC)],
      [to.set(out), ab.set(add(memory, given.packed, given.own))],
      forEach(0, nb, (j) =>
        forEach(0, na, (i) => [
          [
            withA.set(add(gathered, mul(mul(i, both), lanes))),
            withB.set(add(gathered, mul(mul(add(na, j), both), lanes))),
          ],
          [twice.set(mul(load(ab), 2)), cd.set(add(memory, given.packed, integerAt(descriptor, Descriptor.Packed)))],
          forEach(sizeC, both, (d) => [
            [ad.set(mul(at(withA, d), given.share)), bd.set(mul(at(withB, d), given.share))],
            forEach(0, sizeC, (c) => [
              store(to, 0, fusing.sub(fusing.sub(before, mul(bd, at(withA, c))), mul(ad, at(withB, c)))),
              [advance(to, lanes), advance(cd, 2 * lanes)],
            ]),
          ]),
          advance(ab, 2 * lanes),
        ]),
      ),
    ];
    return [
      [entry.set(add(memory, given.batch)), out.set(add(memory, given.out))],
      repeat(given.blocks, [
        descriptor.set(descriptorOf(memory, entry)),
        [sizeC.set(integerAt(descriptor, Descriptor.SizeC)), sizeD.set(integerAt(descriptor, Descriptor.SizeD))],
        [both.set(add(sizeC, sizeD)), matrix.set(add(memory, given.density))],
        subtractExchange(mul(twice, load(cd, 0, lanes))),
        when(gt(given.spins, 1), [advance(matrix, mul(n, n)), subtractExchange(load(to, 0, lanes))]),
        [out.set(to), advance(entry, Block.Size)],
      ]),
    ];
  });
}

/** The tiles of the product below: so many ab by so many t, and smaller ones for what is left. */
const [TALL, WIDE] = [
  [3, 2, 1],
  [4, 2, 1],
];

/** Y(p, ab, t) += Σ_blocks Σ_cd Γ(ab, cd) X(p, t, cd), lane by lane, for `rows` Hermite indices t. */
function potentialKernel(lanes: number): Kernel {
  const names = ["batch", "blocks", "braCount", "braSize", "rows", "ketSize", "weights", "half", "out"] as const;
  return kernel({ params: { ...MEMORY, ...several(index, ...names) } }, (given) => {
    const { memory, braSize, rows } = given;
    const wide = vector(f64, lanes);
    const [entry, weights, half, y, gamma, x] = variables(pointer("f64"), 6);
    const [p, ab, t, line, passed] = variables(index, 5);
    const [sums, factors, value] = [
      variables(wide, TALL[0] * WIDE[0], "sum"),
      variables(wide, TALL[0]),
      variable(wide),
    ];
    const tile = (tall: number, width: number): Statement => {
      const each = (body: (sum: Variable, at: Expression) => Statement): Statement =>
        times(tall, (i) => times(width, (j) => body(sums[i * width + j], add(y, mul(rows, i * lanes), j * lanes))));
      return [
        y.set(add(memory, given.out, mul(add(mul(add(mul(p, braSize), ab), rows), t), lanes))),
        each((sum, at) => sum.set(load(at, 0, lanes))),
        [entry.set(add(memory, given.batch)), weights.set(add(memory, given.weights, mul(ab, line)))],
        half.set(add(memory, given.half, mul(add(mul(p, rows), t), line))),
        repeat(given.blocks, [
          [passed.set(integerAt(entry, Block.Passed)), gamma.set(weights), x.set(half)],
          when(
            lt(p, passed),
            repeat(given.ketSize, [
              times(tall, (i) => factors[i].set(load(gamma, i ? mul(line, i) : 0, lanes))),
              times(width, (j) => [
                value.set(load(x, j ? mul(line, j) : 0, lanes)),
                times(tall, (i) => accumulate(sums[i * width + j], mul(factors[i], value))),
              ]),
              [advance(gamma, lanes), advance(x, lanes)],
            ]),
          ),
          [
            advance(weights, mul(braSize, line)),
            advance(half, mul(mul(passed, rows), line)),
            advance(entry, Block.Size),
          ],
        ]),
        each((sum, at) => store(at, 0, sum)),
      ];
    };
    const tiles = (counter: Variable, end: Variable, sizes: number[], body: (size: number) => Statement): Statement => [
      counter.set(0),
      sizes.map((size) => whileLoop(le(add(counter, size), end), body(size), advance(counter, size))),
    ];
    return [
      line.set(mul(given.ketSize, lanes)),
      range(
        p,
        0,
        given.braCount,
        1,
        tiles(ab, braSize, TALL, (tall) => tiles(t, rows, WIDE, (width) => tile(tall, width))),
      ),
    ];
  });
}

export const gradientKernels = ({ lanes }: Target) => ({
  weights: weightsKernel(lanes),
  potential: potentialKernel(lanes),
});
