/** Emits a loop that `passes/vectorise.ts` has planned. */
import * as k from "../../compiler/index.js";
import { type Expression, f64, i32, index } from "../../compiler/index.js";
import {
  type Atom,
  bytesOf,
  type Element,
  exitsOf,
  flatten,
  type Statement,
  type Stride,
  type Var,
  type VectorLoop,
  writtenIn,
} from "../ir/ir.js";
import { isApproximate, isOperator } from "../ir/operators.js";
import type { Lowering } from "./lower.js";
import {
  asInteger,
  asReal,
  asTest,
  choose,
  isFalse,
  isWithin,
  type Operands,
  operate,
  toElement,
  typeFor,
} from "./operators.js";

/** An array that a pass uses at so many places is taken for a stencil's, and is fetched this many elements early. */
const [LEAST_STREAMS, AHEAD] = [5, 192];

export class VectorLowering {
  private readonly plan: VectorLoop;
  private readonly scalar: Operands;
  private readonly wide: Operands;
  /** The lanes that take the present path. Code runs only while there is one, unless it is harmless. */
  private readonly mask: k.Variable;
  /** By a divergent label: the lanes that have left for it. */
  private readonly waiting = new Map<number | undefined, k.Variable>();
  private readonly exits: readonly number[];
  /** Leaves the vectors, for the present pass to be run one lane at a time. */
  private abandon: k.Statement = [];

  constructor(
    private readonly host: Lowering,
    private readonly loop: Statement,
    private readonly lanes: number,
  ) {
    this.plan = loop.vector as VectorLoop;
    this.scalar = host.operands;
    this.wide = { ...this.scalar, lanes, held: (variable) => this.inLanes(variable) };
    this.mask = k.variable(k.maskOf(k.vector(f64, lanes)), "mask");
    this.exits = exitsOf(this.plan.body);
    for (const [variable, stride] of this.plan.strides) if (stride === "varying") host.variableOf(variable, lanes);
  }

  private strideOf(atom: Atom): Stride {
    return this.plan.strides.get(atom as Var) ?? 0;
  }

  /** A variable with a stride holds the value of its first lane. */
  private inLanes(variable: Var): Expression {
    const stride = this.strideOf(variable);
    const held = this.host.variableOf(variable);
    if (stride === "varying") return held;
    const type = typeFor(variable, this.lanes, f64);
    if (variable.type === "boolean") return k.splat(k.neg(k.convert(k.i64, held)), this.lanes);
    const first = k.splat(k.convert(type, held), this.lanes);
    return stride === 0
      ? first
      : k.add(
          first,
          k.vectorOf(
            type,
            k.times(this.lanes, (n) => n * stride),
          ),
        );
  }

  private inLane(lane: number): Operands {
    const held = (variable: Var): Expression => {
      const stride = this.strideOf(variable);
      const value = this.host.variableOf(variable);
      if (stride !== "varying") return stride === 0 ? value : k.add(value, lane * stride);
      return variable.type === "boolean" ? k.ne(k.lane(value, lane), 0) : k.lane(value, lane);
    };
    return { ...this.scalar, held };
  }

  private kept(value: Expression): k.Variable {
    const variable = k.variable(value.type);
    this.host.emit(variable.set(value));
    return variable;
  }

  private load({ to: [result], args }: Statement, isMasked: boolean): void {
    const [array, at] = args as Var[];
    const { host, lanes } = this;
    const stride = this.strideOf(at);
    if (stride === 1 && bytesOf(array.type as Element) >= 4) {
      host.set(result, host.load(array, host.offset(at), lanes));
      return;
    }
    // A lane that is masked off may hold any index, so it reads the first element. Some other lane has shown that there is one.
    const indices = stride === "varying" ? this.inLanes(at) : undefined;
    const safe = indices && this.kept(isMasked ? choose(this.mask, indices, k.constant(indices.type, 0)) : indices);
    const type = host.variableOf(result).type;
    const element = (n: number): Expression =>
      k.convert(
        type,
        host.load(array, safe ? k.convert(index, k.lane(safe, n)) : asInteger(this.inLane(n), at, index, 0)),
      );
    host.set(result, k.vectorOf(type, k.times(lanes, element)));
  }

