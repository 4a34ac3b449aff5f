/**
 * Moves index checks out of a counted loop, by loop versioning. A guard before the loop finds, by interval arithmetic on
 * the values at hand, the least and the greatest that each index can be. If all are integers in range, a copy of the loop
 * runs that computes indices in integers and checks none. If not, the loop runs as it was written, so an error comes at
 * the pass where it belongs.
 */
import { Builder } from "../ir/builder.js";
import {
  type Atom,
  copyOf,
  exitsOf,
  integers,
  isLoop,
  isVar,
  LONGEST,
  type Statement,
  statement,
  Var,
  writtenIn,
} from "../ir/ir.js";
import type { Operator } from "../ir/operators.js";
import { fitsInt32, isExact, rangeOf } from "./ranges.js";

/** A number that the guard shows to be an integer. */
interface Interval {
  /** The same number as an integer. The sign of a zero is lost, which no index minds. */
  readonly twin: Atom;
  /** Its bounds, which the guard computes. */
  readonly low: Atom;
  readonly high: Atom;
  /** It depends on data, so its bounds are too wide to stand in for a check. */
  readonly isLoose: boolean;
}

/** Sums of a few products of this size are still exact. */
const LARGEST_PRODUCT = 2 ** 50;

export interface Versioned {
  /** Computes `holds`, and integers that `fast` uses. */
  readonly guard: Statement[];
  readonly holds: Atom;
  /** Its bounds are integers, and it includes the last. */
  readonly fast: Statement;
  /** How many checks `fast` lacks, and how many of its others have become cheaper. */
  readonly hoisted: number;
  readonly eased: number;
}

/** The `a` and `b` of `Math.floor(a / b)`. */
const quotientOf = ({ args: [value] }: Statement): Atom[] | undefined =>
  isVar(value) && value.definition?.op === "div" ? value.definition.args : undefined;

class Hoister {
  readonly guard = new Builder();
  holds: Atom = true;
  hoisted = 0;
  eased = 0;
  private readonly changing: Set<Var>;
  private readonly intervals = new Map<Var, Interval | undefined>();
  /** The statements that compute twins, by the statement that they follow. */
  private readonly twins = new Map<Statement, Statement>();
  /** For each loop that now counts in integers, the statement that gives the counter as it was. */
  private readonly counters = new Map<Statement, Statement>();

  constructor(
    private readonly loop: Statement,
    private readonly isDeep: boolean,
  ) {
    this.changing = writtenIn([loop]);
  }

  private require(test: Atom): void {
    this.holds = this.guard.op("both", this.holds, test);
  }

  private invariant(atom: Atom): Interval | undefined {
    const { guard } = this;
    const range = rangeOf(atom);
    if (!isVar(atom) && !isExact(range)) return undefined;
    let twin: Atom = isVar(atom) ? atom : Number(atom) + 0;
    if (isVar(atom)) {
      const isSmall = Math.max(-range.low, range.high) <= LONGEST || guard.op("le", guard.op("abs", atom), LONGEST);
      const fits = guard.op("both", isSmall, range.isWhole || guard.op("eq", guard.op("trunc", atom), atom));
      this.require(fits);
      twin = guard.promising(integers(-LONGEST, LONGEST), "integer", guard.op("select", fits, atom, 0));
    }
    return { twin, low: twin, high: twin, isLoose: false };
  }

  private intervalOf(atom: Atom): Interval | undefined {
    if (!isVar(atom)) return this.invariant(atom);
    if (!this.intervals.has(atom)) {
      const interval = this.changing.has(atom) ? (this.derived(atom) ?? this.loose(atom)) : this.invariant(atom);
      this.intervals.set(atom, interval);
    }
    return this.intervals.get(atom);
  }

  /** Whether `intervalOf` would succeed. It is asked first, so that the guard demands nothing in vain. */
  private isTractable(atom: Atom, known = new Map<Var, boolean>()): boolean {
    if (!isVar(atom)) return isExact(rangeOf(atom));
    if (!this.changing.has(atom)) return true;
    if (!known.has(atom)) known.set(atom, this.isDerivable(atom, known) || this.loose(atom) !== undefined);
    return known.get(atom) as boolean;
  }

  private isDerivable({ definition }: Var, known?: Map<Var, boolean>): boolean {
    if (!definition) return false;
    const { op, args, step } = definition;
    if (op === "for") return Number.isInteger(step) && args.every((arg) => this.isTractable(arg, known));
    if (op === "floor") return quotientOf(definition)?.every((arg) => this.isTractable(arg, known)) ?? false;
    if (op === "select") return args.slice(1).every((arg) => this.isTractable(arg, known));
    if (op === "check" || op === "counted") return this.isTractable(args[0], known);
    return /^(add|sub|mul|neg|min|max|rem|integer)$/.test(op) && args.every((arg) => this.isTractable(arg, known));
  }

