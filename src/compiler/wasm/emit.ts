/** Emits kernels as a WebAssembly module, which imports one memory and exports each kernel by its name. */
import { coerce, constant } from "../language/expressions.js";
import { times } from "../language/loops.js";
import { variable } from "../language/statements.js";
import {
  type Expression,
  eachStep,
  type Func,
  type Kernel,
  type Label,
  type LocalArray,
  type Statement,
  type Step,
  type Variable,
} from "../language/tree.js";
import { BYTES, type Element, i32, laneBytes, type Type } from "../language/types.js";
import { Assembler, unsigned } from "./assembler.js";
import {
  ExpressionEmitter,
  type Frame,
  isHalf,
  knownInstruction,
  lanesInPart,
  partsOf,
  valueType,
} from "./expressions.js";
import { STACK_BYTES, STACK_TOP } from "./layout.js";

const TYPE_CODES: Readonly<Record<string, number>> = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b };

const slotsOf = (types: readonly Type[]): string[] =>
  types.flatMap((type) => times(partsOf(type), () => valueType(type)));

/**
 * Local arrays lie in a stack in memory. Every function has one more parameter than it declares: the address below
 * which the stack is free. JavaScript passes none, so a kernel's is the top.
 */
class FunctionEmitter implements Frame {
  readonly code: Assembler;
  /** The type of each slot: the parameters, and then the variables. */
  readonly slots: string[] = [];
  readonly paramCount: number;
  private readonly firstSlots = new Map<Variable, number>();
  private readonly depths = new Map<LocalArray, number>();
  private readonly spares = new Map<Type, Variable>();
  private readonly stack: Expression;
  private readonly expressions: ExpressionEmitter;
  /** What each enclosing construct is the target of, innermost last. */
  private readonly open: ({ label: Label; jump: "break" | "continue" } | undefined)[] = [];
  /** The bytes of the local arrays that have been met. */
  frameBytes = 0;

  constructor(
    private readonly fn: Func,
    fuses: boolean,
    private readonly numberOf: (callee: Func) => number,
    /** What calls leave free for this function's arrays. */
    private readonly reserved: number,
    listing?: string[],
  ) {
    this.code = new Assembler(listing);
    this.expressions = new ExpressionEmitter(this.code, fuses, this);
    this.stack = "arrays" in fn ? constant(i32, STACK_TOP) : variable(i32);
    for (const param of [...fn.params, this.stack]) if (param.op === "variable") this.slotOf(param);
    this.paramCount = this.slots.length;
    this.statement(fn.body);
    for (const type of fn.results) this.expressions.whole(constant(type.kind === "pointer" ? i32 : type, 0));
    this.code.op("end");
  }

  slotOf(local: Variable): number {
    let slot = this.firstSlots.get(local);
    if (slot === undefined) {
      slot = this.slots.length;
      this.firstSlots.set(local, slot);
      for (let part = 0; part < partsOf(local.type); part++) this.slots.push(valueType(local.type));
    }
    return slot;
  }

  addressOf(array: LocalArray): void {
    if (!this.depths.has(array)) {
      this.frameBytes += 64 * Math.ceil((array.length * BYTES[array.type.element as Element]) / 64);
      if (this.frameBytes > STACK_BYTES / 2) throw new RangeError(`${this.fn.name} has too many bytes of local arrays`);
      this.depths.set(array, this.frameBytes);
    }
    this.below(this.depths.get(array) as number);
  }

  private below(bytes: number): void {
    this.expressions.emit(this.stack);
    if (bytes === 0) return;
    this.code.integer(bytes);
    this.code.op("i32.sub");
  }

  private statement(statement: Statement): void {
    eachStep(statement, (step) => this.step(step));
  }

  private within(name: "block" | "loop" | "if", target: FunctionEmitter["open"][number], body: () => void): void {
    this.code.open(name);
    this.open.push(target);
    body();
    this.open.pop();
    this.code.op("end");
  }

  /** Takes a value's parts off the stack. */
  private setFromStack(to: Variable): void {
    for (let part = partsOf(to.type) - 1; part >= 0; part--) this.code.numbered("local.set", this.slotOf(to) + part);
  }

  /** The value in a variable, so that a store of one part cannot change the next. */
  private settled(value: Expression): Expression {
    if (value.op === "variable") return value;
    const spare = this.spares.get(value.type) ?? variable(value.type);
    this.spares.set(value.type, spare);
    this.expressions.whole(value);
    this.setFromStack(spare);
    return spare;
  }

  private store(at: Expression, given: Expression): void {
    const { code, expressions } = this;
    const { type } = given;
    const bits = 8 * BYTES[at.type.element as Element];
    if (given.op === "lane" && bits === 8 * laneBytes(type)) {
      const offset = expressions.address(at);
      const width = lanesInPart(type);
      expressions.emit(given.a, Math.floor(given.lane / width));
      code.access(`v128.store${bits}_lane`, offset, given.lane % width);
      return;
    }
    const value = partsOf(type) > 1 ? this.settled(given) : given;
    for (let part = 0; part < partsOf(type); part++) {
      const offset = expressions.address(at) + 16 * part;
      expressions.emit(value, part);
      if (type.lanes > 1 && isHalf(type)) code.access("v128.store64_lane", offset, 0);
      else code.access(bits < 32 ? `i32.store${bits}` : knownInstruction("store", type), offset);
    }
  }