  private store({ args: [array, at, value] }: Statement, isMasked: boolean): void {
    const { host, mask } = this;
    const element = (array as Var).type as Element;
    const pointer = host.variableOf(array as Var);
    const values = this.kept(toElement(this.wide, element, value));
    const singly = (isChecked: boolean): k.Statement =>
      k.times(this.lanes, (n) => {
        const one = k.store(pointer, asInteger(this.inLane(n), at, index, 0), k.lane(values, n));
        return isChecked ? k.when(k.ne(k.lane(mask, n), 0), one) : one;
      });
    if (this.strideOf(at) !== 1 || bytesOf(element) < 4) {
      host.emit(singly(isMasked));
      return;
    }
    // Another thread may own the elements of the other lanes, so they are not even written back.
    const whole = k.store(pointer, host.offset(at), values);
    host.emit(isMasked ? k.when(k.all(mask), whole, singly(true)) : whole);
  }

  private check(each: Statement, isMasked: boolean): void {
    const { host, lanes } = this;
    const stride = this.strideOf(each.to[0]);
    if (stride === "varying") {
      const fails = k.not(isWithin(this.wide, each.args));
      host.emit(k.when(k.any(isMasked ? k.and(fails, this.mask) : fails), this.abandon));
    } else {
      const ends = (stride === 0 ? [0] : [0, lanes - 1]).map((n) => isWithin(this.inLane(n), each.args));
      host.emit(k.when(isFalse(ends.reduce((a, b) => k.and(a, b))), this.abandon));
    }
    host.set(each.to[0], operate(stride === "varying" ? this.wide : this.scalar, each));
  }

  private isHarmless(body: readonly Statement[]): boolean {
    const isCheap = ({ op, label }: Statement): boolean =>
      op === "declare" ||
      (op === "break" && this.plan.divergent.has(label as number)) ||
      (isOperator(op) && !isApproximate(op) && op !== "rem");
    return body.length < 12 && body.every(isCheap);
  }

  /** Statements for the lanes in the mask, which may be none. */
  private guarded(body: readonly Statement[]): k.Statement {
    const steps = this.list(body, true);
    return this.isHarmless(body) ? steps : k.when(k.any(this.mask), steps);
  }

  private dropsLanes(each: Statement): boolean {
    return exitsOf([each]).some((label) => this.plan.divergent.has(label));
  }

  private list(body: readonly Statement[], isMasked: boolean): k.Statement {
    return this.host.collect(() => {
      for (const [n, each] of body.entries()) {
        this.lower(each, isMasked);
        if (!this.dropsLanes(each)) continue;
        this.host.emit(this.guarded(body.slice(n + 1)));
        return;
      }
    });
  }

  private branch({ args: [test], body = [], otherwise = [] }: Statement, isMasked: boolean): void {
    const { host, mask } = this;
    if (this.strideOf(test) === 0) {
      host.emit(k.when(asTest(this.scalar, test), this.list(body, isMasked), this.list(otherwise, isMasked)));
      return;
    }
    const holds = asTest(this.wide, test);
    const others = this.kept(k.and(mask, k.not(holds)));
    host.emit([mask.set(k.and(mask, holds)), this.guarded(body)]);
    const arrived = this.kept(mask);
    host.emit([mask.set(others), this.guarded(otherwise), mask.set(k.or(mask, arrived))]);
  }

