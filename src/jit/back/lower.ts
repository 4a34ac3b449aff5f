/** Turns the IR's statements into the kernel language's, one lane at a time. */
import * as k from "../../compiler/index.js";
import { type Expression, i32, index } from "../../compiler/index.js";
import { type Atom, type Element, isVar, type Routine, type Statement, type Var } from "../ir/ir.js";
import { fitsInt32, isExact, isInteger, rangeOf } from "../passes/ranges.js";
import {
  type Arithmetic,
  asInteger,
  asReal,
  asTest,
  isFalse,
  isWithin,
  type Operands,
  operate,
  storedAs,
  toElement,
  typeFor,
  unsigned,
} from "./operators.js";

/** What differs between the host and a device is left to subclasses. */
export abstract class Lowering {
  private readonly variables = new Map<Var, k.Variable>();
  private readonly lengths = new Map<Var, k.Variable>();
  private readonly memory = new Map<number | undefined, Expression>();
  readonly labels = new Map<number | undefined, k.Label>();
  private steps: k.Statement[] = [];
  /** How the statements at hand read their operands. */
  operands: Operands;

  constructor(readonly arithmetic: Arithmetic) {
    this.operands = { ...arithmetic, lanes: 1, held: (each) => this.variableOf(each), emit: (step) => this.emit(step) };
  }

  /** Ends the call with a failure. */
  protected abstract fail(site: number, values: readonly Expression[]): k.Statement;
  /** Calls a routine, and passes its failure on. */
  protected abstract call(callee: Routine, args: readonly Expression[], to: readonly k.Variable[]): k.Statement;

  protected pointerFor(array: Var): k.Type {
    return k.pointer(storedAs(array.type as Element));
  }

  protected localArray(array: Var, length: number): Expression {
    return k.localArray(storedAs(array.type as Element), Math.max(1, length), array.name);
  }

  /** For an array, its pointer. `lanes` counts only when the variable is first met. */
  variableOf(variable: Var, lanes = 1): k.Variable {
    if (!this.variables.has(variable)) {
      const type = variable.isArray ? this.pointerFor(variable) : typeFor(variable, lanes, this.arithmetic.real);
      this.variables.set(variable, k.variable(type, variable.name || "t"));
    }
    return this.variables.get(variable) as k.Variable;
  }

  lengthOf(array: Var): k.Variable {
    if (!this.lengths.has(array)) this.lengths.set(array, k.variable(index, "length"));
    return this.lengths.get(array) as k.Variable;
  }

  /** All that holds some variables: an array has a length after its pointer. */
  partsOf(variables: readonly Var[]): k.Variable[] {
    return variables.flatMap((each) =>
      each.isArray ? [this.variableOf(each), this.lengthOf(each)] : [this.variableOf(each)],
    );
  }

  /** Values for variables of another function. */
  valuesFor(variables: readonly Var[], atoms: readonly Atom[]): Expression[] {
    return variables.flatMap((to, n) =>
      to.isArray
        ? this.partsOf([atoms[n] as Var])
        : [operate(this.operands, { op: "copy", to: [to], args: [atoms[n]] })],
    );
  }

  emit(step: k.Statement): void {
    this.steps.push(step);
  }

  /** What `build` emits. */
  collect(build: () => void): k.Statement {
    const outer = this.steps;
    const inner: k.Statement[] = [];
    this.steps = inner;
    build();
    this.steps = outer;
    return inner;
  }

  lowered(body: readonly Statement[] = []): k.Statement {
    return this.collect(() => {
      for (const each of body) this.lower(each);
    });
  }

  set(variable: Var, value: Expression): void {
    const to = this.variableOf(variable);
    this.emit(to.set(k.convert(to.type, value)));
  }

  offset(atom: Atom): Expression {
    return asInteger(this.operands, atom, index);
  }

  /** An element, as a number. */
  load(array: Var, at: Expression, lanes = 1): Expression {
    const element = k.load(this.variableOf(array), at, lanes);
    return array.type === "u32" ? unsigned(this.operands, element) : element;
  }

  /** Whether a `for` goes on. */
  goesOn(o: Operands, { to: [counter], args, step, isExclusive }: Statement): Expression {
    const sides = (step as number) > 0 ? [counter, args[1]] : [args[1], counter];
    const [a, b] = sides.map((side) =>
      o.lanes === 1 && sides.every((each) => isExact(rangeOf(each))) ? asInteger(o, side, index, 0) : asReal(o, side),
    );
    return isExclusive ? k.lt(a, b) : k.le(a, b);
  }

  /** Sets a loop's counter to its first value. Its type has room for the step past its last. */
  startCounter({ to: [counter], args: [first], step }: Statement): k.Variable {
    const range = rangeOf(counter);
    const reach = Math.abs(step as number);
    if (isInteger(range) && !fitsInt32({ ...range, low: range.low - reach, high: range.high + reach }))
      this.variables.set(counter, k.variable(index, counter.name || "i"));
    const variable = this.variableOf(counter);
    const { type } = variable;
    this.emit(
      variable.set(
        type === i32 || type === index ? asInteger(this.operands, first, type) : asReal(this.operands, first),
      ),
    );
    return variable;
  }

