/** Kernels between the atoms of a leaf and its expansions, generated for one order. */
import {
  accumulate,
  add,
  addTo,
  advance,
  and,
  constant,
  div,
  type Expression,
  f64,
  forEach,
  fusing,
  index,
  KernelModule,
  kernel,
  load,
  lt,
  mul,
  pointer,
  pointerTo,
  range,
  reinterpret,
  repeat,
  type Statement,
  several,
  store,
  sub,
  sumOfLanes,
  type Target,
  times,
  updates,
  type Variable,
  variable,
  variables,
  vector,
} from "../../../src/compiler/index.js";
import { CHARGE, FIELDS, NOWHERE, VECTORS } from "../coulomb/runs.js";
import { termAt, termsOf } from "./harmonics.js";
import { SCALE } from "./translation-code.js";

/** Runs through the harmonics of a block of atoms, each times `seed`, by the recurrences in m and then in n. */
function eachHarmonic(
  order: number,
  box: Expression,
  block: Expression,
  seed: Expression,
  visit: (term: number, value: Variable) => Statement,
): Statement {
  const { lanes } = seed.type;
  const [x, y, z, squared, re, im, spare, rise, fall, isAtom] = variables(seed.type, 10);
  const recent = [variables(seed.type, 2), variables(seed.type, 2)];
  const column = (m: number): Statement => {
    const parts = m === 0 ? [re] : [re, im];
    return times(order - m + 1, (k) => {
      const n = m + k;
      const [now, before] = [recent[k & 1], recent[1 - (k & 1)]];
      const root = Math.sqrt(n * n - m * m);
      const next = (part: number): Expression =>
        k === 1 ? mul(rise, before[part]) : fusing.sub(mul(rise, before[part]), mul(fall, now[part]));
      return [
        k > 0 ? rise.set(mul(z, (2 * n - 1) / root)) : [],
        k > 1 ? fall.set(mul(squared, Math.sqrt((n - 1) ** 2 - m * m) / root)) : [],
        parts.map((start, part) => [now[part].set(k === 0 ? start : next(part)), visit(termAt(n, m, part), now[part])]),
      ];
    });
  };
  const nextDiagonal = (m: number): Statement => {
    const factor = m === 1 ? 1 : Math.sqrt((2 * m - 1) / (2 * m));
    return [
      spare.set(mul(fusing.sub(mul(re, x), mul(im, y)), factor)),
      im.set(mul(fusing.add(mul(re, y), mul(im, x)), factor)),
      re.set(spare),
    ];
  };
  return [
    // A filler is taken to be at the centre, lest its powers overflow.
    isAtom.set(reinterpret(seed.type, lt(load(block, 0, lanes), NOWHERE / 10))),
    [x, y, z].map((axis, k) =>
      axis.set(and(div(sub(load(block, lanes * k, lanes), load(box, k)), load(box, SCALE)), isAtom)),
    ),
    squared.set(fusing.add(mul(x, x), mul(y, y), mul(z, z))),
    [re.set(seed), im.set(0)],
    times(order + 1, (m) => [m > 0 ? nextDiagonal(m) : [], column(m)]),
  ];
}

/** An entry of the gradients' table is a factor, and two integers: a term of the expansion, and a cell of the scratch. */
const SLOPE_ENTRY = 2;

function kernelsFor(order: number, { lanes, isNative }: Target) {
  const wide = vector(f64, lanes);
  const terms = termsOf(order);
  const params = { memory: updates("f64"), ...several(index, "box", "expansion", "run", "end", "scratch") };
  const [box, expansion, block, end, scratch] = variables(pointer("f64"), 5);
  const start = (given: Record<keyof typeof params, Variable>): Statement => [
    [box.set(add(given.memory, given.box)), expansion.set(add(box, given.expansion))],
    [block.set(add(given.memory, given.run)), end.set(add(given.memory, given.end))],
    scratch.set(add(given.memory, given.scratch)),
  ];
  const eachBlock = (body: Statement): Statement => range(block, block, end, VECTORS * lanes, body);

  /** Sets the expansion to the sum of each atom's charge times its harmonics. The scratch has a vector for each. */
  const expand = kernel({ params }, (given) => [
    start(given),
    forEach(0, terms, (t) => store(scratch, mul(t, lanes), constant(wide, 0))),
    eachBlock(
      eachHarmonic(order, box, block, load(block, lanes * CHARGE, lanes), (term, value) =>
        addTo(scratch, lanes * term, value),
      ),
    ),
    forEach(0, terms, (t) => store(expansion, t, sumOfLanes(load(scratch, mul(t, lanes), lanes)))),
  ]);

  /** Adds the expansion to the atoms' potentials and fields. The scratch has four numbers for each harmonic: its share in each. */
  const evaluate = kernel({ params: { ...params, ...several(index, "slopes", "entries") } }, (given) => {
    const [totals, entry, inverse] = [variables(wide, 4, "total"), variable(pointer("f64"), "entry"), variable(f64)];
    const integer = (n: number): Expression => load(pointerTo("i32", entry), 2 + n);
    const save = totals.map((total, c) => store(block, lanes * (FIELDS + c), total));
    // Storing the totals after each term keeps V8 from putting off the sums, which would spill every harmonic.
    const use = (term: number, value: Variable): Statement => [
      totals
        .slice(0, term < order * order ? 4 : 1)
        .map((total, c) => [accumulate(total, mul(value, load(scratch, 4 * term + c))), isNative ? [] : save[c]]),
    ];
    return [
      start(given),
      forEach(0, terms, (t) => times(4, (c) => store(add(scratch, mul(t, 4)), c, c === 0 ? load(expansion, t) : 0))),
      [entry.set(add(given.memory, given.slopes)), inverse.set(div(-1, load(box, SCALE)))],
      repeat(given.entries, [
        store(
          scratch,
          integer(1),
          add(load(scratch, integer(1)), mul(mul(inverse, load(entry)), load(expansion, integer(0)))),
        ),
        advance(entry, SLOPE_ENTRY),
      ]),
      eachBlock([
        totals.map((total, c) => total.set(load(block, lanes * (FIELDS + c), lanes))),
        eachHarmonic(order, box, block, constant(wide, 1), use),
        save,
      ]),
    ];
  });
  return { expand, evaluate };
}

const modules: KernelModule<"expand" | "evaluate">[] = [];

export function leafModule(order: number): KernelModule<"expand" | "evaluate"> {
  // GCC would put the sums off, as V8 does, unless it is told to keep statements where they are.
  const flags = { gcc: ["-fno-tree-ter", "-fno-schedule-insns2"] };
  modules[order] ??= new KernelModule(`fmm-leaves-${order}`, (target) => kernelsFor(order, target), {
    flags,
    variant: "",
  });
  return modules[order];
}
