/**
 * Checked `get` and `set`, generated for each rank, element type and kind of layout.
 *
 * V8 inlines at most 920 bytes of bytecode into one function, and a call that is not inlined boxes its double. A
 * callback with seven reads and a write fits only if each is about 80 bytes. So the leading axes go through small
 * tables, where one look-up checks the range, checks for an integer and multiplies by the stride: a bad index reads
 * `undefined`, which makes the offset NaN and the element `undefined`. All that is unusual is left to the slow path.
 */
import { countOf } from "../space/runs.js";
import { type Callback, compile, listOf } from "./compile.js";
import { primitiveOf } from "./elements.js";
import { type Stored, StridedLayout } from "./layout.js";
import type { PackedLayout } from "./packed.js";

/** Checks everything, and throws or does the access. */
type SlowPath = (args: IArguments) => unknown;

/** If every test passes, `offset` is the element's, or else is no offset into the storage at all. */
interface Addressing {
  readonly kind: string;
  readonly values: Record<string, unknown>;
  readonly tests: readonly string[];
  readonly offset: string;
}

/** Tables may have this many entries, or one for this many elements if that is more. */
const SMALL_TABLES = 1024;
const ELEMENTS_PER_ENTRY = 128;

/**
 * The engine holds a whole number as a double if it came from a list that once had a fraction or an infinity. One such
 * number would put floating-point arithmetic into the accessors of all arrays.
 */
const isInt32 = (value: unknown): value is number => typeof value === "number" && (value | 0) === value;
const asInteger = (value: unknown): unknown => (isInt32(value) ? value | 0 : value);
const asIntegers = (list: number[]): number[] => (list.every(isInt32) ? Array.from(new Int32Array(list)) : list);

function byTables({ axes, strides, start }: StridedLayout): Addressing {
  const last = axes.length - 1;
  const shift = axes[last][0] - start;
  const values: Record<string, unknown> = { low: axes[last][0], high: axes[last][1], shift };
  const terms = axes.slice(0, -1).map((run, axis) => {
    const table: number[] = [];
    for (let n = 0; n < countOf(run); n++) table.push((axis === 0 ? shift : 0) - n * strides[axis]);
    values[`table${axis}`] = asIntegers(table);
    values[`first${axis}`] = run[0];
    return `table${axis}[i${axis} - first${axis}]`;
  });
  const offset = `i${last} - ${terms.join(" - ") || "shift"}`;
  return { kind: "tables", values, tests: [`i${last} >= low`, `i${last} <= high`], offset };
}

function byArithmetic({ axes, strides, start }: StridedLayout): Addressing {
  const values: Record<string, unknown> = { start };
  const tests = axes.map((run, a) => {
    Object.assign(values, { [`first${a}`]: run[0], [`step${a}`]: run[2] });
    Object.assign(values, { [`count${a}`]: countOf(run), [`stride${a}`]: strides[a] });
    const along = `(i${a} - first${a})${run[2] > 1 ? ` / step${a}` : ""}`;
    return `(i${a} = ${along}) >>> 0 === i${a} && i${a} < count${a}`;
  });
  const offset = `start + ${listOf(axes.length, (a) => `i${a} * stride${a}`, " + ")}`;
  return { kind: `arithmetic ${axes.map((run) => run[2] > 1)}`, values, tests, offset };
}

/** Where each node has one run of step 1, as in a triangle, a node's number finds its bounds. */
function byRows({ levels }: PackedLayout): Addressing {
  const last = levels.length - 1;
  const values: Record<string, unknown> = { first: levels[0].first[0] };
  const tests: string[] = [];
  let node = "i0 - first";
  for (let a = 1; a <= last; a++) {
    Object.assign(values, { [`low${a}`]: levels[a].first, [`high${a}`]: levels[a].last, [`base${a}`]: levels[a].base });
    tests.push(`(q = i${a} - low${a}[p = ${node}]) >= 0`, `i${a} <= high${a}[p]`);
    node = `base${a}[p] + q`;
  }
  return { kind: `rows ${levels[last].base.constructor.name}`, values, tests, offset: node };
}

/**
 * The same where the last level's runs follow each other in storage, so that a row ends where the next starts. A test
 * of the offset then stands for one of the index, and one table less is read.
 */
function byPackedRows({ levels }: PackedLayout, size: number): Addressing {
  const [{ first }, { base, first: low }] = levels;
  const shifts: number[] = [];
  const starts: number[] = [];
  for (let row = 0; row < base.length; row++) {
    shifts.push(low[row] - base[row]);
    starts.push(base[row]);
  }
  starts.push(size);
  const tests = ["(q = i1 - shifts[p = i0 - first]) >= starts[p]", "q < starts[p + 1]"];
  const values = { first: first[0], shifts: asIntegers(shifts), starts: asIntegers(starts) };
  return { kind: "packed rows", values, tests, offset: "q" };
}

function bySearch(layout: PackedLayout): Addressing {
  const offset = layout.levels.reduce((node, _, axis) => `layout.descend(${axis}, ${node}, i${axis})`, "0");
  return { kind: "search", values: { layout }, tests: [], offset };
}

function addressingOf({ layout, data }: Stored): Addressing {
  if (layout instanceof StridedLayout) {
    const entries = layout.axes.slice(0, -1).reduce((sum, run) => sum + countOf(run), 0);
    const isDense = layout.strides.at(-1) === 1 && layout.axes.every((run) => run[2] === 1);
    const fits = entries <= Math.max(SMALL_TABLES, data.length / ELEMENTS_PER_ENTRY);
    return isDense && fits ? byTables(layout) : byArithmetic(layout);
  }
  const packed = layout as PackedLayout;
  const isSimple = packed.levels.every(({ starts, step, stride }) => !starts && !step && !stride);
  if (!isSimple || packed.levels.length === 1) return bySearch(packed);
  const hasLongRows = packed.fills && packed.levels.length === 2 && Array.isArray(packed.levels[1].base);
  return hasLongRows ? byPackedRows(packed, data.length) : byRows(packed);
}

/** The accessors close over their layout's numbers, which take half the bytecode of fields to read. */
export function accessorsFor(array: Stored, rank: number, read: SlowPath, write: SlowPath): object {
  const { kind, values, tests, offset } = addressingOf(array);
  const source = (): string => {
    const index = listOf(rank, (axis) => `i${axis}`);
    const found = ["surplus === undefined", ...tests].join(" && ");
    const primitive = primitiveOf(array.type);
    const accepted = primitive ? `typeof value === "${primitive}"` : "value !== undefined";
    return `return (data, read, write, ${Object.keys(values)}) => ({
      get(${index}, surplus) {
        var p, q;
        if (${found} && (q = data[${offset}]) !== undefined) return q;
        return read(arguments);
      },
      set(${index}, value, surplus) {
        var p, q;
        if (${accepted} && ${found} && data[p = ${offset}] !== undefined) data[p] = value;
        else write(arguments);
      },
    })`;
  };
  return compile<Callback>(`access ${rank} ${array.type} ${kind}`, source)(
    array.data,
    read,
    write,
    ...Object.values(values).map(asInteger),
  );
}
