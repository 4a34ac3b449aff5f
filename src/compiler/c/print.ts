/** Prints kernels as one translation unit of C. */
import { coerce } from "../language/expressions.js";
import {
  eachStep,
  type Func,
  type Kernel,
  type Label,
  type LocalArray,
  type Statement,
  type Step,
  type Variable,
} from "../language/tree.js";
import { ExpressionPrinter } from "./expressions.js";
import { Support } from "./support.js";

/** A name that is safe in C, whatever the text. The number keeps it apart from keywords and from other names. */
const mangled = (text: string, serial: number): string =>
  `${text
    .replace(/[^A-Za-z0-9]/g, "")
    .replace(/^(?![A-Za-z])/, "v")
    .slice(0, 32)}_${serial}`;

/** The name under which a library exports its nth kernel. */
export const symbolOf = (name: string, n: number): string => `apgas_${mangled(name, n)}`;

export class Unit {
  readonly support: Support = new Support();
  readonly Expressions: typeof ExpressionPrinter = ExpressionPrinter;
  /** It grows while it is printed, as calls are met. */
  readonly functions = new Map<Func, string>();

  constructor(readonly fuses: boolean) {}

  nameOf(callee: Func): string {
    if (callee.isBuiltin) return `__builtin_${callee.name}`;
    if (!this.functions.has(callee)) this.functions.set(callee, `do_${mangled(callee.name, this.functions.size)}`);
    return this.functions.get(callee) as string;
  }

  /** The whole source: the kernels, and all that they use. */
  text(kernels: readonly string[]): string {
    const definitions = [...kernels];
    const prototypes: string[] = [];
    for (const [fn, name] of this.functions) {
      const printer = new FunctionPrinter(this, fn);
      const linkage = fn.inline ? "INLINE" : fn.inline === false ? "static __attribute__((noinline))" : "static";
      const head = `${linkage} ${this.resultType(fn)} ${name}(${fn.params.map((param) => printer.declare(param)).join(", ") || "void"})`;
      prototypes.push(`${head};`);
      definitions.push(`${head} ${printer.body()}`);
    }
    return `${[this.support.text(), prototypes.join("\n"), ...definitions].filter(Boolean).join("\n\n")}\n`;
  }

  resultType({ results }: Func): string {
    const names = results.map((type) => this.support.type(type));
    if (names.length < 2) return names[0] ?? "void";
    const tuple = `tuple_${names.join("_").replaceAll(" *", "p")}`;
    const fields = names.map((name, n) => `${name} _${n};`).join(" ");
    return this.support.define(tuple, () => `typedef struct { ${fields} } ${tuple};`);
  }
}

export class FunctionPrinter {
  private readonly names = new Map<Variable | LocalArray, string>();
  private readonly lines: string[] = [];
  private readonly loops: Label[] = [];
  /** The jumps that need a `goto`, by their label. */
  private readonly targets = new Map<Label, { name: string; break?: boolean; continue?: boolean }>();
  private readonly expressions: ExpressionPrinter;
  private depth = 1;

  constructor(
    private readonly unit: Unit,
    private readonly fn: Func,
  ) {
    this.expressions = new unit.Expressions(unit.support, unit.fuses, (local) => this.nameOf(local));
  }

  private nameOf(local: Variable | LocalArray): string {
    if (!this.names.has(local)) this.names.set(local, mangled(local.name, this.names.size));
    return this.names.get(local) as string;
  }

  declare(local: Variable): string {
    const type = this.unit.support.type(local.type);
    return `${type}${type.endsWith("*") ? "" : " "}${this.nameOf(local)}`;
  }

  /** The function from its opening brace on. `start` is a first few statements. */
  body(start: readonly string[] = []): string {
    const { fn } = this;
    this.statement(fn.body);
    if (fn.results.length === 1) this.line(`return ${this.unit.support.zero(fn.results[0])};`);
    if (fn.results.length > 1) this.line(`return (${this.unit.resultType(fn)}){0};`);
    const locals = [...this.names.keys()]
      .filter((local) => !fn.params.includes(local as Variable))
      .map((local) =>
        local.op === "array"
          ? `${local.type.name.slice(0, -1)}${this.nameOf(local)}[${local.length}] __attribute__((aligned(64)));`
          : `${this.declare(local)} = ${this.unit.support.zero(local.type)};`,
      );
    return ["{", ...[...locals, ...start].map((line) => `  ${line}`), ...this.lines, "}"].join("\n");
  }

