/**
 * The Stockham passes of the FFT, generated for each radix. A vector holds whole complex numbers, each of a butterfly of
 * its own, so the width changes no result. Every root of unity is applied as cos + sin J, where J is -i, or i for the
 * inverse. So one kernel serves both directions.
 */
import {
  add,
  advance,
  and,
  breakOut,
  call,
  convert,
  div,
  type Expression,
  eq,
  type Func,
  f64,
  forEach,
  func,
  fusing,
  gt,
  i32,
  index,
  type Kernel,
  kernel,
  le,
  load,
  lt,
  mul,
  multiplyAdd,
  type Operand,
  or,
  pointer,
  range,
  reads,
  type Sizes,
  type Statement,
  select,
  several,
  shuffle,
  store,
  sub,
  type Target,
  times,
  updates,
  type Variable,
  variable,
  variables,
  vector,
  vectorOf,
  when,
  whileLoop,
  writes,
  xor,
} from "../../../compiler/index.js";
import { span } from "./extents.js";

const P = pointer("f64");

/** Keeps the streams that a pass reads and those that it writes in different cache sets. */
const SKEW = 8;
export const workSize = (length: number, width: number): number => 2 * (8 * Math.ceil((length * width) / 8) + SKEW);

const permuted = (z: Expression, pick: (lane: number) => number): Expression =>
  shuffle(z, z, times(z.type.lanes, pick));
const swapped = (z: Expression): Expression => permuted(z, (lane) => lane ^ 1);

/** Builds one butterfly. J z is z with its parts swapped, and with the sign bits of `signs` flipped. */
class Butterfly {
  readonly steps: Statement[] = [];

  constructor(private readonly signs: Variable) {}

  keep(value: Expression): Variable {
    const kept = variable(value.type, "z");
    this.steps.push(kept.set(value));
    return kept;
  }

  /** a + J b and a - J b */
  private turned(a: Expression, b: Expression): [Expression, Expression] {
    const other = this.keep(xor(swapped(b), this.signs));
    return [add(a, other), sub(a, other)];
  }

  /** An expression for each output of the discrete Fourier transform. */
  transform(x: readonly Expression[]): Expression[] {
    const radix = x.length;
    const keep = (value: Expression): Variable => this.keep(value);
    if (radix === 2) return [add(x[0], x[1]), sub(x[0], x[1])];
    if (radix === 4) {
      const [even, near, odd, far] = [add(x[0], x[2]), sub(x[0], x[2]), add(x[1], x[3]), sub(x[1], x[3])].map(keep);
      const [first, third] = this.turned(near, far);
      return [add(even, odd), first, sub(even, odd), third];
    }
    if (radix === 8) {
      const [even, odd] = [0, 1].map((first) => this.transform(times(4, (j) => x[first + 2 * j])).map(keep));
      // The eighth roots are (1 + J) / √2, J and -(1 - J) / √2.
      const [one, three] = [keep(this.turned(odd[1], odd[1])[0]), keep(this.turned(odd[3], odd[3])[1])];
      const [two, six] = this.turned(even[2], odd[2]);
      const scaled = (z: Expression, sign: number, to: Expression): Expression =>
        multiplyAdd(z, sign * Math.SQRT1_2, to);
      const firstHalf = [add(even[0], odd[0]), scaled(one, 1, even[1]), two, scaled(three, -1, even[3])];
      return [...firstHalf, sub(even[0], odd[0]), scaled(one, -1, even[1]), six, scaled(three, 1, even[3])];
    }
    // For an odd radix, inputs j and radix - j meet conjugate roots, and so do outputs k and radix - k.
    const pairs = times(radix >> 1, (i) => i + 1);
    const sums = pairs.map((j) => keep(add(x[j], x[radix - j])));
    const differences = pairs.map((j) => keep(sub(x[j], x[radix - j])));
    const weighted = (terms: Variable[], k: number, part: (angle: number) => number): Expression[] =>
      pairs.map((j, i) =>
        mul(terms[i], part((2 * Math.PI * (((j * k + pairs.length) % radix) - pairs.length)) / radix)),
      );
    const outputs = [add(x[0], ...sums)];
    for (const k of pairs) {
      const [first, ...rest] = weighted(differences, k, Math.sin);
      const cosines = keep(fusing.add(x[0], ...weighted(sums, k, Math.cos)));
      [outputs[k], outputs[radix - k]] = this.turned(cosines, keep(fusing.add(first, ...rest)));
    }
    return outputs;
  }
}

