/**
 * Lists the reads and writes that a function would make to the objects that it captures, without running it. It goes
 * once through the source in order, taking every branch, and follows calls, `this` and local aliases on the real values.
 * It is a guide for warnings: what it cannot follow, it leaves out.
 */

import type {
  AnyNode,
  AssignmentExpression,
  CallExpression,
  ForStatement,
  Function as FunctionNode,
  NewExpression,
} from "acorn";
import { isObject } from "../../common/checks.js";
import { childrenOf, isFunctionNode, memberName } from "../functions/syntax.js";
import { isNative } from "../functions/texts.js";
import { isLiteral, MUTATORS, writesToArgument } from "../functions/uses.js";
import { exporterOf } from "../modules/references.js";
import type { Access, Slot } from "./access.js";
import { combined, type Frame, joinedOffsets, type Known, losesBits, merged, TASK, UNKNOWN } from "./known.js";
import { isLibraryExport, isLibraryObject, propertyOf, type Source, sampleOf, sourceOf } from "./values.js";

/** A cell that an expression stands for. */
interface Cell {
  readonly slot: Slot | undefined;
  readonly index: Known;
  readonly indexText: string;
  readonly isNumeric: boolean;
  readonly content: Known;
}

const MOST_STEPS = 50_000;
const MOST_DEPTH = 12;

class Tracer {
  readonly accesses: Access[] = [];
  private readonly active = new Set<unknown>();
  private readonly sources = new Map<object, Source | undefined>();
  private steps = 0;
  /** Above 0 inside a branch such as `if (i === 0)`, which one task takes. */
  private singledOut = 0;
  /** After a test such as `i % 2`, neighbouring indices may not both write. */
  private skipsIndices = false;

  private note(kind: Access["kind"], { slot, index, isNumeric }: Cell, value: Access["value"] = "other"): void {
    const atTask = index.onTask || this.singledOut > 0;
    const isCommon = this.singledOut === 0;
    const collides = isCommon && (index.collides === true || index.overlaps === true);
    const stencil = isCommon && !this.skipsIndices ? index.stencil : undefined;
    if (slot) this.accesses.push({ ...slot, kind, atTask, collides, stencil, value, isNumeric });
  }

  /** The cell `holder.key`, or with no key, `holder[index]`. */
  private cell(holder: Known, key: string | undefined, index: Known = UNKNOWN, indexText = ""): Cell {
    const { value, within, name = "an object" } = holder;
    const inner = within && { ...within, key: `${within.key ?? "[]"}${key === undefined ? "[]" : `.${key}`}` };
    const slot = inner ?? (isObject(value) && holder.name !== undefined ? { object: value, key, name } : undefined);
    const isPicked = within !== undefined && holder.onTask;
    const onTask = index.onTask || isPicked;
    const isNumeric = key === undefined && (ArrayBuffer.isView(value) || isLibraryObject(value));
    const content: Known = {
      value: key === undefined ? sampleOf(value) : propertyOf(value, key)?.value,
      name:
        holder.name && (key === undefined ? name : `${name}.${key}`).replace(/^(__vite_ssr_import\w+|exports)\./, ""),
      within: key === undefined ? slot : inner,
      onTask: onTask || (slot === undefined && holder.onTask),
      from: slot ? [[slot, indexText]] : holder.from,
    };
    return { slot, index: isPicked ? TASK : index, indexText, isNumeric, content };
  }

  private cellAt(node: AnyNode & { type: "MemberExpression" }, frame: Frame): Cell {
    const holder = this.evaluate(node.object, frame);
    const key = node.property.type === "PrivateIdentifier" ? `#${node.property.name}` : memberName(node);
    const getter = key === undefined ? undefined : propertyOf(holder.value, key)?.get;
    if (getter && !isLibraryObject(holder.value)) {
      return { ...this.cell(UNKNOWN, key), content: this.call(getter, holder, []) };
    }
    const index = key === undefined ? this.evaluate(node.property, frame) : UNKNOWN;
    return this.cell(holder, key, index, frame.text.slice(node.start, node.end));
  }

