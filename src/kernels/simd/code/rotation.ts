/** Sweeps of plane rotations, applied to a strip of rows that is stored column after column. */
import {
  add,
  advance,
  and,
  eq,
  f64,
  forEach,
  fusing,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  ltUnsigned,
  mul,
  pointer,
  reads,
  repeat,
  ret,
  store,
  sub,
  type Target,
  updates,
  variable,
  variables,
  vector,
  when,
} from "../../../compiler/index.js";

/** The height of a strip: two cache lines. */
export const STRIP = 16;

/**
 * Each sweep is two integers: the column that it starts from, and its number of rotations. Each of these, a cosine and a
 * sine, turns a column with the one before it, and then steps back by one. It gives 0 at a sweep that would leave the strip.
 */
export function sweepKernel({ lanes, isNative }: Target): Kernel {
  const params = {
    ...{ cols: index, strip: updates("f64", ({ cols }) => STRIP * cols) },
    ...{ sweepCount: index, sweeps: reads("i32", ({ sweepCount }) => 2 * sweepCount) },
    ...{ count: index, rotations: reads("f64", ({ count }) => 2 * count) },
  };
  // V8 has too few registers for a whole strip.
  const height = isNative ? STRIP : STRIP / 2;
  return kernel({ params, result: i32 }, ({ cols, strip, sweepCount, sweeps, count, rotations }) => {
    // The column that two successive rotations share stays in registers.
    const carried = variables(vector(f64, lanes), height / lanes, "carried");
    const [c, s, x] = variables(vector(f64, lanes), 3);
    const [column, rotation] = variables(pointer("f64"), 2);
    const [first, length] = variables(index, 2);
    const top = variable(pointer("f64"), "top");
    const sweep = [
      rotation.set(rotations),
      column.set(add(top, mul(first, STRIP))),
      carried.map((y, v) => y.set(load(column, lanes * v, lanes))),
      repeat(length, [
        [c.set(load(rotation)), s.set(load(rotation, 1)), advance(rotation, 2)],
        advance(column, -STRIP),
        carried.map((y, v) => [
          x.set(load(column, lanes * v, lanes)),
          store(column, STRIP + lanes * v, fusing.add(mul(s, x), mul(c, y))),
          y.set(fusing.sub(mul(c, x), mul(s, y))),
        ]),
      ]),
      carried.map((y, v) => store(column, lanes * v, y)),
      advance(top, height),
    ];
    return [
      forEach(0, sweepCount, () => [
        [first.set(load(sweeps)), length.set(load(sweeps, 1)), advance(sweeps, 2)],
        when(
          eq(
            and(ltUnsigned(first, cols), and(ltUnsigned(length, add(first, 1)), ltUnsigned(length, add(count, 1)))),
            0,
          ),
          ret(0),
        ),
        top.set(strip),
        repeat(STRIP / height, sweep),
        [rotations.set(rotation), count.set(sub(count, length))],
      ]),
      ret(1),
    ];
  });
}
