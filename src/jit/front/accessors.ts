/** `get` and `set` of the library's arrays and matrices, as arithmetic on indices. */
import { type Addressing, addressing } from "../../common/compiled.js";
import { type Atom, integers, LONGEST, statement, type Var } from "../ir/ir.js";
import type { Context } from "./context.js";
import type { Input } from "./inputs.js";
import { descend } from "./library.js";
import { type ObjectValue, scalar, UNDEFINED, type Value } from "./values.js";

const OFFSETS = integers(-LONGEST, LONGEST);

/** Nothing, if the indices are too large or the storage has been detached. The call is then compiled anew, and refused. */
function addressingOf(object: { [addressing](): Addressing }): Addressing | undefined {
  const found = object[addressing]();
  let last = found.start;
  for (const axis of found.axes) {
    if (!("end" in axis)) return found;
    if (Math.max(-axis.first, axis.end) > LONGEST) return undefined;
    last += axis.end > axis.first ? Math.floor((axis.end - 1 - axis.first) / axis.step) * axis.stride : -Infinity;
  }
  return last < (found.data as Float64Array).length ? found : undefined;
}

function offsetOf(t: Context, layout: Input, data: Var, index: readonly Atom[], site: () => number): Atom {
  const { inputs, code } = t;
  const axes = inputs.field(layout, "axes");
  const integer = (holder: Input, key: string): Atom => {
    const field = inputs.field(holder, key, "");
    // A stride of 1 is worth code of its own, since only then do vectors load whole.
    if (field.sample === 1 && /step|stride/.test(key)) return inputs.pin(field) as number;
    inputs.valueOf(field);
    return Object.assign(field.variable as Var, { promised: OFFSETS });
  };
  if (!("end" in (layout.sample as Addressing).axes[0])) {
    const level = (n: number): Value => inputs.valueOf(inputs.field(axes, n, ""));
    const node = index.reduce((above, x, n) => t.number(t.callLibrary(descend, level(n), scalar(above), scalar(x))), 0);
    return code.check(node, 0, code.op("length", data), site, index);
  }
  return index.reduce(
    (offset, x, n) => {
      const axis = inputs.field(axes, n, "");
      const [first, end, step, stride] = ["first", "end", "step", "stride"].map((key) => integer(axis, key));
      let along: Atom = code.op("sub", code.check(x, first, end, site, index), first);
      if (step !== 1) along = code.check(code.op("div", along, step), 0, LONGEST, site, index);
      return code.promising(
        OFFSETS,
        "add",
        offset,
        stride === 1 ? along : code.promising(OFFSETS, "mul", along, stride),
      );
    },
    integer(layout, "start"),
  );
}

export function accessor(t: Context, object: ObjectValue, name: "get" | "set"): Value {
  const { inputs } = t;
  const { id, sample } = object.input;
  const kind = (sample as object).constructor.name;
  inputs.pin(inputs.field(object.input, "constructor"));
  const layout = inputs.derived(object.input, addressingOf);
  if (!layout.sample) t.refuse(`the indices of this ${kind} go past 2^42, or its storage has been detached.`);
  inputs.valueOf(layout);
  const { axes, set } = layout.sample as Addressing;
  const rank = inputs.pin(inputs.field(inputs.field(layout, "axes"), "length"));
  inputs.pin(inputs.derived(layout, isStrided));
  const isOfNumbers = ArrayBuffer.isView((layout.sample as Addressing).data);
  const data = isOfNumbers ? inputs.valueOf(inputs.field(layout, "data", object.input.name)) : undefined;
  if (data?.kind !== "array") return t.refuse(`the elements of this ${kind} are not numbers.`);
  if (name === "set" && !set) t.refuse(`\`set\` of a ${kind} is not compiled. Use a DenseMatrix.`);
  const call = (args: Value[]): Value => {
    const needed = axes.length + (name === "set" ? 1 : 0);
    if (args.length !== needed || args.some((arg) => arg.kind !== "number"))
      t.refuse(
        `\`${name}\` of this ${kind} takes ${rank === 1 ? "an index" : `${rank} indices`}${name === "set" ? " and then a number" : ""}.`,
      );
    const atoms = args.map((arg) => t.number(arg));
    const index = atoms.slice(0, axes.length);
    // The object's own method knows best what is wrong with an index.
    const site = (): number =>
      t.failure((values, all) =>
        (all[id] as { get(...index: number[]): number }).get(...values.slice(3, 3 + index.length)),
      );
    const offset = offsetOf(t, layout, data.atom, index, site);
    if (name === "get") return scalar(t.code.load(data.atom, offset));
    const offsets = set === "mirror" ? [offset, offsetOf(t, layout, data.atom, index.toReversed(), site)] : [offset];
    for (const at of offsets) t.code.add(statement("store", [], [data.atom, at, atoms[axes.length]]));
    return set === "store" ? UNDEFINED : object;
  };
  return { kind: "intrinsic", name, call };
}

const isStrided = ({ axes }: Addressing): boolean => "end" in axes[0];
