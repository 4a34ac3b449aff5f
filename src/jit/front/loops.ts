/** Loops. One that counts by a fixed step to a fixed end becomes a `for`, which the passes can work on. */
import type { AnyNode, DoWhileStatement, ForOfStatement, ForStatement, WhileStatement } from "acorn";
import { type Binding, contains, walk } from "../../codec/functions/syntax.js";
import { type Atom, flatten, isVar, readIn, type Statement, statement, Var, writtenIn } from "../ir/ir.js";
import { isOperator } from "../ir/operators.js";
import type { Context } from "./context.js";
import { condition } from "./expressions.js";
import { elementAt, itemsOf, lengthOf, member } from "./members.js";
import { type Exit, scalar, type Value } from "./values.js";
import { bind } from "./variables.js";

/** A loop with constant bounds is written out if it has at most so many passes, and so many characters in all. */
const MOST_UNROLLED = { passes: 8, characters: 5000 };

/** One pass, which `continue` ends. */
function pass(t: Context, body: AnyNode, names: readonly string[], exit: Exit): void {
  t.block((next) => {
    t.frame.targets.push({ names, isDefault: true, exit, next });
    t.run(body);
    t.frame.targets.pop();
  });
}

function forever(t: Context, body: Statement[]): void {
  t.code.add(statement("loop", [], [], { body, report: t.report() }));
  t.isDead = true;
}

export function whileLoop(
  t: Context,
  node: WhileStatement | DoWhileStatement | ForStatement,
  names: readonly string[],
): void {
  t.block((exit) => {
    const test = (): void => {
      if (node.test && !t.isDead) t.branch(t.code.op("not", condition(t, node.test)), () => t.leave(exit));
    };
    const body = t.repeated(() => {
      if (node.type !== "DoWhileStatement") test();
      pass(t, node.body, names, exit);
      if (node.type === "DoWhileStatement") test();
      else if (node.type === "ForStatement" && node.update && !t.isDead) t.perform(node.update);
    });
    forever(t, body);
  });
}

interface Counting {
  readonly counter: Binding;
  readonly bound: AnyNode;
  readonly step: number;
  readonly isExclusive: boolean;
}

/** Recognises `for (let i = a; i < b; i += c)` and its relatives, where only the update assigns to `i`. */
function countingOf(t: Context, { init, test, update }: ForStatement): Counting | undefined {
  if (init?.type !== "VariableDeclaration" || init.kind !== "let" || test?.type !== "BinaryExpression" || !update)
    return undefined;
  const { bindings } = t.frame.fn.source;
  let step = Number.NaN;
  if (update.type === "UpdateExpression") step = update.operator === "++" ? 1 : -1;
  else if (update.type === "AssignmentExpression" && /^[+-]=$/.test(update.operator) && update.right.type === "Literal")
    step = (update.operator === "+=" ? 1 : -1) * Number(update.right.value);
  const counter = bindings.get(Reflect.get(update, "argument") ?? Reflect.get(update, "left"));
  if (!counter || !Number.isInteger(step) || step === 0 || !contains(init, counter.defs[0].node)) return undefined;
  const isOnLeft = bindings.get(test.left) === counter;
  const [own, bound] = isOnLeft ? [test.left, test.right] : [test.right, test.left];
  const towards = step > 0 === isOnLeft ? /^<=?$/ : /^>=?$/;
  const strays = counter.references.filter(({ identifier, init: isInit }, n, all) =>
    all[n].isWrite() ? !isInit && !contains(update, identifier) : contains(bound, identifier),
  );
  if (bindings.get(own) !== counter || !towards.test(test.operator) || strays.length > 0) return undefined;
  return { counter, bound, step, isExclusive: test.operator.length === 1 };
}

/** Whether copies of a body would stay small: it calls only `Math` and accessors, and its own loops may be short. */
function isSlight(t: Context, body: AnyNode, passes: number): boolean {
  let isPlain =
    passes <= MOST_UNROLLED.passes && t.copies * passes * (body.end - body.start) <= MOST_UNROLLED.characters;
  walk(body, (node) => {
    if (node.type === "CallExpression") isPlain &&= node.callee.type === "MemberExpression";
    if (/^(For|While|DoWhile)/.test(node.type)) isPlain &&= Reflect.get(node, "test")?.right?.type === "Literal";
  });
  return isPlain;
}