  private write(cell: Cell, value: Known, node: AnyNode | undefined): void {
    const isOwn = ([slot, text]: Known["from"][number]): boolean =>
      slot.object === cell.slot?.object && slot.key === cell.slot.key && text === cell.indexText;
    const origin = node && isLiteral(node) ? "literal" : value.onTask ? "task" : "other";
    this.note(value.from.some(isOwn) ? "update" : "store", cell, origin);
  }

  private bind(pattern: AnyNode | null, value: Known, frame: Frame, declares: boolean): void {
    if (pattern?.type === "Identifier") {
      let home: Frame | undefined = frame;
      while (!declares && home && !home.locals.has(pattern.name)) home = home.outer;
      home?.locals.set(pattern.name, value);
    } else if (pattern?.type === "MemberExpression") this.write(this.cellAt(pattern, frame), value, undefined);
    else if (pattern?.type === "AssignmentPattern") this.bind(pattern.left, value, frame, declares);
    else if (pattern?.type === "RestElement") this.bind(pattern.argument, merged([value]), frame, declares);
    else if (pattern?.type === "ArrayPattern") {
      for (const element of pattern.elements)
        this.bind(element, this.read(this.cell(value, undefined)), frame, declares);
    } else if (pattern?.type === "ObjectPattern") {
      for (const part of pattern.properties) {
        const key = part.type === "Property" && !part.computed ? Reflect.get(part.key, "name") : undefined;
        this.bind(part.type === "Property" ? part.value : part, this.read(this.cell(value, key)), frame, declares);
      }
    }
  }

  private read(cell: Cell): Known {
    const { slot } = cell;
    if (slot?.key === "length") this.note("test", { ...cell, slot: { ...slot, key: undefined } });
    else this.note("read", cell);
    return cell.content;
  }

  private assign({ left, operator, right }: AssignmentExpression, frame: Frame): Known {
    let value = this.evaluate(right, frame);
    if (left.type !== "MemberExpression") {
      const before = left.type === "Identifier" ? this.evaluate(left, frame) : UNKNOWN;
      if (operator !== "=") value = isObject(before.value) ? before : merged([before, value]);
      // A captured variable that a lazy initialiser has set.
      if (before.name !== undefined && isObject(before.value) && before.name === Reflect.get(left, "name"))
        return before;
      this.bind(left, value, frame, false);
      return value;
    }
    const cell = this.cellAt(left, frame);
    if (cell.slot?.key === "length") this.note("reset", { ...cell, slot: { ...cell.slot, key: undefined } });
    else if (operator === "=") this.write(cell, value, right);
    else if (operator === "??=" || operator === "||=") {
      for (const kind of ["test", "read"] as const) this.note(kind, cell);
      this.write(cell, value, right);
      return cell.content;
    } else this.note("update", cell);
    return value;
  }

  private decide(test: AnyNode, frame: Frame): Known {
    const first = this.accesses.length;
    const outcome = this.evaluate(test, frame);
    const isBySize = test.type === "BinaryExpression" && /^[<>]=?$/.test(test.operator) && !isLiteral(test.right);
    const isMatch =
      test.type === "BinaryExpression" && /^[=!]==?$/.test(test.operator) && !isLiteral(test.right) && outcome.onTask;
    const kind = isBySize ? "compare" : isMatch ? "match" : "test";
    this.skipsIndices ||= outcome.onTask && /[^&]&[^&]|%/.test(frame.text.slice(test.start, test.end));
    const reads = this.accesses.splice(first).map((access) => (access.kind === "read" ? { ...access, kind } : access));
    this.accesses.push(...(reads as Access[]));
    for (const [slot] of outcome.from) this.note(kind, { ...this.cell(UNKNOWN, undefined), slot });
    return outcome;
  }

