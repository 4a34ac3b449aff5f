/** The state of one translation: where it is in the source, what it has built, and what is known on the way there. */
import type { AnyNode } from "acorn";
import { CompileError, type Spot, shown } from "../errors.js";
import { Builder } from "../ir/builder.js";
import { type Atom, isVar, type LoopReport, type Routine, type Statement, statement, Var } from "../ir/ir.js";
import { evaluate, isOperator } from "../ir/operators.js";
import { type DeviceTarget, Inputs } from "./inputs.js";
import {
  atomsOf,
  type Exit,
  type Frame,
  type FunctionValue,
  haveSameShape,
  isScalar,
  type RecordValue,
  type Slot,
  scalar,
  typeName,
  type Value,
} from "./values.js";

/** A way in which a call can end early. */
export interface Failure {
  readonly spot: Spot;
  /** Throws the error, or gives what the call returns. `inputs` has the value of each input, by its number. */
  readonly raise: (values: number[], inputs: readonly unknown[]) => unknown;
  /** The error is the user's own, so only its stack gets the spot. */
  readonly keepsMessage?: boolean;
}

/** A routine, with the arguments that it was translated for. */
export interface Specialisation {
  readonly fn: FunctionValue;
  readonly args: readonly Value[];
  readonly isUsed: boolean;
  readonly routine: Routine;
  readonly result: Value;
}

/** The parts of the translator call each other through this. */
export interface Translator {
  evaluate(t: Context, node: AnyNode): Value;
  /** Where the value is not needed. */
  perform(t: Context, node: AnyNode): void;
  run(t: Context, node: AnyNode): void;
  call(t: Context, callee: Value, args: Value[], self?: Value, isUsed?: boolean): Value;
}

export class Context {
  code = new Builder();
  readonly inputs: Inputs;
  readonly device: DeviceTarget["device"] | undefined;
  readonly failures: Failure[] = [];
  readonly loops: LoopReport[] = [];
  readonly specialisations: Specialisation[] = [];
  /** The named variables of the user's functions. */
  readonly names: [name: string, value: Value][] = [];
  /** The calls that are being translated, outermost first. */
  readonly frames: Frame[] = [];
  /** The innermost node of the user's own source that is being translated. */
  spot!: Spot;
  /** The variables that may have no value yet. */
  unassigned: ReadonlySet<Slot> = new Set();
  /** Whether no way leads here. */
  isDead = false;
  isInRoutine = false;
  loopDepth = 0;
  localBytes = 0;
  /** How many copies of the present code unrolling makes. */
  copies = 1;
  /** Rises with each node, variable and label. */
  clock = 0;

  /** @param results What recursive functions are known to return, from an earlier attempt. */
  constructor(
    private readonly translator: Translator,
    readonly results: Map<AnyNode, Value>,
    target?: DeviceTarget,
  ) {
    this.inputs = new Inputs(target);
    this.device = target?.device;
  }

  get frame(): Frame {
    return this.frames[this.frames.length - 1];
  }

  /** Does something with errors pointing at a node. In the library's own functions, they point at the user's call. */
  at<T>({ start, end }: AnyNode, action: () => T): T {
    const { spot } = this;
    const { source, input } = this.frame.fn;
    this.clock++;
    if (!input.isFixed) this.spot = { text: source.text, start, end, anchor: source.anchor, owner: input.id };
    const result = action();
    this.spot = spot;
    return result;
  }

  evaluate(node: AnyNode): Value {
    return this.at(node, () => this.translator.evaluate(this, node));
  }

  perform(node: AnyNode): void {
    this.at(node, () => this.translator.perform(this, node));
  }

  run(node: AnyNode): void {
    if (!this.isDead) this.at(node, () => this.translator.run(this, node));
  }

  call(callee: Value, args: Value[], self?: Value, isUsed = true): Value {
    return this.translator.call(this, callee, args, self, isUsed);
  }

  /** Calls one of the library's functions that are written in the language itself. */
  callLibrary(fn: unknown, ...args: Value[]): Value {
    return this.call(this.inputs.valueOf(this.inputs.fixed(fn)), args);
  }

  refuse(problem: string): never {
    throw new CompileError(
      `jit cannot compile this: ${problem}${shown(this.spot, this.inputs.list[this.spot.owner].sample)}`,
    );
  }

  failure(raise: Failure["raise"], keepsMessage = false): number {
    return this.failures.push({ spot: this.spot, raise, keepsMessage }) - 1;
  }

