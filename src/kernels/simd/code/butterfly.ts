/**
 * The Stockham passes of the FFT, generated for each radix. A vector holds whole complex numbers, each of a butterfly of
 * its own, so the width changes no result. Every root of unity is applied as cos + sin J, where J is -i, or i for the
 * inverse. So one kernel serves both directions.
 */
import {
  add,
  advance,
  and,
  call,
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
  neg,
  type Operand,
  or,
  pointer,
  range,
  reads,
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
  writes,
} from "../../../compiler/index.js";
import { span } from "./extents.js";

const P = pointer("f64");

/** Keeps the streams that a pass reads and those that it writes in different cache sets. */
const SKEW = 136;
export const workSize = (length: number, width: number): number => 2 * (8 * Math.ceil((length * width) / 8) + SKEW);

const permuted = (z: Expression, pick: (lane: number) => number): Expression =>
  shuffle(z, z, times(z.type.lanes, pick));
const swapped = (z: Expression): Expression => permuted(z, (lane) => lane ^ 1);

/** Builds one butterfly. J z is `signs` times z with its parts swapped. */
class Butterfly {
  readonly steps: Statement[] = [];

  constructor(private readonly signs: Variable) {}

  keep(value: Expression): Variable {
    const kept = variable(value.type, "z");
    this.steps.push(kept.set(value));
    return kept;
  }

  /** a + J b and a - J b. The products are exact, so fusing them changes nothing. */
  private turned(a: Expression, b: Expression): [Expression, Expression] {
    const other = this.keep(swapped(b));
    return [multiplyAdd(this.signs, other, a), multiplyAdd(neg(this.signs), other, a)];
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

/** The factors of a twiddle: its cosine, and its sine times the signs. */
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
    times(lanes, (lane) => (lane & 1 ? neg(sign) : sign)),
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
      const [gap, step, group] = variables(index, 3);
      const [source, target, end] = variables(P, 3);
      const widths = [...new Set([lanes, Math.min(lanes, 4), 2])];
      const signs = new Map(widths.map((width) => [width, variable(vector(f64, width), "signs")]));
      const signsAt = (width: number): Variable => signs.get(width) as Variable;
      const twiddleAt = (k: number): Expression => add(twiddles, mul(add(mul(groups, k - 1), group), 2));
      const read = (width: number) => (j: number) => load(source, mul(gap, j), width);

      const oneGroup = (isTwiddled: boolean): Statement => {
        const factors = times(radix - 1, () => variables(vector(f64, lanes), 2, "twiddle"));
        const loop = (width: number): Statement => {
          const narrowed = (z: Expression): Expression => (width === lanes ? z : shuffle(z, z, [0, 1]));
          const twiddle = (k: number): Twiddle => [narrowed(factors[k - 1][0]), narrowed(factors[k - 1][1])];
          const body = butterflies(radix, signsAt(width), read(width), isTwiddled ? twiddle : undefined, (k, z) =>
            store(target, mul(step, k), z),
          );
          return range(source, source, sub(end, width - 2), width, [body, advance(target, width)]);
        };
        return [
          isTwiddled
            ? factors.map(([cosine, sine], k) => [
                cosine.set(load(twiddleAt(k + 1))),
                sine.set(mul(signsAt(lanes), load(twiddleAt(k + 1), 1))),
              ])
            : [],
          forEach(0, rows, (row) => [
            source.set(add(from, mul(add(mul(group, rows), row), fromPitch))),
            target.set(add(to, add(mul(mul(group, radix), step), mul(row, toPitch)))),
            end.set(add(source, run)),
            [...new Set([lanes, 2])].map(loop),
          ]),
        ];
      };

      /** Where an element is one number, the lanes are of successive groups, each with its own twiddles. */
      const acrossGroups = (width: number): Statement => {
        const twiddle = (k: number): Twiddle => {
          const pair = (part: number): Expression =>
            width === 2 ? load(twiddleAt(k), part) : permuted(load(twiddleAt(k), part, width), (lane) => lane & ~1);
          return [pair(0), mul(signsAt(width), pair(1))];
        };
        const write = (k: number, z: Expression): Statement =>
          times(width / 2, (half) => store(target, 2 * (radix * half + k), shuffle(z, z, [2 * half, 2 * half + 1])));
        return range(group, group, sub(groups, width / 2 - 1), width / 2, [
          [source.set(add(from, mul(group, 2))), target.set(add(to, mul(group, 2 * radix)))],
          butterflies(radix, signsAt(width), read(width), twiddle, write),
        ]);
      };

      return [
        widths.map((width) => signsAt(width).set(signsOf(sign, width))),
        [gap.set(mul(mul(groups, rows), fromPitch)), step.set(mul(rows, toPitch))],
        when(
          and(gt(groups, 1), and(eq(mul(rows, fromPitch), 2), eq(step, 2))),
          [...new Set([Math.min(lanes, 4), 2])].map(acrossGroups),
          // The first group's twiddles are all 1. They are still applied where `acrossGroups` would at another pitch.
          [
            when(or(eq(groups, 1), gt(mul(rows, run), 2)), [oneGroup(false), group.set(1)]),
            range(group, group, groups, 1, oneGroup(true)),
          ],
        ),
      ];
    },
  );
}

/**
 * Transforms `slabs` arrays of `length` rows, which follow one another. Of each row it takes `width` doubles. `radices`
 * lists the passes, and their product is the length. The input may be the output.
 */
export function transformKernel(target: Target, known: readonly number[]): Kernel {
  const passes = known.map((radix) => passOf(target, radix));
  const params = {
    ...several(index, "slabs", "length", "width", "count"),
    ...{ radices: reads("i32", ({ count }) => count), twiddles: reads("f64", ({ length }) => 2 * length) },
    ...{
      x: reads("f64", (s) => span(s.width, s.slabs * s.length, 1, s.pitch)),
      y: updates("f64", (s) => span(s.width, s.slabs * s.length, 1, s.pitch)),
    },
    ...{ pitch: index, work: updates("f64", ({ length, width }) => workSize(length, width)), sign: f64 },
  };
  return kernel({ params }, ({ slabs, length, width, count, radices, twiddles, x, y, pitch, work, sign }) => {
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
          radix.set(load(radices, n)),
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