/** The factors of a twiddle: its cosine, and its sine with the signs of J. */
type Twiddle = readonly [Expression, Expression];

/** One butterfly in each complex lane. `twiddle` and `write` are asked for each output. */
function butterflies(
  radix: number,
  signs: Variable,
  read: (j: number) => Expression,
  twiddle: ((k: number) => Twiddle) | undefined,
  write: (k: number, value: Expression) => Statement,
): Statement {
  const butterfly = new Butterfly(signs);
  const outputs = butterfly.transform(times(radix, (j) => butterfly.keep(read(j))));
  for (const [k, output] of outputs.entries()) {
    const z = butterfly.keep(output);
    const [cosine, sine] = k > 0 && twiddle ? twiddle(k) : [];
    butterfly.steps.push(write(k, cosine && sine ? butterfly.keep(multiplyAdd(swapped(z), sine, mul(z, cosine))) : z));
  }
  return butterfly.steps;
}

const signsOf = (sign: Expression, lanes: number): Expression =>
  vectorOf(
    f64,
    times(lanes, (lane) => mul(sign, lane & 1 ? -0 : 0)),
  );

/**
 * As `pass` in plain/fourier.ts. An element is `rows` runs of `run` doubles, which lie a pitch apart. `sign` is 1 forward
 * and -1 for the inverse.
 */
function passOf({ lanes: widest }: Target, radix: number): Func {
  const lanes = radix > 8 ? 2 : widest;
  const params = {
    ...several(index, "groups", "rows", "run"),
    from: P,
    fromPitch: index,
    to: P,
    toPitch: index,
    twiddles: P,
    sign: f64,
  };
  return func(
    `pass${radix}`,
    { params, inline: false },
    ({ groups, rows, run, from, fromPitch, to, toPitch, twiddles, sign }) => {
      const [gap, step, row] = variables(index, 3);
      const [end, lastTwiddle] = variables(P, 2);
      const widths = [...new Set([lanes, Math.min(lanes, 4), 2])];
      const signs = new Map(widths.map((width) => [width, variable(vector(f64, width), "signs")]));
      const signsAt = (width: number): Variable => signs.get(width) as Variable;
      const twiddleAt = (k: number): Expression => add(twiddles, mul(groups, 2 * (k - 1)));
      const read = (width: number) => (j: number) => load(from, j ? mul(gap, j) : 0, width);

      /** `known` is the length of the only run, if that is known. */
      const oneGroup = (isTwiddled: boolean, known?: number): Statement => {
        const factors = times(radix - 1, () => variables(vector(f64, lanes), 2, "twiddle"));
        const loop = (width: number): Statement => {
          const narrowed = (z: Expression): Expression => (width === lanes ? z : shuffle(z, z, [0, 1]));
          const twiddle = (k: number): Twiddle => [narrowed(factors[k - 1][0]), narrowed(factors[k - 1][1])];
          const body = butterflies(radix, signsAt(width), read(width), isTwiddled ? twiddle : undefined, (k, z) =>
            store(to, k ? mul(step, k) : 0, z),
          );
          if (known) return times(known / width, () => [body, advance(from, width), advance(to, width)]);
          return range(from, from, sub(end, width - 2), width, [body, advance(to, width)]);
        };
        return [
          isTwiddled
            ? factors.map(([cosine, sine], k) => [
                cosine.set(load(twiddleAt(k + 1))),
                sine.set(xor(signsAt(lanes), load(twiddleAt(k + 1), 1))),
              ])
            : [],
          row.set(rows),
          known
            ? loop(lanes)
            : whileLoop(1, (eachRow) => [
                end.set(add(from, run)),
                [...new Set([lanes, 2])].map(loop),
                [advance(from, sub(fromPitch, run)), advance(to, sub(toPitch, run)), advance(row, -1)],
                when(le(row, 0), breakOut(eachRow)),
              ]),
          advance(to, mul(step, radix - 1)),
        ];
      };

      /** Where an element is one number, the lanes are of successive groups, each with its own twiddles. */
      const acrossGroups = (width: number): Statement => {
        const twiddle = (k: number): Twiddle => {
          const pair = (part: number): Expression =>
            width === 2 ? load(twiddleAt(k), part) : permuted(load(twiddleAt(k), part, width), (lane) => lane & ~1);
          return [pair(0), xor(signsAt(width), pair(1))];
        };
        // Two outputs of two groups are a square, which is transposed. An odd one out is stored by halves.
        const outputs: Expression[] = [];
        const write = (k: number, z: Expression): Statement => {
          outputs[k] = z;
          return times(width / 2, (half) => {
            const own = [2 * half, 2 * half + 1];
            if (width === 2 || (k === radix - 1 && k % 2 === 0))
              return store(to, 2 * (radix * half + k), shuffle(z, z, own));
            if (k % 2 === 0) return [];
            return store(
              to,
              2 * (radix * half + k - 1),
              shuffle(outputs[k - 1], z, [...own, ...own.map((lane) => 4 + lane)]),
            );
          });
        };
        return range(twiddles, twiddles, sub(lastTwiddle, width - 2), width, [
          butterflies(radix, signsAt(width), read(width), twiddle, write),
          [advance(from, width), advance(to, radix * width)],
        ]);
      };

      return [
        widths.map((width) => signsAt(width).set(signsOf(sign, width))),
        [
          gap.set(mul(mul(groups, rows), fromPitch)),
          step.set(mul(rows, toPitch)),
          lastTwiddle.set(add(twiddles, mul(groups, 2))),
        ],
        when(
          and(gt(groups, 1), and(eq(mul(rows, fromPitch), 2), eq(step, 2))),
          [...new Set([Math.min(lanes, 4), 2])].map(acrossGroups),
          // The first group's twiddles are all 1. They are still applied where `acrossGroups` would at another pitch.
          [
            when(or(eq(groups, 1), gt(mul(rows, run), 2)), [oneGroup(false), advance(twiddles, 2)]),
            // A second pass has many groups of four numbers, which are too short for loops.
            radix <= 4
              ? when(
                  and(eq(mul(rows, fromPitch), 8), and(eq(step, 8), eq(run, 8))),
                  range(twiddles, twiddles, lastTwiddle, 2, oneGroup(true, 8)),
                )
              : [],
            range(twiddles, twiddles, lastTwiddle, 2, oneGroup(true)),
          ],
        ),
      ];
    },
  );
}