  /** The test stands at the bottom, with a copy before the loop, so that a pass has one branch. */
  private loop({ label, test, body, next }: Extract<Step, { op: "loop" }>): void {
    this.expressions.emit(test);
    this.within("if", { label, jump: "break" }, () =>
      this.within("loop", undefined, () => {
        this.within("block", { label, jump: "continue" }, () => this.statement(body));
        this.statement(next);
        this.expressions.emit(test);
        this.code.numbered("br_if", 0);
      }),
    );
  }

  private step(step: Step): void {
    const { code, expressions } = this;
    switch (step.op) {
      case "assign":
        expressions.whole(step.value);
        this.setFromStack(step.to);
        break;
      case "store":
        this.store(step.at, step.value);
        break;
      case "prefetch":
        break;
      case "if":
        expressions.emit(step.test);
        this.within("if", undefined, () => {
          this.statement(step.ifTrue);
          if (!step.ifFalse) return;
          code.op("else");
          this.statement(step.ifFalse);
        });
        break;
      case "loop":
        this.loop(step);
        break;
      case "block":
        this.within("block", { label: step.label, jump: "break" }, () => this.statement(step.body));
        break;
      case "break":
      case "continue": {
        const level = this.open.findLastIndex((target) => target?.label === step.label && target.jump === step.op);
        if (level < 0) throw new TypeError(`A ${step.op} in ${this.fn.name} names a label that does not enclose it`);
        code.numbered("br", this.open.length - 1 - level);
        break;
      }
      case "return":
        for (const [n, type] of this.fn.results.entries()) expressions.whole(coerce(type, step.values[n]));
        code.op("return");
        break;
      case "call":
        for (const arg of step.args) expressions.whole(arg);
        this.below(this.reserved);
        code.numbered("call", this.numberOf(step.callee));
        if (step.to.length === 0) for (const _ of slotsOf(step.callee.results)) code.op("drop");
        for (const to of step.to.toReversed()) this.setFromStack(to);
        break;
    }
  }
}

type Bytes = Uint8Array | readonly number[];

const joined = (...parts: readonly Bytes[]): Uint8Array =>
  Buffer.concat(parts.map((part) => (part instanceof Uint8Array ? part : Uint8Array.from(part))));
const list = (items: readonly Bytes[]): Bytes => joined(unsigned(items.length), ...items);
const sized = (bytes: Bytes): Bytes => joined(unsigned(bytes.length), bytes);
const text = (name: string): Bytes => sized(Buffer.from(name));
const section = (id: number, items: readonly Bytes[]): Bytes => joined([id], sized(list(items)));
const typeList = (types: readonly string[]): Bytes => sized(types.map((type) => TYPE_CODES[type]));

/** `listing`, if it is given, gets the module in the text format. */
export function emitWasm(kernels: Readonly<Record<string, Kernel>>, fuses: boolean, listing?: string[]): Uint8Array {
  const names = Object.keys(kernels);
  const functions: Func[] = Object.values(kernels);
  const numberOf = (callee: Func): number =>
    functions.includes(callee) ? functions.indexOf(callee) : functions.push(callee) - 1;
  const types: Bytes[] = [];
  const bodies: Bytes[] = [];
  listing?.push("(module", '  (import "env" "memory" (memory 0))');
  // Calls add to the list while it is read.
  for (const [n, fn] of functions.entries()) {
    const lines: string[] | undefined = listing && [];
    let emitted = new FunctionEmitter(fn, fuses, numberOf, 0, lines);
    // A call must know the size of the whole frame, which only the end of the function shows.
    if (emitted.frameBytes > 0) {
      lines?.splice(0);
      emitted = new FunctionEmitter(fn, fuses, numberOf, emitted.frameBytes, lines);
    }
    const { code, slots, paramCount } = emitted;
    const [params, locals, results] = [slots.slice(0, paramCount), slots.slice(paramCount), slotsOf(fn.results)];
    types.push([0x60, ...typeList(params), ...typeList(results)]);
    const declared = locals.flatMap((type) => [1, TYPE_CODES[type]]);
    bodies.push(sized(joined(unsigned(locals.length), declared, code.bytes)));
    if (!listing || !lines) continue;
    const title =
      n < names.length ? `(export ${JSON.stringify(names[n])})` : `(; ${n}: ${fn.name.replace(/\W/g, "")} ;)`;
    listing.push(`  (func ${title} (param ${params.join(" ")}) (result ${results.join(" ")})`);
    listing.push(`    (local ${locals.join(" ")})`, lines.slice(0, -1).join("\n"), "  )");
  }
  listing?.push(")");
  const sections = [
    section(1, types),
    section(2, [[...text("env"), ...text("memory"), 2, 0, 0]]),
    section(3, times(functions.length, unsigned)),
    section(
      7,
      names.map((name, n) => [...text(name), 0, ...unsigned(n)]),
    ),
    section(10, bodies),
  ];
  return joined([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0], ...sections);
}
