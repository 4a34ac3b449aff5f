/** A run of a sparse matrix's entries times a panel of interleaved vectors. */
import {
  accumulate,
  add,
  addTo,
  advance,
  all,
  and,
  convert,
  eq,
  f64,
  forEach,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  lt,
  ltUnsigned,
  min,
  mul,
  pointer,
  range,
  reads,
  ret,
  type Sizes,
  several,
  store,
  stream,
  type Target,
  updates,
  variable,
  variables,
  vector,
  when,
  whileLoop,
} from "../../../compiler/index.js";
import { span } from "./extents.js";

/** Vectors in a panel, so that all that an entry touches is one cache line. */
export const PANEL = 8;

/**
 * Adds to y the terms of the entries numbered `from` to `to` - 1, which are all that `indices` and `values` hold. The
 * first is in `line` or after it. It gives the line of the last, or -1 at an index out of range.
 */
export function panelKernel({ lanes }: Target, format: "csr" | "csc"): Kernel {
  const byRows = format === "csr";
  const entries = ({ from, to }: Sizes): number => to - from;
  const params = {
    ...several(index, "lines", "length", "line", "from", "to"),
    pointers: reads("i32", ({ lines, line }) => (line < 0 ? -1 : lines + 1)),
    ...{ indices: reads("i32", entries), values: reads("f64", entries) },
    x: reads("f64", ({ lines, length }) => PANEL * (byRows ? length : lines)),
    y: updates("f64", ({ lines, length }) => PANEL * (byRows ? lines : length)),
  };
  return kernel({ params, result: i32 }, ({ lines, length, line, from, to, pointers, indices, values, x, y }) => {
    const [end, j] = variables(index, 2);
    const [own, other] = variables(pointer("f64"), 2);
    const held = variables(vector(f64, lanes), PANEL / lanes, "held");
    const value = variable(vector(f64, lanes), "value");
    const eachLine = [
      end.set(min(load(add(pointers, line), 1), to)),
      own.set(add(byRows ? y : x, mul(line, PANEL))),
      held.map((part, v) => part.set(load(own, v * lanes, lanes))),
      range(from, from, end, 1, [
        j.set(load(indices)),
        when(eq(ltUnsigned(j, length), 0), ret(-1)),
        value.set(load(values)),
        other.set(add(byRows ? x : y, mul(j, PANEL))),
        held.map((part, v) =>
          byRows
            ? accumulate(part, mul(value, load(other, v * lanes, lanes)))
            : addTo(other, v * lanes, mul(value, part)),
        ),
        [advance(values, 1), advance(indices, 1)],
      ]),
      byRows ? held.map((part, v) => store(own, v * lanes, part)) : [],
    ];
    return [
      whileLoop(and(lt(from, to), lt(line, lines)), eachLine, advance(line, 1)),
      ret(convert(i32, add(line, -1))),
    ];
  });
}

/** "move" copies a matrix to one with other strides, and "add" adds alpha times it. */
export function passKernel(name: "move" | "add"): Kernel {
  const params = {
    ...several(index, "rows", "cols"),
    from: reads("f64", (s) => span(s.rows, s.cols, s.fromDown, s.fromAcross)),
    ...several(index, "fromDown", "fromAcross"),
    to: updates("f64", (s) => span(s.rows, s.cols, s.toDown, s.toAcross)),
    ...{ ...several(index, "toDown", "toAcross"), alpha: f64 },
  };
  return kernel({ params }, (p) => {
    const [source, target] = variables(pointer("f64"), 2);
    const value = name === "move" ? load(source) : add(load(target), mul(p.alpha, load(source)));
    return forEach(0, p.cols, (j) => [
      source.set(add(p.from, mul(j, p.fromAcross))),
      target.set(add(p.to, mul(j, p.toAcross))),
      forEach(0, p.rows, () => [store(target, 0, value), advance(source, p.fromDown), advance(target, p.toDown)]),
    ]);
  });
}

/** Whether the indices are all from 0 to `length` - 1. */
export function rangeKernel({ lanes }: Target): Kernel {
  const params = { count: index, indices: reads("i32", ({ count }) => count), length: i32 };
  return kernel({ params, result: i32 }, ({ count, indices, length }) => {
    const [wide, narrow] = [2 * lanes, 1].map((width) => variable(vector(i32, width), "isSound"));
    return [
      [wide.set(-1), narrow.set(1)],
      stream(count, 2 * lanes, 2, (at) => {
        const isSound = at.lanes > 1 ? wide : narrow;
        return isSound.set(and(isSound, ltUnsigned(at.load(indices), length)));
      }),
      ret(and(all(wide), narrow)),
    ];
  });
}