  private loose(variable: Var): Interval | undefined {
    const range = rangeOf(variable);
    if (variable.isMutable || range.low < -LONGEST || range.high > LONGEST) return undefined;
    // A few bits of a number mostly take all their values.
    const isField = /^(and|shr|shrUnsigned)$/.test(variable.definition?.op ?? "") && range.high - range.low < 4096;
    return { twin: variable, low: range.low, high: range.high, isLoose: !isField };
  }

  private derived(variable: Var): Interval | undefined {
    if (!this.isDerivable(variable)) return undefined;
    const { guard } = this;
    const definition = variable.definition as Statement;
    const { op, args } = definition;
    if (op === "counted") return this.intervalOf(args[0]);
    if (op === "check" || op === "integer") return { ...(this.intervalOf(args[0]) as Interval), twin: variable };
    if (op === "floor") return this.quotient(definition);
    const parts = args.slice(op === "select" ? 1 : 0).map((arg) => this.intervalOf(arg) as Interval);
    const [a, b] = parts;
    // A branch is often there to keep an index in range, which intervals cannot see.
    const isLoose = op === "select" || parts.some((part) => part.isLoose);
    if (op === "for") return { ...this.countInIntegers(definition, a, b), isLoose };
    const [low, high] = this.bounds(op as Operator, a, b);
    const twin = new Var("number", variable.name);
    if (op === "mul" || op === "rem" || op === "neg") {
      this.require(guard.op("both", guard.op("le", -LARGEST_PRODUCT, low), guard.op("le", high, LARGEST_PRODUCT)));
      twin.promised = variable.promised ?? integers(-LARGEST_PRODUCT, LARGEST_PRODUCT);
    }
    const operands = [...(op === "select" ? [args[0]] : []), ...parts.map((part) => part.twin)];
    this.twins.set(definition, statement(op, [twin], operands));
    return { twin, low, high, isLoose };
  }

  private quotient(definition: Statement): Interval {
    const { guard } = this;
    const [a, b] = (quotientOf(definition) as Atom[]).map((arg) => this.intervalOf(arg) as Interval);
    const ends = (x: Atom): Atom[] => [b.low, b.high].map((y) => guard.op("floor", guard.op("div", x, y)));
    const [low, high] = [guard.op("min", ...ends(a.low)), guard.op("max", ...ends(a.high))];
    this.require(
      guard.op(
        "both",
        guard.op("lt", 0, b.low),
        guard.op("both", guard.op("le", -LONGEST, low), guard.op("le", high, LONGEST)),
      ),
    );
    const twin = new Var("number");
    twin.promised = integers(-LONGEST, LONGEST);
    this.twins.set(definition, statement("integer", [twin], definition.to.slice()));
    return { twin, low, high, isLoose: a.isLoose || b.isLoose };
  }

  private bounds(op: Operator, a: Interval, b: Interval): [low: Atom, high: Atom] {
    const { guard } = this;
    switch (op) {
      case "neg":
        return [guard.op("sub", 0, a.high), guard.op("sub", 0, a.low)];
      case "sub":
        return [guard.op("sub", a.low, b.high), guard.op("sub", a.high, b.low)];
      case "select":
        return [guard.op("min", a.low, b.low), guard.op("max", a.high, b.high)];
      case "mul": {
        const corners = [...new Set([a.low, a.high].flatMap((x) => [b.low, b.high].map((y) => guard.op("mul", x, y))))];
        const extreme = (sign: 1 | -1): Atom =>
          corners.reduce((x, y) => guard.op("select", sign < 0 ? guard.op("lt", y, x) : guard.op("lt", x, y), y, x));
        return [extreme(-1), extreme(1)];
      }
      case "rem": {
        this.require(guard.op("lt", 0, b.low));
        const most = guard.op("sub", b.high, 1);
        return [guard.op("select", guard.op("lt", a.low, 0), guard.op("sub", 0, most), 0), most];
      }
      default:
        return [guard.op(op, a.low, b.low), guard.op(op, a.high, b.high)];
    }
  }

