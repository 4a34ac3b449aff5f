/** The Stockham passes of the FFT, generated for each radix. Each lane has a butterfly of its own, so the width changes no result. */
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
  gt,
  i32,
  index,
  inLines,
  type Kernel,
  kernel,
  le,
  load,
  lt,
  mul,
  ne,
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
  xor,
} from "../../../compiler/index.js";
import { butterflies, permuted, type Twiddle } from "./butterfly.js";
import { span } from "./extents.js";

const P = pointer("f64");

/** Keeps the streams that a pass reads and those that it writes in different cache sets. */
const SKEW = 8;
export const workSize = (length: number, width: number): number => 2 * (inLines(length * width) + SKEW);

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
          // An output without gaps takes turns with the work space, so that less has to stay in the cache. The last pass
          // writes each element where it read one, and so may work in place.
          when(
            and(lt(add(n, 1), count), or(eq(and(n, 1), 0), ne(pitch, width))),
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