  private line(text: string): void {
    this.lines.push("  ".repeat(this.depth) + text);
  }

  private statement(statement: Statement): void {
    eachStep(statement, (step) => this.step(step));
  }

  private indented(statement: Statement): void {
    this.depth++;
    this.statement(statement);
    this.depth--;
  }

  private landing(label: Label, jump: "break" | "continue"): void {
    const target = this.targets.get(label);
    if (target?.[jump]) this.line(`${jump}_${target.name}:;`);
  }

  private loop({ label, test, body, next, hints }: Extract<Step, { op: "loop" }>): void {
    const steps: Step[] = [];
    eachStep(next, (step) => steps.push(step));
    const assignments = steps.filter((step) => step.op === "assign");
    const isSimple = assignments.length === steps.length;
    const header = isSimple
      ? assignments.map(({ to, value }) => `${this.nameOf(to)} = ${this.expressions.bare(value)}`)
      : [];
    if (hints.unroll) this.line(`#pragma GCC unroll ${Math.trunc(hints.unroll)}`);
    if (hints.independent) this.line("INDEPENDENT");
    this.line(`for (; ${this.expressions.bare(test)}; ${header.join(", ")}) {`);
    this.loops.push(label);
    this.indented(body);
    this.landing(label, "continue");
    if (!isSimple) this.indented(next);
    this.loops.pop();
    this.line("}");
    this.landing(label, "break");
  }

  private step(step: Step): void {
    const { expressions, unit, fn } = this;
    switch (step.op) {
      case "assign":
        this.line(`${this.nameOf(step.to)} = ${expressions.bare(step.value)};`);
        break;
      case "store":
        this.line(`${expressions.store(step.at, step.value)};`);
        break;
      case "prefetch":
        this.line(`__builtin_prefetch(${expressions.bare(step.at)});`);
        break;
      case "if":
        this.line(`if (${expressions.bare(step.test)}) {`);
        this.indented(step.ifTrue);
        if (step.ifFalse) {
          this.line("} else {");
          this.indented(step.ifFalse);
        }
        this.line("}");
        break;
      case "loop":
        this.loop(step);
        break;
      case "block":
        this.statement(step.body);
        this.landing(step.label, "break");
        break;
      case "break":
      case "continue": {
        if (step.op === "break" && step.label === this.loops.at(-1)) {
          this.line("break;");
          break;
        }
        const target = { name: `${this.targets.size}`, ...this.targets.get(step.label), [step.op]: true };
        this.targets.set(step.label, target);
        this.line(`goto ${step.op}_${target.name};`);
        break;
      }
      case "return": {
        const values = fn.results.map((type, n) => expressions.bare(coerce(type, step.values[n])));
        this.line(values.length > 1 ? `return (${unit.resultType(fn)}){${values.join(", ")}};` : `return ${values};`);
        break;
      }
      case "call": {
        const call = `${unit.nameOf(step.callee)}(${step.args.map((arg) => expressions.bare(arg)).join(", ")})`;
        const to = step.to.map((local) => this.nameOf(local));
        if (to.length < 2) this.line(`${to.map((name) => `${name} = `)}${call};`);
        else
          this.line(
            `{ ${unit.resultType(step.callee)} r = ${call}; ${to.map((name, n) => `${name} = r._${n};`).join(" ")} }`,
          );
        break;
      }
    }
  }
}

/** Each kernel is exported under `symbolOf`. After each of its pointers it takes an offset, in elements. */
export function printC(kernels: Readonly<Record<string, Kernel>>, fuses: boolean): string {
  const unit = new Unit(fuses);
  const definitions = Object.entries(kernels).map(([name, kernel], n) => {
    const printer = new FunctionPrinter(unit, kernel);
    const start: string[] = [];
    const params = kernel.params.map((param, p) => {
      const declared = printer.declare(param);
      if (!kernel.arrays[p]) return declared;
      start.push(`${declared.split("*")[1]} += offset${p};`);
      return `${declared}, isize offset${p}`;
    });
    return `${unit.resultType(kernel)} ${symbolOf(name, n)}(${params.join(", ") || "void"}) ${printer.body(start)}`;
  });
  return unit.text(definitions);
}