  /** A method of an array, a map, a set or one of this library's containers. */
  private callBuiltIn(self: Known, method: string, args: Known[], node: CallExpression, frame: Frame): Known {
    const isTyped = ArrayBuffer.isView(self.value);
    const kind = MUTATORS.get(method);
    const count = method === "set" ? args.length - 1 : args.length;
    const indices = kind === "reset" || (isTyped && method === "set") ? args.slice(1) : args.slice(0, count);
    const indexText = node.arguments.slice(0, count).map(({ start, end }) => frame.text.slice(start, end));
    const index = indices.length === 1 ? indices[0] : { ...merged(indices), stencil: joinedOffsets(indices) };
    const cell = this.cell(self, undefined, kind === "append" ? UNKNOWN : index, indexText.join());
    if (method === "set") this.write(cell, args[isTyped ? 0 : count] ?? UNKNOWN, node.arguments[isTyped ? 0 : count]);
    else if (kind) this.note(method === "delete" ? "reset" : kind, cell, merged(args).onTask ? "task" : "other");
    else if (method === "subarray") return { ...cell.content, value: self.value };
    else this.note(method === "has" ? "test" : "read", cell);
    if (/^(get|at|pop|shift)$/.test(method)) return cell.content;
    const element = { ...cell.content, onTask: self.onTask };
    const results = args.map((arg) => this.callKnown(arg, UNKNOWN, [element, merged([])]) ?? arg);
    return merged([...results, cell.content]);
  }

  private callKnown({ closure, value }: Known, self: Known, args: Known[]): Known | undefined {
    if (closure) return this.enter(closure[0], closure[0], { ...closure[1], outer: closure[1] }, args);
    const isReadable = typeof value === "function" && !isNative(value) && !isLibraryExport(value);
    return isReadable && exporterOf(value) !== "node" ? this.call(value, self, args) : undefined;
  }

  private invoke(node: CallExpression | NewExpression, frame: Frame): Known {
    const { callee } = node;
    const isMethod = callee.type === "MemberExpression";
    const self = isMethod ? this.evaluate(callee.object, frame) : UNKNOWN;
    const method = (isMethod && memberName(callee)) || "";
    const target = isMethod ? this.cell(self, method).content : this.evaluate(callee, frame);
    const args = node.arguments.map((argument) => this.evaluate(argument, frame));
    if (node.type === "NewExpression") {
      if (!isLibraryExport(target.value)) this.callKnown(target, UNKNOWN, args);
      return { ...merged(args), value: propertyOf(target.value, "prototype")?.value };
    }
    // The calls that `analyse` has put round an expression.
    if (isMethod && /^\$apgas$/.test(Reflect.get(callee.object, "name"))) return args[args.length - 1];
    const result = isLibraryObject(self.value) ? undefined : this.callKnown(target, self, args);
    if (result) return result;
    if (self.value === Atomics) return TASK;
    const isWriter = isLibraryExport(target.value) || isLibraryObject(self.value);
    for (const [i, arg] of args.entries()) {
      const cell = this.cell(arg, undefined);
      if (i === 0 && writesToArgument(callee)) this.note("store", cell);
      else if (typeof arg.value === "object") this.note(isWriter ? "pass" : "read", cell);
    }
    const isCaptured = self.within !== undefined || (typeof self.value === "object" && self.name !== undefined);
    if (isCaptured && self.value !== Math) return this.callBuiltIn(self, method, args, node, frame);
    const results = args.map((arg) => (arg.closure && this.callKnown(arg, UNKNOWN, [merged([self])])) || arg);
    // Such as `workerId()` or `tasks.phase`: anything but arithmetic may differ from task to task.
    const isArithmetic = self.value === Math && method !== "random";
    return { ...merged([self, ...results]), ...(!isArithmetic && isLibraryExport(target.value) && TASK) };
  }

  private lookUp(name: string, frame: Frame): Known {
    for (let at: Frame | undefined = frame; at; at = at.outer) {
      const local = at.locals.get(name);
      if (local) return local;
    }
    return { ...UNKNOWN, value: frame.captured(name), name };
  }

