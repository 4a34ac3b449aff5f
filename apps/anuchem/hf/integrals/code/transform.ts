/**
 * From Hermite integrals to integrals over basis functions, in two steps:
 *
 *   X(p, t, cd) = Σ_q Σ_u (-1)^|u| E(q, cd, u) R(pq, t + u),     (ab|cd) = Σ_p Σ_t E(p, ab, t) X(p, t, cd),
 *
 * where p and q are products of primitives, and t and u Hermite indices. E includes contraction coefficients and
 * spherical harmonics. Only the sums over a class's own E are unrolled, so the code grows with the number of pair
 * classes and not with its square.
 */
import {
  add,
  advance,
  block,
  breakOut,
  call,
  convert,
  type Expression,
  eq,
  type Func,
  f64,
  fusing,
  i32,
  index,
  type Kernel,
  kernel,
  load,
  lt,
  mul,
  type Operand,
  pointer,
  pointerTo,
  range,
  repeat,
  type Statement,
  several,
  store,
  sub,
  type Target,
  times,
  variable,
  variables,
  vector,
  when,
  whileLoop,
} from "../../../../../src/compiler/index.js";
import { hermiteCount, hermites, type PairClass } from "../classes.js";
import { Field } from "../pairs.js";
import { Block, Descriptor, descriptorOf, integerAt, MEMORY, recordSize } from "./common.js";
import { cubeOffset, cubeSize } from "./coulomb.js";

/** For each row and each product of a class's functions: the sum over primitives and Hermite indices of E times a value. */
interface Contraction {
  readonly type: PairClass;
  readonly primitives: Expression;
  readonly rows: Operand;
  /** The first primitive's record, and where the sums go, row after row. */
  readonly records: Expression;
  readonly out: Expression;
  /** These go through the rows. `rowStart` is where the current one's values start, for the first primitive. */
  readonly firstRow: Statement;
  readonly nextRow: Statement;
  readonly rowStart: Expression;
  /** From one primitive's values to the next one's. */
  readonly step: Operand;
  /** Whether each lane has a record of its own. */
  readonly hasWideRecords: boolean;
  value(start: Expression, hermite: number, width: number): Expression;
  isNegated(entry: number): boolean;
}

/** The total with one more entry's term in it. */
function withTerm(
  job: Contraction,
  lanes: number,
  total: Expression,
  record: Expression,
  entry: number,
  value: Expression,
): Expression {
  const coefficient = load(record, (Field.Coefficients + entry) * lanes, job.hasWideRecords ? value.type.lanes : 1);
  return (job.isNegated(entry) ? fusing.sub : fusing.add)(total, mul(value, coefficient));
}

/** So many sums stay in the registers of every processor. */
const ACCUMULATORS = 12;

/** The class's entries by Hermite index, which is the order of every sum on every back end. */
const inOrder = ({ entries }: PairClass) =>
  entries.map((entry, position) => ({ ...entry, position })).sort((a, b) => a.hermite - b.hermite);

/** Keeps a few sums in registers while it runs through the primitives. */
function contractInRegisters(job: Contraction, lanes: number): Statement {
  const { type } = job;
  const wide = vector(f64, lanes);
  const [start, record, to] = variables(pointer("f64"), 3);
  const [totals, value] = [variables(wide, ACCUMULATORS, "total"), variable(wide, "value")];
  const length = Math.ceil(type.size / Math.ceil(type.size / ACCUMULATORS));
  const entries = inOrder(type);
  return times(Math.ceil(type.size / length), (part) => {
    const first = part * length;
    const own = entries.filter((entry) => entry.index >= first && entry.index < first + length);
    const sums = totals.slice(0, Math.min(length, type.size - first));
    return [
      job.firstRow,
      to.set(job.out),
      repeat(job.rows, [
        [sums.map((sum) => sum.set(0)), start.set(job.rowStart), record.set(job.records)],
        repeat(job.primitives, [
          own.map(({ index: product, hermite, position }, k) => [
            own[k - 1]?.hermite === hermite ? [] : value.set(job.value(start, hermite, lanes)),
            sums[product - first].set(withTerm(job, lanes, sums[product - first], record, position, value)),
          ]),
          [advance(start, job.step), advance(record, recordSize(type, lanes))],
        ]),
        sums.map((sum, k) => store(to, (first + k) * lanes, sum)),
        [advance(to, type.size * lanes), job.nextRow],
      ]),
    ];
  });
}

/** WebAssembly's own width. A stand-in goes through its wider vectors in a loop, so that its code is no longer. */
const PART = 2;

/** Keeps the sums in memory, and starts them from a row of zeros. V8 would load all terms before it added any, and spill them. */
function contractInMemory(job: Contraction, lanes: number, zeros: Expression): Statement {
  const { type } = job;
  const [start, record, first, from, to] = variables(pointer("f64"), 5);
  const [part, shift, stride] = variables(index, 3);
  const values = variables(vector(f64, PART), hermiteCount(type.l), "value");
  const totals = times(type.size, (k) => load(from, k * lanes, PART));
  for (const { index: product, hermite, position } of inOrder(type))
    totals[product] = withTerm(job, lanes, totals[product], record, position, values[hermite]);
  const offset = lanes > PART ? part : 0;
  const body = [
    [record.set(add(job.records, job.hasWideRecords ? offset : 0)), first.set(zeros), shift.set(offset), stride.set(0)],
    repeat(job.primitives, [
      [job.firstRow, from.set(first), to.set(add(job.out, offset))],
      repeat(job.rows, [
        start.set(add(job.rowStart, shift)),
        values.map((value, hermite) => value.set(job.value(start, hermite, PART))),
        totals.map((total, k) => store(to, k * lanes, total)),
        [advance(from, stride), advance(to, type.size * lanes), job.nextRow],
      ]),
      [
        first.set(add(job.out, offset)),
        stride.set(type.size * lanes),
        advance(shift, job.step),
        advance(record, recordSize(type, lanes)),
      ],
    ]),
  ];
  return lanes > PART ? range(part, 0, lanes, PART, body) : body;
}