  private countInIntegers(loop: Statement, first: Interval, last: Interval): Omit<Interval, "isLoose"> {
    const { guard } = this;
    const [counter] = loop.to;
    const twin = new Var("number", counter.name);
    twin.definition = loop;
    this.counters.set(loop, statement("counted", [counter], [twin, loop.args[0]]));
    Object.assign(loop, { to: [twin], args: [first.twin, last.twin] });
    const gap = loop.isExclusive ? 1 : 0;
    const step = loop.step as number;
    // A loop over tiles starts at one value, and so ends a whole number of steps from it.
    const onStep = (end: Atom): Atom => {
      if (step === 1 || first.low !== first.high) return end;
      const passes = guard.op("floor", guard.op("div", guard.op("sub", end, first.low), step));
      return guard.op("add", first.low, guard.op("mul", passes, step));
    };
    const bounds =
      step > 0
        ? { low: first.low, high: onStep(guard.op("sub", last.high, gap)) }
        : { low: guard.op("add", last.low, gap), high: first.high };
    this.require(guard.op("both", guard.op("le", -LONGEST, bounds.low), guard.op("le", bounds.high, LONGEST)));
    twin.promised = integers(-LONGEST, LONGEST);
    return { twin, ...bounds };
  }

  /** Gives the outer loop its exact last value, so that its bounds are as tight as can be. */
  private normalise(): boolean {
    const { guard, loop } = this;
    const step = loop.step as number;
    const [from, to] = loop.args;
    const isUp = step > 0;
    const rounded = rangeOf(to).isWhole ? to : guard.op(isUp === Boolean(loop.isExclusive) ? "ceil" : "floor", to);
    const first = this.invariant(from);
    const end = this.invariant(rounded);
    if (!first || !end || !Number.isInteger(step) || !fitsInt32(rangeOf(step))) return false;
    let last = loop.isExclusive ? guard.op("sub", end.twin, Math.sign(step)) : end.twin;
    if (Math.abs(step) > 1) {
      const passes = guard.op("floor", guard.op("div", guard.op("sub", last, first.twin), step));
      const exact = guard.op("add", first.twin, guard.op("mul", passes, step));
      last = guard.promising(integers(-2 * LONGEST, 2 * LONGEST), "integer", exact);
    }
    loop.isExclusive = false;
    const [counter] = loop.to;
    const interval = this.countInIntegers(loop, first, { twin: last, low: last, high: last, isLoose: false });
    this.intervals.set(counter, { ...interval, isLoose: false });
    return true;
  }

  private hoist(check: Statement, isCertain: boolean): void {
    const { guard } = this;
    const [index, low, end] = check.args;
    if (!this.isTractable(index)) return;
    const interval = this.intervalOf(index) as Interval;
    if (isCertain && !interval.isLoose && !this.changing.has(low as Var) && !this.changing.has(end as Var)) {
      this.require(guard.op("both", guard.op("le", low, interval.low), guard.op("lt", interval.high, end)));
      this.intervals.set(check.to[0], { ...interval, twin: check.to[0] });
      Object.assign(check, { op: "integer", args: [interval.twin] });
      this.hoisted++;
    } else {
      this.intervals.set(check.to[0], { ...interval, twin: check.to[0], isLoose: true });
      if (!isExact(rangeOf(index))) this.eased++;
      check.args[0] = interval.twin;
    }
  }

  /** A check that some passes skip stays where it is, since the guard might fail for an index that is never used. */
  private visit(body: readonly Statement[], isCertain: boolean): void {
    let isReached = isCertain;
    for (const each of body) {
      if (each.op === "check") this.hoist(each, isReached);
      else if (each.op === "integer" && this.isTractable(each.args[0]))
        each.args[0] = (this.intervalOf(each.args[0]) as Interval).twin;
      if (!each.body) continue;
      if (this.isDeep || !isLoop(each)) {
        this.visit(each.body, isReached && (each.op === "block" || each.op === "for"));
        this.visit(each.otherwise ?? [], false);
      }
      if (exitsOf([each]).length > 0) isReached = false;
    }
  }

  private withTwins(each: Statement): Statement[] {
    const counted = this.counters.get(each);
    each.body &&= [...(counted ? [counted] : []), ...each.body.flatMap((inner) => this.withTwins(inner))];
    each.otherwise &&= each.otherwise.flatMap((inner) => this.withTwins(inner));
    const twin = this.twins.get(each);
    return twin ? [each, twin] : [each];
  }

  run(): boolean {
    if (!this.normalise()) return false;
    this.visit(this.loop.body as Statement[], true);
    this.withTwins(this.loop);
    return true;
  }
}

/**
 * Leaves `loop` as it is. Gives nothing if it does not count in integers.
 *
 * @param isDeep Whether the checks of inner loops are hoisted too.
 */
export function versionOf(loop: Statement, isDeep: boolean): Versioned | undefined {
  const fast = copyOf(loop);
  const hoister = new Hoister(fast, isDeep);
  if (!hoister.run()) return undefined;
  const { guard, holds, hoisted, eased } = hoister;
  return { guard: guard.body, holds, fast, hoisted, eased };
}
