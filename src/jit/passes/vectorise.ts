/**
 * Decides whether several passes of a loop can run side by side, one in each lane of a vector, and plans how. The loop may
 * hold branches and other loops: lanes that do not take a path are masked off. Each lane does the arithmetic of its own
 * pass in the order written, so no result changes.
 *
 * A pass that would fail or leave the loop is not finished in vectors. It is abandoned, and run again one lane at a time.
 * So all that can fail must come before the first store.
 */
import {
  type Atom,
  copyOf,
  exitsOf,
  flatten,
  isLoop,
  isVar,
  ownedBy,
  readIn,
  type Statement,
  type Stride,
  Var,
  type VectorLoop,
  writtenIn,
} from "../ir/ir.js";
import { isApproximate, isElementary, isOperator } from "../ir/operators.js";
import { inferRanges, isInteger, rangeOf } from "./ranges.js";
import { extract, withoutDeadCode } from "./simplify.js";

/** Ends the planning. Its message completes "not vectorised, because". */
class Obstacle extends Error {}

const MOST_HAZARDS = 600;

const named = ({ name }: Var): string => (name ? `\`${name}\`` : "a value");

/** The variables that keep their value from one pass to the next. */
export function carriedBy(loop: Statement): Var[] {
  const own = ownedBy([loop]);
  return [...writtenIn([loop])].filter((each) => !own.has(each));
}

/** Whether a loop only ever adds to a variable, and does not look at the running total. */
function isSum(total: Var, all: readonly Statement[]): boolean {
  const usersOf = (atom: Atom): Statement[] =>
    all.flatMap((each) => each.args.flatMap((arg) => (arg === atom ? each : [])));
  const reads = usersOf(total);
  const updates = reads.map(({ to: [before] }) => {
    const [sum, ...others] = usersOf(before);
    const adds = others.length === 0 && (sum?.op === "add" || (sum?.op === "sub" && sum.args[0] === before));
    const users = adds ? usersOf(sum.to[0]) : [];
    return users.length === 1 && users[0].to[0] === total ? users[0] : undefined;
  });
  const writes = all.filter(({ to }) => to.includes(total));
  return total.type === "number" && writes.length === reads.length && writes.every((write) => updates.includes(write));
}

/** Takes out of the body the statements that depend on the pass before. */
function splitSerial(body: Statement[], carried: readonly Var[]): Statement[] {
  const tainted = new Set(carried);
  const serial = new Set<Statement>();
  const uses = body.map((each) => ({ each, read: [...readIn([each])], written: [...writtenIn([each])] }));
  for (let size = -1; size !== tainted.size + serial.size; ) {
    size = tainted.size + serial.size;
    for (const [n, { each, read, written }] of uses.entries()) {
      if (each.op === "declare" || ![...read, ...written].some((variable) => tainted.has(variable))) continue;
      serial.add(each);
      const isSetLater = (variable: Var): boolean => uses.slice(n).some((use) => use.written.includes(variable));
      for (const variable of [...written, ...read.filter((input) => input.isMutable && isSetLater(input))])
        tainted.add(variable);
    }
  }
  const hasStores = flatten(body).some(({ op }) => op === "store");
  const taken = [...serial];
  const isBound = ({ op }: Statement): boolean =>
    /^(store|check|fail|for|loop)$/.test(op) || (op === "load" && hasStores);
  if (flatten(taken).some(isBound) || exitsOf(taken).length > 0)
    throw new Obstacle(`each pass needs ${named(carried[0])} from the pass before`);
  body.splice(0, body.length, ...body.filter((each) => !serial.has(each)));
  return taken;
}

class Lanes {
  readonly strides = new Map<Var, Stride>();
  readonly divergent = new Set<number>();
  private hasChanged = false;

  of(atom: Atom): Stride {
    return this.strides.get(atom as Var) ?? 0;
  }