  protected countedLoop(loop: Statement): void {
    const counter = this.startCounter(loop);
    this.emit(
      k.whileLoop(this.goesOn(this.operands, loop), this.lowered(loop.body), k.advance(counter, loop.step as number)),
    );
  }

  protected pointAtMemory({ to: [array], args: [length], site }: Statement): k.Variable {
    if (!this.memory.has(site)) this.memory.set(site, this.localArray(array, Number(length)));
    const pointer = this.variableOf(array);
    this.emit([pointer.set(this.memory.get(site) as Expression), this.lengthOf(array).set(Number(length))]);
    return pointer;
  }

  protected allocate(each: Statement): void {
    const pointer = this.pointAtMemory(each);
    this.emit(k.forEach(0, Number(each.args[0]), (i) => k.store(pointer, i, 0)));
  }

  protected store({ args: [array, at, value] }: Statement): void {
    const element = toElement(this.operands, (array as Var).type as Element, value);
    this.emit(k.store(this.variableOf(array as Var), this.offset(at), element));
  }

  private callRoutine({ callee, args, to }: Statement): void {
    const { params, results } = callee as Routine;
    const received = results.flatMap((atom) => resultTypes(this, atom).map((type) => k.variable(type)));
    this.emit(this.call(callee as Routine, this.valuesFor(params, args), received));
    for (const [n, part] of this.partsOf(to).entries())
      this.emit(part.set(part.type.element ? received[n] : k.convert(part.type, received[n])));
  }

  lower(each: Statement): void {
    const o = this.operands;
    const { op, args, to } = each;
    const [first] = args as Var[];
    const failure = (): k.Statement =>
      this.fail(
        each.site as number,
        args.map((arg) => asReal(o, arg)),
      );
    switch (op) {
      case "declare":
        break;
      case "allocate":
        this.allocate(each);
        break;
      case "length":
        this.set(to[0], this.lengthOf(first));
        break;
      case "view":
        this.emit(this.variableOf(to[0]).set(k.add(this.variableOf(first), this.offset(args[1]))));
        this.emit(this.lengthOf(to[0]).set(this.offset(args[2])));
        break;
      case "load":
        this.set(to[0], this.load(first, this.offset(args[1])));
        break;
      case "store":
        this.store(each);
        break;
      case "check":
        this.emit(k.when(isFalse(isWithin(o, args)), failure()));
        this.set(to[0], operate(o, each));
        break;
      case "fail":
        this.emit(failure());
        break;
      case "if":
        this.emit(
          k.when(
            asTest(o, first),
            this.lowered(each.body),
            each.otherwise?.length ? this.lowered(each.otherwise) : undefined,
          ),
        );
        break;
      case "block":
        this.emit(k.block((label) => this.labels.set(each.label, label) && this.lowered(each.body)));
        break;
      case "break":
        this.emit(k.breakOut(this.labels.get(each.label) as k.Label));
        break;
      case "loop":
        this.emit(k.whileLoop(1, this.lowered(each.body)));
        break;
      case "for":
        this.countedLoop(each);
        break;
      case "call":
        this.callRoutine(each);
        break;
      default:
        if (!to[0].isArray) this.set(to[0], operate(o, each));
        else this.emit(this.partsOf(to).map((part, n) => part.set(this.partsOf([first])[n])));
    }
  }

  /** A routine as a function. `leading` are its first parameters, and `start` its first statements. */
  routine(routine: Routine, leading: readonly k.Variable[], start: k.Statement = []): k.Func {
    const results = routine.results.flatMap((atom) => resultTypes(this, atom));
    const values = (): Expression[] =>
      routine.results.flatMap((atom) =>
        isVar(atom)
          ? this.partsOf([atom]).map((part, n) => (atom.isArray ? part : k.convert(resultTypes(this, atom)[n], part)))
          : [typeof atom === "number" ? asReal(this.operands, atom) : asTest(this.operands, atom)],
      );
    let body: k.Statement | undefined;
    const build = (): k.Statement => [start, this.lowered(routine.body), k.ret(...values())];
    return {
      name: routine.name,
      params: [...leading, ...this.partsOf(routine.params)],
      results,
      get body(): k.Statement {
        body ??= build();
        return body;
      },
    };
  }

  typesOf(variable: Var): k.Type[] {
    return variable.isArray ? [this.pointerFor(variable), index] : [typeFor(variable, 1, this.arithmetic.real)];
  }
}

const resultTypes = (lowering: Lowering, atom: Atom): k.Type[] =>
  isVar(atom) ? lowering.typesOf(atom) : [typeof atom === "number" ? lowering.arithmetic.real : i32];