  private innerLoop(each: Statement, isMasked: boolean): void {
    const { host, mask } = this;
    const [first, last] = each.args.map((arg) => this.strideOf(arg));
    const body = each.body as Statement[];
    const step = each.step as number;
    if (first === 0 && last === 0) {
      const counter = host.startCounter(each);
      const test = host.goesOn(this.scalar, each);
      host.emit(
        k.whileLoop(
          this.dropsLanes(each) ? k.and(test, k.any(mask)) : test,
          this.list(body, isMasked),
          k.advance(counter, step),
        ),
      );
      return;
    }
    const counter = first === 0 ? host.startCounter(each) : host.variableOf(each.to[0]);
    if (first !== 0) host.set(each.to[0], asReal(this.wide, each.args[0]));
    const done = this.kept(k.constant(mask.type, 0));
    const goesOn = host.goesOn(this.wide, each);
    const pass = (label: k.Label): k.Statement => [
      [done.set(k.or(done, k.and(mask, k.not(goesOn)))), mask.set(k.and(mask, goesOn))],
      k.when(k.eq(k.any(mask), 0), k.breakOut(label)),
      this.list(body, true),
    ];
    host.emit([k.whileLoop(1, pass, k.advance(counter, step)), mask.set(done)]);
  }

  private lower(each: Statement, isMasked: boolean): void {
    const { host, mask } = this;
    const { op, to, label, body = [] } = each;
    const isDivergent = this.plan.divergent.has(label as number);
    if (op === "if") this.branch(each, isMasked);
    else if (op === "for") this.innerLoop(each, isMasked);
    else if (op === "loop") host.emit(k.whileLoop(this.dropsLanes(each) ? k.any(mask) : 1, this.list(body, isMasked)));
    else if (op === "store") this.store(each, isMasked);
    else if (op === "check") this.check(each, isMasked);
    else if (op === "fail" || (op === "break" && this.exits.includes(label as number))) host.emit(this.abandon);
    else if (op === "block" && isDivergent) {
      const left = this.kept(k.constant(mask.type, 0));
      this.waiting.set(label, left);
      host.emit([this.list(body, true), mask.set(k.or(mask, left))]);
    } else if (op === "block") host.emit(k.block((end) => host.labels.set(label, end) && this.list(body, isMasked)));
    else if (op === "break" && isDivergent) {
      const left = this.waiting.get(label) as k.Variable;
      host.emit([left.set(k.or(left, mask)), mask.set(0)]);
    } else if (op === "declare" || op === "break" || this.strideOf(to[0]) !== "varying") host.lower(each);
    else if (op === "load") this.load(each, isMasked);
    else {
      const variable = host.variableOf(to[0]);
      const value = k.convert(variable.type, operate(this.wide, each));
      host.emit(variable.set(isMasked && to[0].isMutable ? choose(mask, value, variable) : value));
    }
  }

  /** Whether no lane can touch an element that another lane of the same vector stores. The counter is at its first value. */
  private areApart(passes: Expression): Expression {
    const { host, plan, lanes } = this;
    const inBody = writtenIn(plan.body);
    const reachOf = ({ args }: Statement) => {
      const [array, at] = args as Var[];
      const size = bytesOf(array.type as Element);
      const pointer = host.variableOf(array);
      const bytes = (offset: Expression | number): Expression => k.pointerTo("u8", k.add(pointer, offset));
      const stride = this.strideOf(at);
      if (inBody.has(at) || stride === "varying") return { size, low: bytes(0), end: bytes(host.lengthOf(array)) };
      const first = asInteger(this.scalar, at, index, 0);
      const last = k.add(first, k.mul(k.sub(passes, 1), stride));
      return {
        size,
        stride,
        start: bytes(first),
        low: bytes(stride < 0 ? last : first),
        end: bytes(k.add(stride < 0 ? first : last, 1)),
      };
    };
    const isApart = this.kept(k.constant(i32, 1));
    for (const pair of plan.hazards) {
      const [a, b] = pair.map(reachOf);
      let test = k.or(k.le(k.sub(a.end, b.low), 0), k.le(k.sub(b.end, a.low), 0));
      if (a.start && b.start && a.size === b.size && a.stride === b.stride) {
        const gap = this.kept(k.abs(k.sub(a.start, b.start)));
        const step = Math.abs(a.stride) * a.size;
        test = k.or(k.or(k.eq(gap, 0), k.ge(gap, lanes * step)), k.ne(k.rem(gap, step), 0));
      }
      host.emit(isApart.set(k.and(isApart, test)));
    }
    return isApart;
  }