const contract = (job: Contraction, { lanes, isNative }: Target, zeros: Expression): Statement =>
  isNative || job.type.entries.length <= 4 ? contractInRegisters(job, lanes) : contractInMemory(job, lanes, zeros);

/**
 * The kernel that makes X for a bra of degree `braL` and each block of a batch, one after the other at `out`. It leaves
 * out the quartets of primitives whose bound is under the block's cutoff. `table` holds the offset in a cube of each
 * Hermite index, and then from `boysOffset` on the Boys function.
 */
export function ketKernel(coulomb: Func, type: PairClass, braL: number, boysOffset: number, target: Target): Kernel {
  const { lanes } = target;
  const l = braL + type.l;
  const [stride, rows, own] = [recordSize(type, lanes), hermiteCount(braL), hermites(type.l)];
  const names = ["bra", "braCount", "braStride", "batch", "blocks", "table", "cubes", "zeros", "out"] as const;
  return kernel({ params: { ...MEMORY, ...several(index, ...names) } }, (given) => {
    const { memory } = given;
    const [entry, bra, ket, last, cubes, out] = variables(pointer("f64"), 6);
    const [count, passed] = variables(index, 2);
    const offsets = variable(pointer("i32"), "offsets");
    const sums = contract(
      {
        type,
        primitives: count,
        rows,
        records: ket,
        out,
        firstRow: offsets.set(pointerTo("i32", add(memory, given.table))),
        nextRow: advance(offsets, 1),
        rowStart: add(cubes, load(offsets)),
        step: lanes * cubeSize(l),
        hasWideRecords: true,
        value: (start, hermite, width) => load(start, lanes * cubeOffset(l, own[hermite]), width),
        isNegated(entry) {
          const [t, u, v] = own[type.entries[entry].hermite];
          return (t + u + v) % 2 === 1;
        },
      },
      target,
      add(memory, given.zeros),
    );
    const isNegligible = lt(
      mul(load(bra, Field.Bound * lanes), load(last, Field.Bound * lanes)),
      load(entry, Block.Cutoff),
    );
    const descriptor = descriptorOf(memory, entry);
    return [
      [entry.set(add(memory, given.batch)), cubes.set(add(memory, given.cubes)), out.set(add(memory, given.out))],
      repeat(given.blocks, [
        [
          ket.set(add(memory, integerAt(descriptor, Descriptor.Records))),
          count.set(integerAt(descriptor, Descriptor.Count)),
        ],
        [last.set(add(ket, mul(sub(count, 1), stride))), bra.set(add(memory, given.bra)), passed.set(0)],
        // Primitives come by falling bound, so each of the bra's meets no more than the one before.
        block((done) =>
          repeat(given.braCount, [
            whileLoop(isNegligible, [advance(count, -1), when(eq(count, 0), breakOut(done)), advance(last, -stride)]),
            call(coulomb, [bra, ket, add(memory, given.table, boysOffset), cubes, count, stride]),
            sums,
            [advance(bra, given.braStride), advance(out, type.size * rows * lanes), advance(passed, 1)],
          ]),
        ),
        store(pointerTo("i32", entry), Block.Passed, convert(i32, passed)),
        advance(entry, Block.Size),
      ]),
    ];
  });
}

/** The kernel that turns a batch's X at `half` into blocks of (ab|cd) at `out`, with ab running fastest. */
export function braKernel(type: PairClass, target: Target): Kernel {
  const { lanes } = target;
  const names = ["bra", "batch", "blocks", "ketSize", "half", "zeros", "out"] as const;
  return kernel({ params: { ...MEMORY, ...several(index, ...names) } }, (given) => {
    const { memory, ketSize } = given;
    const [entry, half, row, out] = variables(pointer("f64"), 4);
    const [passed, line, step] = variables(index, 3);
    const sums = contract(
      {
        type,
        primitives: passed,
        rows: ketSize,
        records: add(memory, given.bra),
        out,
        firstRow: row.set(half),
        nextRow: advance(row, lanes),
        rowStart: row,
        step,
        hasWideRecords: false,
        value: (start, hermite, width) => load(start, hermite === 0 ? 0 : mul(line, hermite), width),
        isNegated: () => false,
      },
      target,
      add(memory, given.zeros),
    );
    return [
      [entry.set(add(memory, given.batch)), half.set(add(memory, given.half)), out.set(add(memory, given.out))],
      [line.set(mul(ketSize, lanes)), step.set(mul(line, hermiteCount(type.l)))],
      repeat(given.blocks, [
        passed.set(integerAt(entry, Block.Passed)),
        sums,
        [advance(half, mul(passed, step)), advance(out, mul(line, type.size)), advance(entry, Block.Size)],
      ]),
    ];
  });
}