/**
 * Transforms `slabs` arrays of `length` rows, which follow one another. Of each row it takes `width` doubles. The input may
 * be the output. In `heap`, the plan is at `planAt`: the twiddles, and then the radices, whose product is the length.
 */
export function transformKernel(target: Target, known: readonly number[]): Kernel {
  const passes = known.map((radix) => passOf(target, radix));
  const cells = (s: Sizes): number => span(s.width, s.slabs * s.length, 1, s.pitch);
  const used = ({ length, width, count, planAt, workAt }: Sizes): number =>
    Math.min(planAt, workAt) < 0 ? -1 : Math.max(planAt + 2 * length + count, workAt + workSize(length, width));
  const params = {
    ...several(index, "slabs", "length", "width", "count"),
    ...{ x: reads("f64", cells), y: updates("f64", cells), pitch: index },
    ...{ heap: updates("f64", used), planAt: index, workAt: index, sign: f64 },
  };
  return kernel({ params }, ({ slabs, length, width, count, x, y, pitch, heap, planAt, workAt, sign }) => {
    const [twiddles, work] = [add(heap, planAt), add(heap, workAt)];
    const [stride, groups, radix, fromPitch, toPitch, half] = variables(index, 6);
    const [from, to, table] = variables(P, 3);
    const isDense = variable(i32, "isDense");
    const merged = (value: Expression): Operand => select(isDense, mul(value, stride), value);
    const args = [
      groups,
      select(isDense, 1, stride),
      merged(width),
      from,
      merged(fromPitch),
      to,
      merged(toPitch),
      table,
      sign,
    ];
    return [
      half.set(add(and(add(mul(length, width), 7), -8), SKEW)),
      forEach(0, slabs, () => [
        [stride.set(1), groups.set(length), table.set(twiddles), from.set(x), fromPitch.set(pitch)],
        forEach(0, count, (n) => [
          radix.set(convert(index, load(twiddles, add(mul(length, 2), n)))),
          when(
            lt(add(n, 1), count),
            [to.set(add(work, mul(and(n, 1), half))), toPitch.set(width)],
            [to.set(y), toPitch.set(pitch)],
          ),
          isDense.set(and(eq(fromPitch, width), eq(toPitch, width))),
          known.map((value, r) =>
            when(and(eq(radix, value), le(value, groups)), [groups.set(div(groups, value)), call(passes[r], args)]),
          ),
          [
            advance(table, mul(mul(groups, sub(radix, 1)), 2)),
            stride.set(mul(stride, radix)),
            from.set(to),
            fromPitch.set(toPitch),
          ],
        ]),
        [advance(x, mul(length, pitch)), advance(y, mul(length, pitch))],
      ]),
    ];
  });
}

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