  /**
   * A stencil reads one array in several streams, and the processor is slow to fetch the foremost, which alone comes from
   * main memory. So that stream and the stores are asked for early. Simpler loops only lose by it. The counter is at its
   * first value.
   */
  private prefetches(counter: Expression): k.Statement {
    const { host, plan, loop } = this;
    const inBody = writtenIn(plan.body);
    const streams = plan.body.filter(
      ({ op, args: [, at] }) => (op === "load" || op === "store") && this.strideOf(at) === 1 && !inBody.has(at as Var),
    );
    const byArray = [...new Set(streams.map(({ args }) => args[0]))].map((array) =>
      streams.filter(({ args }) => args[0] === array),
    );
    const isStencil = (accesses: readonly Statement[]): boolean => accesses.length >= LEAST_STREAMS;
    if (loop.step !== 1 || plan.hazards.length === 0 || !byArray.some(isStencil)) return [];
    return byArray
      .filter((accesses) => isStencil(accesses) || accesses.some(({ op }) => op === "store"))
      .map((accesses) => {
        const foremost = this.kept(host.offset(accesses[0].args[1]));
        for (const { args } of accesses.slice(1)) host.emit(foremost.set(k.max(foremost, host.offset(args[1]))));
        const origin = this.kept(k.add(host.variableOf(accesses[0].args[0] as Var), k.sub(foremost, counter)));
        return k.prefetch(k.add(origin, counter), AHEAD);
      });
  }

  private serialLanes(): k.Statement {
    const { host, plan } = this;
    return k.times(flatten(plan.serial).length > 0 ? this.lanes : 0, (lane) => {
      host.operands = this.inLane(lane);
      const steps = host.lowered(plan.serial);
      host.operands = this.scalar;
      return steps;
    });
  }

  emit(): void {
    const { host, loop, plan, lanes } = this;
    const step = loop.step as number;
    const counter = host.startCounter(loop);
    const own = host.variableOf(plan.counter);
    const left = this.kept(k.add(k.div(k.sub(host.offset(loop.args[1]), counter), step), 1));
    const start = own.set(k.convert(own.type, counter));
    host.emit(start);
    for (const each of plan.hazards.length > 0 ? plan.head : [])
      host.lower(each.op === "check" ? { ...each, op: "integer" } : each);
    const isApart = this.areApart(left);
    const prefetches = this.prefetches(counter);
    const vectors = k.block((label) => {
      this.abandon = k.breakOut(label);
      const pass = [
        start,
        prefetches,
        this.mask.set(-1),
        this.list([...plan.head, ...plan.body], false),
        this.serialLanes(),
      ];
      return k.whileLoop(k.ge(left, lanes), pass, [k.advance(counter, lanes * step), k.advance(left, -lanes)]);
    });
    const sums = [...plan.sums].map(([total, partial]) => [total, host.variableOf(partial)] as const);
    const addUp = host.collect(() => {
      for (const [total, partial] of sums) host.set(total, k.add(asReal(this.scalar, total), k.sumOfLanes(partial)));
    });
    const singles = k.variable(index, "singles");
    host.emit(
      k.whileLoop(k.gt(left, 0), [
        k.when(isApart, [sums.map(([, partial]) => partial.set(-0)), vectors, addUp]),
        singles.set(k.select(isApart, k.min(left, lanes), left)),
        k.advance(left, k.neg(singles)),
        k.repeat(singles, [host.lowered(loop.body), k.advance(counter, step)]),
      ]),
    );
  }
}