  private branch(test: AnyNode, branches: readonly (AnyNode | null | undefined)[], frame: Frame): Known {
    const outcome = this.decide(test, frame);
    const singles = Number(outcome.onTask && test.type === "BinaryExpression" && test.operator.startsWith("="));
    const results = branches.map((node, i) => {
      this.singledOut += i === 0 ? singles : 0;
      const result = node ? this.evaluate(node, frame) : UNKNOWN;
      this.singledOut -= i === 0 ? singles : 0;
      return result;
    });
    return results.find(({ value }) => isObject(value)) ?? merged([{ ...outcome, from: [] }, ...results]);
  }

  private loop({ init, test, update, body }: ForStatement, frame: Frame): Known {
    if (init) this.evaluate(init, frame);
    const bound = test?.type === "BinaryExpression" ? this.evaluate(test.right, frame) : TASK;
    const name = test?.type === "BinaryExpression" ? Reflect.get(test.left, "name") : undefined;
    const first = frame.locals.get(name);
    // Such as `for (let j = i + 1; j < n; j++)`.
    const overlaps = first?.stencil !== undefined && !bound.onTask && update?.type === "UpdateExpression";
    if (first) frame.locals.set(name, { ...merged([first]), overlaps });
    return this.evaluate(body, frame);
  }

  private evaluate(node: AnyNode, frame: Frame): Known {
    if (this.steps++ > MOST_STEPS) return UNKNOWN;
    if (isFunctionNode(node)) {
      const known: Known = { ...UNKNOWN, closure: [node as FunctionNode, frame] };
      if (node.type === "FunctionDeclaration") this.bind(node.id, known, frame, true);
      return known;
    }
    switch (node.type) {
      case "Identifier":
        return this.lookUp(node.name, frame);
      case "ThisExpression":
        return frame.self;
      case "MemberExpression":
        return this.read(this.cellAt(node, frame));
      case "AssignmentExpression":
        return this.assign(node, frame);
      case "CallExpression":
      case "NewExpression":
        return { ...this.invoke(node, frame), collides: losesBits(node) };
      case "IfStatement":
      case "ConditionalExpression":
        return this.branch(node.test, [node.consequent, node.alternate], frame);
      case "ForStatement":
        return this.loop(node, frame);
      case "BinaryExpression":
        return combined(node, this.evaluate(node.left, frame), this.evaluate(node.right, frame), frame.text);
      case "Property":
        return this.evaluate(node.value, frame);
      case "SequenceExpression":
        return node.expressions.map((part) => this.evaluate(part, frame)).pop() as Known;
      case "VariableDeclarator":
        this.bind(node.id, node.init ? this.evaluate(node.init, frame) : UNKNOWN, frame, true);
        return UNKNOWN;
      case "ReturnStatement":
        if (node.argument) frame.returned.push(this.evaluate(node.argument, frame));
        return UNKNOWN;
      case "SpreadElement":
        return this.read(this.cell(this.evaluate(node.argument, frame), undefined));
      case "ForOfStatement":
      case "ForInStatement": {
        const element = this.read(this.cell(this.evaluate(node.right, frame), undefined));
        const { left } = node;
        this.bind(left.type === "VariableDeclaration" ? left.declarations[0].id : left, element, frame, true);
        return this.evaluate(node.body, frame);
      }
      default:
        return this.evaluateParts(node, frame);
    }
  }

