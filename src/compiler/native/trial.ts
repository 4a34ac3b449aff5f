/** A program with known answers, which a compiler must get right before any of its code is loaded. */
import { printC, symbolOf } from "../c/print.js";
import {
  add,
  convert,
  div,
  load,
  mul,
  multiplyAdd,
  ne,
  rotateLeft,
  select,
  shuffle,
  sqrt,
  sub,
} from "../language/expressions.js";
import { times } from "../language/loops.js";
import { kernel, store, updates, variables } from "../language/statements.js";
import { f64, i32, vector } from "../language/types.js";

const LANES = 4;
const TINY = 2 ** -30;
const INPUT = [1 + TINY, 4, 2 ** -1060, 9, 1 - TINY, 0.25, 2, 3];

/** What each row of results shows. */
const ANSWERS: readonly (readonly [row: string, values: readonly number[]])[] = [
  ["a product that must be rounded before it is added", [0, 0, -1, 26]],
  ["a fused multiply-add", [-(TINY ** 2), 0, -1, 26]],
  ["square roots, with a subnormal number", [Math.sqrt(1 + TINY), 2, 2 ** -530, 3]],
  ["a sum that must not be reordered", [1, 4, 0, 9]],
  ["a test for NaN", [7, 7, 7, 7]],
  ["a shuffle", [3, 4, 0.25, 1 + TINY]],
  ["integers that wrap round", [-(2 ** 31), 2, 0, -(2 ** 31) + 4]],
];

/** The program prints its results, and then "clang" if Clang compiled it. */
export function trialSource(): string {
  const trial = kernel({ params: { cells: updates("f64") } }, ({ cells }) => {
    const [a, b, nan] = variables(vector(f64, LANES), 3);
    const rows = [
      sub(mul(a, b), 1),
      multiplyAdd(a, b, -1),
      sqrt(a),
      sub(add(a, 2 ** 52), 2 ** 52),
      select(ne(nan, nan), 7, a),
      shuffle(a, b, [7, 1, 5, 0]),
      convert(f64, rotateLeft(convert(i32, a), 31)),
    ];
    return [
      [a.set(load(cells, 0, LANES)), b.set(load(cells, LANES, LANES)), nan.set(div(sub(a, a), sub(b, b)))],
      rows.map((row, n) => store(cells, LANES * n, row)),
    ];
  });
  const count = LANES * ANSWERS.length;
  return `${printC({ trial }, true)}
int printf(const char *, ...);
volatile double input[] = {${INPUT.join(", ")}};
int main(void) {
  double cells[${count}];
  for (int i = 0; i < ${INPUT.length}; i++) cells[i] = input[i];
  ${symbolOf("trial", 0)}(cells, 0);
  for (int i = 0; i < ${count}; i++) printf("%.17g\\n", cells[i]);
#ifdef __clang__
  printf("clang\\n");
#endif
  return 0;
}
`;
}

/** What the trial got wrong, from what it printed. */
export function wrongAnswer(printed: string): string | undefined {
  const lines = printed.split("\n");
  const rows = times(ANSWERS.length, (n) => lines.slice(LANES * n, LANES * (n + 1)).map(Number.parseFloat));
  return ANSWERS.find(([, values], n) => values.some((value, k) => value !== rows[n][k]))?.[0];
}