  private linear({ op, args, to: [result] }: Statement): Stride {
    const strides = args.slice(0, op === "check" ? 3 : undefined).map((arg) => this.of(arg));
    if (strides.every((stride) => stride === 0)) return 0;
    const [a, b] = strides as number[];
    if (strides.includes("varying") || result.isMutable || !isInteger(rangeOf(result))) return "varying";
    if (op === "add" || op === "sub") return op === "add" ? a + b : a - b;
    if (op === "neg") return -a;
    if (op === "mul" && !args.every(isVar)) return isVar(args[0]) ? a * Number(args[1]) : Number(args[0]) * b;
    const isSame = op === "copy" || op === "integer" || op === "counted" || op === "check";
    return isSame && strides.slice(1).every((stride) => stride === 0) ? a : "varying";
  }

  private set(variable: Var, stride: Stride): void {
    const before = this.of(variable);
    if (stride === before || before === "varying") return;
    this.strides.set(variable, stride);
    this.hasChanged = true;
  }

  /** `masks` has an entry for each enclosing statement: a block's label, or whether it masks lanes off. */
  private visit(body: readonly Statement[], masks: readonly (number | boolean)[]): void {
    const diverges = (mask: number | boolean): boolean => mask === true || this.divergent.has(mask as number);
    for (const each of body) {
      const { op, to, args, label } = each;
      const differs = args.some((arg) => this.of(arg) !== 0);
      if (op === "break") {
        const depth = masks.indexOf(label as number);
        if (depth < 0 || this.divergent.has(label as number) || !masks.slice(depth).some(diverges)) continue;
        this.divergent.add(label as number);
        this.hasChanged = true;
      } else if (each.body) {
        if (op === "for" && this.of(args[0]) !== 0) this.set(to[0], "varying");
        const inner = [...masks, op === "block" ? (label as number) : differs];
        this.visit(each.body, inner);
        this.visit(each.otherwise ?? [], inner);
      } else if (op === "load") this.set(to[0], differs ? "varying" : 0);
      else if (op === "check" || isOperator(op))
        this.set(to[0], to[0].isMutable && masks.some(diverges) ? "varying" : this.linear(each));
    }
  }

  solve(body: readonly Statement[]): void {
    do {
      this.hasChanged = false;
      this.visit(body, []);
    } while (this.hasChanged);
  }
}

function checkNothingFailsLate(body: readonly Statement[], sums: ReadonlySet<Var>): void {
  const exits = exitsOf(body);
  const mayFail = ({ op, label }: Statement): boolean =>
    op === "check" || op === "fail" || (op === "break" && exits.includes(label as number));
  const isEffect = ({ op, to }: Statement): boolean => op === "store" || sums.has(to[0]);
  const all = flatten(body);
  const first = all.findIndex((each) => isEffect(each) || (isLoop(each) && flatten([each]).some(isEffect)));
  if (first >= 0 && all.slice(first).some(mayFail))
    throw new Obstacle("a pass may fail or leave the loop after it has stored something");
}

/** Roughly the instructions that vectors save, less those that it takes to gather and scatter elements. */
function gainOf(body: readonly Statement[], lanes: Lanes): number {
  let gain = 0;
  for (const each of body) {
    const { op, args, to } = each;
    const stride = lanes.of(op === "load" || op === "store" ? args[1] : to[0]);
    if (each.body) gain += (isLoop(each) ? 8 : 1) * gainOf([...each.body, ...(each.otherwise ?? [])], lanes);
    else if (op === "load" || op === "store")
      gain += stride === 1 ? 1 : stride === 0 ? 0 : stride === "varying" ? -4 : -1;
    else if (stride !== "varying" || /^(copy|declare|integer|counted)$/.test(op)) continue;
    else if (op === "check" || (isApproximate(op) && !isElementary(op))) gain -= 1;
    else gain += isElementary(op) ? 20 : op === "sqrt" || op === "div" ? 5 : 1;
  }
  return gain;
}