  private evaluateParts(node: AnyNode, frame: Frame): Known {
    const isDelete = node.type === "UnaryExpression" && node.operator === "delete";
    if ((isDelete || node.type === "UpdateExpression") && node.argument.type === "MemberExpression") {
      const cell = this.cellAt(node.argument, frame);
      this.note("update", cell);
      return cell.content;
    }
    if (node.type === "ClassExpression" || node.type === "ClassDeclaration") return UNKNOWN;
    const children = childrenOf(node);
    const isHoisted = (child: AnyNode): boolean => child.type === "FunctionDeclaration";
    for (const child of children.filter(isHoisted)) this.evaluate(child, frame);
    const parts = children.map((child, i) =>
      node.type === "LogicalExpression" && i === 0 ? this.decideOrUse(child, frame) : this.evaluate(child, frame),
    );
    const isChoice = /^(Logical|Chain|Await)Expression$/.test(node.type);
    const object = isChoice ? parts.find(({ value }) => isObject(value)) : undefined;
    return object ?? { ...merged(parts), collides: losesBits(node) };
  }

  /** The left side of `??`, `||` or `&&`, which is tested and may also be the value. */
  private decideOrUse(node: AnyNode, frame: Frame): Known {
    const value = this.evaluate(node, frame);
    for (const [slot] of value.from) this.note("test", { ...this.cell(UNKNOWN, undefined), slot });
    return value;
  }

  private enter(identity: unknown, node: FunctionNode, scope: Frame, args: readonly Known[]): Known {
    if (this.active.has(identity) || this.active.size >= MOST_DEPTH) return { ...merged(args), from: [] };
    this.active.add(identity);
    const frame: Frame = { ...scope, locals: new Map(), returned: [] };
    for (const [i, param] of node.params.entries()) {
      this.bind(param, param.type === "RestElement" ? merged(args.slice(i)) : (args[i] ?? UNKNOWN), frame, true);
    }
    const last = this.evaluate(node.body, frame);
    this.active.delete(identity);
    const results = node.body.type === "BlockStatement" ? frame.returned : [last];
    return results.length === 1 ? results[0] : (results.find(({ value }) => isObject(value)) ?? merged(results));
  }

  call(fn: object, self: Known, args: readonly Known[]): Known {
    if (!this.sources.has(fn)) this.sources.set(fn, sourceOf(fn));
    const source = this.sources.get(fn);
    if (!source) return merged([self, ...args]);
    const { text, root, captured } = source;
    const frame: Frame = { locals: new Map(), text, self, captured, returned: [] };
    if (root.type !== "ClassExpression") return this.enter(fn, root as FunctionNode, frame, args);
    for (const member of root.body.body) {
      if (member.type === "MethodDefinition" && member.kind === "constructor")
        this.enter(fn, member.value, frame, args);
    }
    return UNKNOWN;
  }
}

/**
 * @param taskParams How many of the function's first parameters stand for the task, or the loop's indices.
 * @param args The values of the parameters after those.
 * @param sample A value of the first parameter.
 */
export function traceAccesses(
  fn: object,
  taskParams: number,
  args: readonly unknown[] = [],
  sample?: unknown,
): Access[] {
  const tracer = new Tracer();
  const root = sourceOf(fn)?.root;
  const params: AnyNode[] = Reflect.get(root ?? {}, "params") ?? [];
  const given = args.map((value, i): Known => {
    const name = Reflect.get(params[taskParams + i] ?? {}, "name") ?? `args[${i}]`;
    return { ...UNKNOWN, value, name };
  });
  const indices = Array.from(
    { length: taskParams },
    (_, i): Known => ({ ...TASK, value: i === 0 ? sample : undefined, stencil: { base: `#${i}`, by: [0] } }),
  );
  tracer.call(fn, UNKNOWN, [...indices, ...given]);
  if (root?.type === "ClassExpression") {
    const prototype: object = Reflect.get(fn, "prototype");
    for (const holder of [prototype, fn]) {
      const self: Known =
        holder === fn ? { ...UNKNOWN, value: fn, name: Reflect.get(fn, "name") } : { ...UNKNOWN, value: holder };
      for (const { value } of Object.values(Object.getOwnPropertyDescriptors(holder))) {
        if (typeof value === "function" && value !== fn) tracer.call(value, self, Array(taskParams).fill(TASK));
      }
    }
  }
  return tracer.accesses;
}