  fail(raise: Failure["raise"], values: Atom[] = [], keepsMessage = false): void {
    this.code.add(statement("fail", [], values, { site: this.failure(raise, keepsMessage) }));
    this.isDead = true;
  }

  /** As arithmetic takes it. */
  number(value: Value): Atom {
    if (value.kind === "boolean") return this.code.op("select", value.atom, 1, 0);
    if (value.kind === "number") return value.atom;
    return this.isDead ? 0 : this.refuse(`a number is needed here, but this is ${described(value)}.`);
  }

  /** As a condition takes it. */
  truth(value: Value): Atom {
    if (isScalar(value)) return value.kind === "boolean" ? value.atom : this.code.op("truthy", value.atom);
    return value.kind !== "constant" || Boolean(value.value);
  }

  /** The value of a number that must be known at compile time. The code is then tied to the inputs that it comes from. */
  known(atom: Atom, what: string): number {
    if (!isVar(atom)) return Number(atom);
    const input = this.inputs.list.find(({ variable }) => variable === atom);
    if (input) return this.inputs.pin(input) as number;
    const { op = "", args = [] } = atom.definition ?? {};
    const array = op === "length" ? this.inputs.list.find(({ variable }) => variable === args[0]) : undefined;
    if (array) return this.inputs.pin(this.inputs.field(array, "length")) as number;
    if (!isOperator(op) || op === "length") this.refuse(`${what} must be known when the call begins.`);
    return evaluate(
      op,
      args.map((arg) => (isVar(arg) ? this.known(arg, what) : arg)),
    ) as number;
  }

  // Control flow

  /** Goes on from wherever these ways meet. */
  private meet(ways: readonly ReadonlySet<Slot>[]): void {
    this.isDead = ways.length === 0;
    this.unassigned = new Set(ways.flatMap((way) => [...way]));
  }

  branch(test: Atom, ifTrue: () => void, ifFalse: () => void = () => {}): void {
    if (!isVar(test)) {
      (test ? ifTrue : ifFalse)();
      return;
    }
    const { unassigned, isDead } = this;
    const ways: ReadonlySet<Slot>[] = [];
    const [body, otherwise] = [ifTrue, ifFalse].map((build) => {
      Object.assign(this, { unassigned, isDead });
      const built = this.code.nested(build);
      if (!this.isDead) ways.push(this.unassigned);
      return built;
    });
    this.code.add(statement("if", [], [test], { body, otherwise }));
    this.meet(ways);
  }

  /** Statements that `leave` can jump to the end of. Gives whether any does. */
  block(build: (exit: Exit) => void): boolean {
    const exit: Exit = { label: this.clock++, ways: [] };
    const body = this.code.nested(() => build(exit));
    if (exit.ways.length > 0) this.code.add(statement("block", [], [], { body, label: exit.label }));
    else for (const each of body) this.code.add(each);
    this.meet(this.isDead ? exit.ways : [...exit.ways, this.unassigned]);
    return exit.ways.length > 0;
  }

  leave(exit: Exit): void {
    if (this.isDead) return;
    this.code.add(statement("break", [], [], { label: exit.label }));
    exit.ways.push(this.unassigned);
    this.isDead = true;
  }

  /** The body of a loop. What follows knows no more than was known before it. */
  repeated(build: () => void): Statement[] {
    const { unassigned, isDead } = this;
    this.loopDepth++;
    const body = this.code.nested(build);
    this.loopDepth--;
    Object.assign(this, { unassigned, isDead });
    return body;
  }

  report(): LoopReport {
    const { spot } = this;
    const report: LoopReport = { spot, isVectorised: false, reason: "", hoistedChecks: 0 };
    this.loops.push(report);
    return report;
  }

  // Variables

  /** A slot that can be assigned. */
  slot(name = ""): Slot {
    const declaration = this.code.add(statement("declare", [], []));
    return { name, declaration, depth: this.loopDepth, born: this.clock++ };
  }

  /** A value of the same shape, with a new variable from `make` for each of its own. */
  shaped(value: Value, make: (like: Atom) => Atom, depth?: number): Value {
    if (isScalar(value)) return scalar(make(value.atom));
    if (value.kind === "array")
      return { ...value, atom: make(value.atom) as Var, depth: depth ?? value.depth, input: undefined };
    if (value.kind !== "record") return value;
    const fields = new Map([...value.fields].map(([key, field]) => [key, this.shaped(field, make, depth)]));
    return { ...value, fields, born: this.clock++, isInRoutine: this.isInRoutine, state: {} };
  }