/** Whether the statements that compute a loop's end give the same before every pass. */
function isSteady(header: readonly Statement[], body: readonly Statement[]): boolean {
  const [before, inside] = [flatten(header), flatten(body)];
  const written = writtenIn(body);
  const hasCalls = inside.some(({ op }) => op === "call");
  const isPure = ({ op, to }: Statement): boolean =>
    op === "load"
      ? !hasCalls && !inside.some((each) => each.op === "store")
      : op === "check" || (isOperator(op) && !to[0].isMutable);
  return before.every(isPure) && ![...readIn(header)].some((each) => written.has(each) || (each.isMutable && hasCalls));
}

function countedLoop(
  t: Context,
  node: ForStatement,
  names: readonly string[],
  { counter, bound, step, isExclusive }: Counting,
): void {
  const { slots } = t.frame;
  const { code } = t;
  const slot = slots.get(counter);
  const variable = t.number(slot?.value as Value) as Var;
  const start = code.body.findLast(({ op, to }) => op === "copy" && to[0] === variable) as Statement;
  const [first] = start.args;
  const setCounter = (value: Atom): unknown =>
    slots.set(counter, { name: counter.name, value: scalar(value), depth: 0, born: 0 });
  let last: Atom = 0;
  const header = code.nested(() => {
    last = t.number(t.evaluate(bound));
  });
  const test = (value: Atom): Atom => code.op(isExclusive ? "lt" : "le", ...(step > 0 ? [value, last] : [last, value]));
  t.block((exit) => {
    const isFixed = header.length === 0 && !isVar(first) && !isVar(last) && Math.abs(Number(first)) < 2 ** 31;
    const passes = isFixed ? (Number(last) - Number(first)) / step : Infinity;
    if (isSlight(t, node.body, passes)) {
      const { copies } = t;
      t.copies *= Math.max(1, passes);
      for (let value = Number(first); test(value) && !t.isDead; value += step) {
        setCounter(value);
        pass(t, node.body, names, exit);
      }
      t.copies = copies;
      t.report().reason = "it is short, and was written out";
      return;
    }
    const current = new Var("number", counter.name);
    setCounter(current);
    for (const entry of t.names) if ("atom" in entry[1] && entry[1].atom === variable) entry[1] = scalar(current);
    const report = t.report();
    const body = t.repeated(() => pass(t, node.body, names, exit));
    if (isSteady(header, body)) {
      for (const each of header) code.add(each);
      code.add(statement("for", [current], [first, last], { body, step, isExclusive, report }));
      return;
    }
    const whole = t.repeated(() => {
      code.add(statement("copy", [current], [variable]));
      for (const each of header) code.add(each);
      t.branch(code.op("not", test(current)), () => t.leave(exit));
      for (const each of body) code.add(each);
      code.assign(variable, code.op("add", current, step));
    });
    code.add(statement("loop", [], [], { body: whole, report }));
    t.isDead = true;
  });
}

export function forLoop(t: Context, node: ForStatement, names: readonly string[]): void {
  if (node.init?.type === "VariableDeclaration") t.run(node.init);
  else if (node.init) t.perform(node.init);
  const counting = t.isDead ? undefined : countingOf(t, node);
  const slot = counting && t.frame.slots.get(counting.counter);
  if (counting && slot?.value?.kind === "number") countedLoop(t, node, names, counting);
  else whileLoop(t, node, names);
}

export function forOfLoop(t: Context, { left, right, body }: ForOfStatement, names: readonly string[]): void {
  const list = t.evaluate(right);
  const declaration = left.type === "VariableDeclaration" ? left : undefined;
  t.block((exit) => {
    const visit = (item: Value): void => {
      bind(t, declaration?.declarations[0].id ?? left, item, declaration !== undefined && declaration.kind !== "var");
      pass(t, body, names, exit);
    };
    if (list.kind !== "array") {
      const { length } = t.at(right, () => itemsOf(t, list));
      for (let n = 0; n < length && !t.isDead; n++) visit(member(t, list, n));
      return;
    }
    const index = new Var("number");
    const length = lengthOf(t, list);
    const report = t.report();
    const passes = t.repeated(() => visit(elementAt(t, list, index)));
    t.code.add(statement("for", [index], [0, length], { body: passes, step: 1, isExclusive: true, report }));
  });
}
