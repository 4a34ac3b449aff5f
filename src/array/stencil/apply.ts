/** Runs a stencil over boxes of local storage, in a loop generated for its offsets. */

import { commonBounds } from "../../distributed/index.js";
import type { Bounds } from "../rank.js";
import { boxOf, type IterationSpace } from "../space/iteration-space.js";
import { identify, listOf } from "../storage/compile.js";
import { isCompiled, runCompiled, storing } from "../storage/compiled.js";
import { primitiveOf } from "../storage/elements.js";
import { type Stored, StridedLayout } from "../storage/layout.js";
import { areShort, runLoop, store } from "../storage/loops.js";
import { apartFrom, combine, sharesMemory } from "../storage/operations.js";
import { applyWithSimd } from "./simd.js";
import { type Rule, reachOf } from "./stencil.js";

const UNROLL = 4;
/** Five copies of a function this long, in characters, still fit the engine's budget for inlining. */
const SHORT_FUNCTION = 160;
const FEW_TERMS = 32;

/** Whether a point is so little work that the loop's own tests count. A closure might call larger functions. */
function isSmall({ offsets, apply }: Rule): boolean {
  if (!apply) return offsets.length <= FEW_TERMS;
  const [text, twin] = identify(apply);
  return twin !== apply && text.length <= SHORT_FUNCTION;
}

/** The part of a box whose neighbours all lie within it. Axes that `wraps` marks lose nothing. */
export function shrink(bounds: readonly Bounds[], rule: Rule, wraps: readonly boolean[] = []): Bounds[] {
  const reach = reachOf(rule);
  return bounds.map(([first, last], a) => (wraps[a] ? [first, last] : [first + reach[a][0], last - reach[a][1]]));
}

/** Disjoint boxes that cover `outer` apart from `inner`. */
export function shell(outer: readonly Bounds[], inner: readonly Bounds[]): IterationSpace[] {
  const core = commonBounds(outer, inner);
  if (boxOf(core).isEmpty) return [boxOf(outer)];
  const slabs = outer.flatMap(([first, last], axis) => {
    const slab = (along: Bounds): IterationSpace => boxOf([...core.slice(0, axis), along, ...outer.slice(axis + 1)]);
    return [slab([first, core[axis][0] - 1]), slab([core[axis][1] + 1, last])];
  });
  return slabs.filter((slab) => !slab.isEmpty);
}

/** One application of a stencil, which may be done a box at a time. */
export class StencilRun {
  private readonly inputs: readonly Stored[];

  /** `block` holds the points that `out` and the inputs have. */
  constructor(
    private readonly rule: Rule,
    private readonly block: IterationSpace,
    private readonly source: Stored,
    private readonly out: Stored,
    inputs: readonly Stored[],
  ) {
    if (!(source.layout instanceof StridedLayout)) {
      throw new TypeError("A stencil reads a rectangular array. Copy this one into an array over a rectangle first");
    }
    if (sharesMemory(source, out)) {
      throw new RangeError("A stencil cannot write to the array that it reads. Use two arrays, and swap them");
    }
    if (rule.weights && ![source, ...inputs].every(({ type }) => primitiveOf(type) === "number")) {
      throw new TypeError("Weights need arrays of numbers. For other elements, give the stencil an apply function");
    }
    this.inputs = inputs.map((input) => apartFrom(out, block, input));
  }

  /** Deals with the points of the block that lie outside `computed`. */
  edges(computed: readonly Bounds[]): void {
    if (this.rule.edges === "keep") return;
    for (const box of shell(this.block.bounds, computed)) combine(box, this.out, [this.source]);
  }

  /** The source holds every neighbour of the box. */
  compute(box: IterationSpace): void {
    const { rule, source, out, inputs } = this;
    if (box.isEmpty || (inputs.length === 0 && applyWithSimd(rule, box, source, out))) return;
    const { offsets, weights } = rule;
    const arrays = [out, source, ...inputs];
    const { strides } = source.layout as StridedLayout;
    if (rule.apply && isCompiled(rule.apply, arrays)) {
      const shift = (offset: readonly number[]): string =>
        offset.map((x, axis) => (x ? ` + ${x} * e${axis}` : "")).join("");
      const values = [
        ...offsets.map((offset) => `d1[p1${shift(offset)}]`),
        ...inputs.map((_, n) => `d${n + 2}[p${n + 2}]`),
      ];
      runCompiled(box, arrays, { body: storing(out, `f(${values})`), numbers: strides }, rule.apply);
      return;
    }
    const last = box.rank - 1;
    const load = (n: number): string => {
      const distance = offsets[n].reduce((sum, x, axis) => sum + x * strides[axis], 0);
      return `d1[(p1 + ${distance})${areShort(arrays) ? " | 0" : ""}]`;
    };

    // A value that its neighbour along the row has just read is handed over in a register.
    const numbers = new Map(offsets.map((offset, n) => [String(offset), n]));
    const ahead = offsets.map((offset) => numbers.get(String(offset.with(last, offset[last] + 1))));
    const order = offsets.map((_, n) => n).sort((a, b) => offsets[a][last] - offsets[b][last] || a - b);
    const carried = order.filter((n) => ahead[n] !== undefined);
    const fresh = order.filter((n) => ahead[n] === undefined);

    const values = [...offsets.map((_, n) => `x${n}`), ...inputs.map((_, n) => `d${n + 2}[p${n + 2}]`)];
    const result = weights ? values.map((value, n) => `w${n} * ${value}`).join(" + ") : `f(${values})`;
    const row = [
      listOf(weights?.length ?? 0, (n) => `const w${n} = extra[${n}];`, " "),
      ...carried.map((n) => `let x${n} = ${load(n)};`),
    ].join(" ");
    const body = [
      ...fresh.map((n) => `const x${n} = ${load(n)};`),
      store(0, out, result),
      ...carried.map((n) => `x${n} = x${ahead[n]};`),
    ].join(" ");
    runLoop(
      box,
      arrays,
      { row, body, unroll: isSmall(rule) ? UNROLL : 1 },
      rule.apply,
      undefined,
      weights && Float64Array.from(weights),
    );
  }
}