  /** New variables that hold what a value holds now. */
  cells(value: Value, name = ""): Value {
    const slot = this.slot(name);
    const storage = this.storageFor(slot, value);
    this.move(storage, value);
    return storage;
  }

  private storageFor({ name, declaration, depth }: Slot, value: Value): Value {
    const make = (like: Atom): Var => {
      const variable = new Var(isVar(like) ? like.type : (typeof like as "number"), name, true);
      declaration?.to.push(variable);
      return variable;
    };
    return this.shaped(value, make, depth);
  }

  private move(storage: Value, value: Value): void {
    const values = atomsOf(value, storage).map((atom) => this.code.snapshot(atom));
    for (const [n, variable] of atomsOf(storage).entries()) this.code.assign(variable as Var, values[n]);
  }

  mark(record: RecordValue, what: "isChanged" | "isCopied"): void {
    record.state[what] = true;
    if (record.state.isChanged && record.state.isCopied)
      this.refuse(
        `${described(record)} is both changed and passed on through a variable that is reassigned, a conditional or a ` +
          "recursive call, which would copy it. Keep it in one `const`, or make a new one instead of changing it.",
      );
  }

  /** Notes that `copy` stands for `original`. That does no harm if nothing else can reach the original. */
  copied(copy: Value, original: Value, isLastUse: (record: RecordValue) => boolean = () => false): void {
    if (copy.kind === "array" && original.kind === "array" && original.depth > copy.depth)
      this.refuse("an array that is made in a loop cannot outlast its pass. Make it before the loop.");
    if (copy.kind !== "record" || original.kind !== "record") return;
    const isAlone = !original.state.isCopied && (!original.state.isNamed || isLastUse(original));
    if (!isAlone) for (const record of [original, copy]) this.mark(record, "isCopied");
    for (const [key, field] of copy.fields)
      this.copied(field, original.fields.get(key) as Value, isAlone ? isLastUse : undefined);
  }

  /** Gives a value to storage that has a shape already. */
  overwrite(storage: Value, value: Value, name: string, isLastUse?: (record: RecordValue) => boolean): void {
    if (this.isDead) return;
    if (!haveSameShape(storage, value)) {
      const [before, after] = [described(storage), described(value)];
      this.refuse(
        `${name} is ${before} in one place and ${before === after ? "another" : after} here, but it can have only one type.`,
      );
    }
    this.copied(storage, value, isLastUse);
    this.move(storage, value);
  }

  store(slot: Slot, value: Value, isLastUse?: (record: RecordValue) => boolean): void {
    if (this.isDead) return;
    slot.value ??= this.storageFor(slot, value);
    this.overwrite(slot.value, value, slot.name ? `\`${slot.name}\`` : "the result", isLastUse);
    if (this.unassigned.has(slot)) this.unassigned = new Set([...this.unassigned].filter((each) => each !== slot));
  }

  /** What storage holds now. A record stays the same record. */
  read(storage: Value): Value {
    return storage.kind === "record"
      ? storage
      : "atom" in storage
        ? ({ ...storage, atom: this.code.snapshot(storage.atom) } as Value)
        : storage;
  }

  record(entries: readonly (readonly [string, Value])[], isTuple: boolean): RecordValue {
    const fields = new Map(entries.map(([key, value]) => [key, isScalar(value) ? this.cells(value) : named(value)]));
    return { kind: "record", fields, isTuple, born: this.clock++, isInRoutine: this.isInRoutine, state: {} };
  }

  tuple(values: readonly Value[]): RecordValue {
    return this.record(
      values.map((value, n) => [`${n}`, value]),
      true,
    );
  }

  /** The value of whichever branch is taken. */
  choose(test: Atom, ifTrue: () => Value, ifFalse: () => Value): Value {
    if (!isVar(test)) return test ? ifTrue() : ifFalse();
    const slot = this.slot();
    this.branch(
      test,
      () => this.store(slot, ifTrue()),
      () => this.store(slot, ifFalse()),
    );
    return this.read(slot.value ?? scalar(0));
  }
}

/** Notes that something now refers to a value. */
export function named(value: Value): Value {
  if (value.kind === "record") value.state.isNamed = true;
  return value;
}

export function described(value: Value): string {
  if (value.kind === "object") return `the object \`${value.input.name}\``;
  return value.kind === "constant"
    ? typeName(value)
    : isScalar(value) || value.kind === "function"
      ? `a ${value.kind}`
      : `a \`${typeName(value)}\``;
}
