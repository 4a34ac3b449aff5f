/** The search for the greatest of some numbers. */
import {
  any,
  type Expression,
  type Func,
  f64,
  foldLanes,
  func,
  index,
  maskOf,
  max,
  ne,
  or,
  pointer,
  ret,
  select,
  splat,
  stream,
  type Target,
  variable,
  variables,
  vector,
} from "../../../compiler/index.js";

const UNROLL = 4;

/** A function of `n` and `x` that gives the greatest `measure` of an element, or NaN if there is one. A zero has either sign. */
export function greatest({ lanes }: Target, measure: (x: Expression) => Expression): Func {
  return func("greatest", { params: { n: index, x: pointer("f64") }, result: f64 }, ({ n, x }) => {
    const [wide, narrow] = [lanes, 1].map((width) => ({
      value: variable(vector(f64, width), "value"),
      best: variables(vector(f64, width), width > 1 ? UNROLL : 1, "best"),
      sawNaN: variable(maskOf(vector(f64, width)), "sawNaN"),
    }));
    const [result] = narrow.best;
    return [
      [...wide.best, result].map((best) => best.set(-Infinity)),
      stream(n, lanes, UNROLL, (at) => {
        const { value, best, sawNaN } = at.lanes > 1 ? wide : narrow;
        return [
          value.set(measure(at.load(x))),
          best[at.copy].set(max(best[at.copy], value)),
          sawNaN.set(or(sawNaN, ne(value, value))),
        ];
      }),
      wide.value.set(wide.best.reduce<Expression>((a, b) => max(a, b), splat(result, lanes))),
      ret(select(or(any(wide.sawNaN), narrow.sawNaN), Number.NaN, foldLanes([wide.value], max))),
    ];
  });
}
