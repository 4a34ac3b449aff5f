/** What the loops of `src/gpu` are written with. Each function here stands for code that the translator builds itself. */
import { type Atom, type Element, integers, LONGEST, type Statement, statement, Var } from "../ir/ir.js";
import { allocate } from "./builtins.js";
import { type Context, described } from "./context.js";
import { member, setMember } from "./members.js";
import { type ArrayValue, scalar, UNDEFINED, type Value } from "./values.js";

export const intrinsics = new WeakMap<object, (t: Context, args: Value[]) => Value>();

function intrinsic<F extends object>(fn: F, translate: (t: Context, args: Value[]) => Value): F {
  intrinsics.set(fn, (t, args) =>
    t.device ? translate(t, args) : t.refuse("this is only for a device's `foreach` or `launch`."),
  );
  return fn;
}

function counted(t: Context, role: Statement["role"], count: Atom, visit: (counter: Var) => void): Value {
  const counter = new Var("number");
  const report = t.report();
  const body = t.repeated(() => visit(counter));
  t.code.add(statement("for", [counter], [0, count], { body, step: 1, isExclusive: true, report, role }));
  return UNDEFINED;
}

/** The thread whose part of a phase is being translated. */
const currentThread = new WeakMap<Context, Var>();

/** `grid(count, visit)`: a loop whose passes a device runs at once. */
export const grid = intrinsic(
  () => {},
  (t, [count, visit]) => counted(t, "grid", t.number(count), (i) => t.call(visit, [scalar(i)], undefined, false)),
);

/** `phase(size, visit)`: a loop over the threads of a block. */
export const phase = intrinsic(
  () => {},
  (t, [size, visit]) => {
    if (currentThread.has(t)) t.refuse("`block.threads` cannot be called from inside another.");
    return counted(t, "threads", t.number(size), (thread) => {
      currentThread.set(t, thread);
      t.call(visit ?? UNDEFINED, [scalar(thread)], undefined, false);
      currentThread.delete(t);
    });
  },
);

/** `perThread(size, Type, length)`. The host keeps the arrays of all threads in one. */
export const perThread = intrinsic(
  () => {},
  (t, [size, Type = UNDEFINED, count = scalar(1)]) => {
    if (currentThread.has(t))
      t.refuse("`block.perThread` belongs outside `block.threads`. Inside, make an ordinary local array.");
    const isTyped = Type.kind === "constant" && Reflect.get(Object(Type.value), "BYTES_PER_ELEMENT");
    if (!isTyped) t.refuse("`block.perThread` takes a class such as Float64Array, and a length.");
    const length = t.known(t.number(count), "the length of a thread's array");
    const own = t.call(Type, [scalar(length)]) as ArrayValue;
    (own.atom.definition as Statement).role = "threads";
    const all =
      t.device === "host" ? allocate(t, own.atom.type as Element, Number(t.number(size)) * length) : undefined;
    const call = (): Value => {
      const thread = currentThread.get(t) ?? t.refuse("a thread's array can be reached only inside `block.threads`.");
      return all
        ? { ...own, atom: t.code.promising(undefined, "view", all.atom, t.code.op("mul", thread, length), length) }
        : own;
    };
    return { kind: "intrinsic", name: "perThread", call };
  },
);

/**
 * Adds to an element, so that no other thread's addition is lost. It is for the body of a device's `foreach` or `launch`.
 *
 * @param array A device array or a block's shared array, of floats or of 32-bit integers.
 * @param index The element's.
 * @param value For an array of integers, it is first cut to an integer.
 */
export const atomicAdd: (array: { [index: number]: number }, index: number, value: number) => void = intrinsic(
  function atomicAdd(): void {
    throw new TypeError("atomicAdd is only for the body of a device's foreach or launch. Workers have Atomics.add.");
  },
  (t, [array = UNDEFINED, index = UNDEFINED, value = UNDEFINED]) => {
    if (array.kind !== "array" || !/32|64/.test(array.atom.type))
      return t.refuse(`\`atomicAdd\` takes an array of floats or of 32-bit integers, but this is ${described(array)}.`);
    const at = t.number(index);
    const { type } = array.atom;
    const amount =
      type === "f64"
        ? t.number(value)
        : type === "f32"
          ? t.code.op("fround", t.number(value))
          : t.code.op("or", t.number(value), 0);
    const sum = t.device === "host" ? t.code.op("add", t.number(member(t, array, at)), amount) : amount;
    setMember(t, array, at, scalar(sum));
    if (t.device !== "host") (t.code.body.at(-1) as Statement).role = "atomic";
    return UNDEFINED;
  },
);

/** `extent(n)`: a count that the caller has checked. */
export const extent = intrinsic(
  () => {},
  (t, [count]) =>
    scalar(t.code.promising(integers(0, Math.min(LONGEST, 2 ** 31 - 2 ** 16)), "integer", t.number(count))),
);

/** `blockOf(id, count, size, methods)`: what a body gets. Unlike a record, it cannot be changed, so its size stays a constant. */
export const blockOf = intrinsic(
  () => {},
  (t, [id, count, size, methods]) => {
    const fields = new Map(Object.entries({ id, count, size }));
    const find = (key: string): Value | undefined =>
      fields.get(key) ?? (/^(threads|perThread)$/.test(key) ? member(t, methods, key) : undefined);
    return { kind: "intrinsic", name: "Block", member: find };
  },
);