function hazardsOf(body: readonly Statement[], inHead: ReadonlySet<Var>, lanes: Lanes): [Statement, Statement][] {
  const accesses = flatten(body).filter(({ op }) => op === "load" || op === "store");
  const hazards: [Statement, Statement][] = [];
  for (const [n, store] of accesses.entries()) {
    if (store.op !== "store") continue;
    const [array, index] = store.args as Var[];
    if (!inHead.has(index) || lanes.of(index) === 0)
      throw new Obstacle(`two passes may store to the same element of ${named(array)}`);
    for (const other of accesses.filter(({ op }, m) => op === "load" || m > n)) {
      if (other.args[0] === array && other.args[1] === index) continue;
      const isNeighbour = other.args[0] === array && distanceBetween(index, other.args[1]) === lanes.of(index);
      if (isNeighbour)
        throw new Obstacle(`a pass uses an element of ${named(array)} that the next or the last one stores`);
      hazards.push([store, other]);
    }
  }
  if (hazards.length > MOST_HAZARDS) throw new Obstacle("too many of its loads and stores might overlap");
  return hazards;
}

/** How far apart two indices are, if they differ by a constant that is plain to see. */
function distanceBetween(a: Atom, b: Atom): number | undefined {
  const split = (atom: Atom): [base: Atom, offset: number] => {
    const { op, args = [] } = (isVar(atom) && atom.definition) || {};
    if (op === "integer" || op === "check") return split(args[0]);
    if ((op !== "add" && op !== "sub") || isVar(args[1])) return [atom, 0];
    const [base, offset] = split(args[0]);
    return [base, offset + (op === "add" ? 1 : -1) * Number(args[1])];
  };
  const [[baseA, offsetA], [baseB, offsetB]] = [split(a), split(b)];
  return baseA === baseB ? Math.abs(offsetA - offsetB) : undefined;
}

function plan(fast: Statement, mayReorder: boolean): VectorLoop {
  const original = flatten(fast.body as Statement[]);
  if (original.some(({ op }) => op === "call"))
    throw new Obstacle("it calls a function that is recursive or very large");
  if (original.some(({ to }) => to.some((each) => each.isArray)))
    throw new Obstacle("it makes or chooses an array in each pass (a short list such as [0, 0, 0] would do)");
  const totals = mayReorder ? carriedBy(fast).filter((each) => isSum(each, original)) : [];
  const sums = new Map(totals.map((total) => [total, new Var("number", total.name, true)]));
  const partial = new Set(sums.values());
  const loop = copyOf(fast, new Map(sums));
  inferRanges([loop]);
  const body = withoutDeadCode(loop.body as Statement[], new Set());
  const [counter] = loop.to;
  const carried = carriedBy(loop).filter((each) => !partial.has(each));
  const serial = splitSerial(body, carried);

  const lanes = new Lanes();
  lanes.strides.set(counter, loop.step as number);
  for (const each of partial) lanes.strides.set(each, "varying");
  lanes.solve(body);

  const changing = writtenIn([...body, ...serial]);
  const inHead = new Set([counter]);
  const head = extract(body, ({ op, to: [result], args }) => {
    const isKnown = (op === "check" || isOperator(op)) && !args.slice(0, 3).some((arg) => changing.has(arg as Var));
    if (!isKnown || result.isMutable || lanes.of(result) === "varying") return false;
    inHead.add(result);
    return changing.delete(result);
  });
  const hazards = hazardsOf(body, inHead, lanes);
  checkNothingFailsLate(body, partial);
  const gain = gainOf(body, lanes);
  if (serial.length > 0 && gain < 5) {
    const hint =
      !mayReorder && carried.every((each) => isSum(each, original)) ? " (`fast: true` lets a sum be reordered)" : "";
    throw new Obstacle(`each pass needs ${named(carried[0])} from the pass before, and does little else${hint}`);
  }
  if (gain <= 0) throw new Obstacle("its elements do not lie side by side, and it does little with each");
  return { counter, head, body, serial, sums, strides: lanes.strides, divergent: lanes.divergent, hazards };
}

/** The plan for a loop that `versionOf` has made, or else why there is none. */
export function planVectors(fast: Statement, mayReorder: boolean): VectorLoop | string {
  try {
    return plan(fast, mayReorder);
  } catch (error) {
    if (error instanceof Obstacle) return error.message;
    throw error;
  }
}
