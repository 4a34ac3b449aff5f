/** Statements. Every jump becomes a `break` out of a block. */
import type { AnyNode, SwitchStatement, ThrowStatement } from "acorn";
import type { Binding } from "../../codec/functions/syntax.js";
import type { Atom } from "../ir/ir.js";
import type { Context } from "./context.js";
import { condition } from "./expressions.js";
import { forLoop, forOfLoop, whileLoop } from "./loops.js";
import { type Exit, isScalar, UNDEFINED } from "./values.js";
import { bind, declare } from "./variables.js";

const NOT_COMPILED: Readonly<Record<string, string>> = {
  TryStatement: "`try` is not compiled. Catch the error outside the function.",
  ForInStatement: "`for…in` is not compiled. Count with `for (let i = 0; i < a.length; i++)`, or use `for…of`.",
  ClassDeclaration: "classes are not compiled. Use a plain object, as in `{ x, y }`.",
};

/** A function can be called from anywhere in the block that declares it. */
export function declareFunctions(t: Context, body: readonly AnyNode[]): void {
  for (const node of body) {
    if (node.type !== "FunctionDeclaration") continue;
    declare(t, t.frame.fn.source.bindings.get(node.id as AnyNode) as Binding, {
      ...t.frame.fn,
      node,
      outer: t.frame,
      born: t.clock++,
    });
  }
}

/** Each case's statements follow a block, inside which its test jumps to them. */
function switchOn(t: Context, { discriminant, cases }: SwitchStatement, names: readonly string[]): void {
  const value = t.evaluate(discriminant);
  if (!isScalar(value) && value.kind !== "constant") t.refuse("a `switch` takes a number, a boolean or a string.");
  t.block((exit) => {
    const entries: Exit[] = [];
    const dispatch = (): void => {
      for (const [n, { test }] of cases.entries()) {
        if (!test || t.isDead) continue;
        const other = t.evaluate(test);
        const matches =
          isScalar(value) && isScalar(other)
            ? t.code.op("eq", t.number(value), t.number(other))
            : Reflect.get(value, "value") === Reflect.get(other, "value");
        t.branch(value.kind === other.kind && matches, () => t.leave(entries[n]));
      }
      t.leave(entries[cases.findIndex(({ test }) => !test)] ?? exit);
    };
    const nest = (n: number): void => {
      if (n < 0) {
        dispatch();
        return;
      }
      t.block((entry) => {
        entries[n] = entry;
        nest(n - 1);
      });
      for (const each of cases[n].consequent) t.run(each);
    };
    t.frame.targets.push({ names, isDefault: true, exit });
    declareFunctions(
      t,
      cases.flatMap(({ consequent }) => consequent),
    );
    nest(cases.length - 1);
    t.frame.targets.pop();
  });
}

/** The pieces of a message: texts, and the places of numbers and booleans among `values`. */
function piecesOf(t: Context, node: AnyNode, values: Atom[]): (string | ((values: number[]) => unknown))[] {
  if (node.type === "TemplateLiteral")
    return node.quasis.flatMap(({ value }, n) => [
      value.cooked ?? "",
      ...(node.expressions[n] ? piecesOf(t, node.expressions[n], values) : []),
    ]);
  const isText = (part: AnyNode): boolean =>
    part.type === "BinaryExpression"
      ? part.operator === "+" && (isText(part.left) || isText(part.right))
      : part.type === "TemplateLiteral" || (part.type === "Literal" && typeof part.value === "string");
  if (node.type === "BinaryExpression" && isText(node))
    return [node.left, node.right].flatMap((part) => piecesOf(t, part, values));
  const value = t.evaluate(node);
  if (value.kind === "constant") return [String(value.value)];
  const n = values.push(t.number(value)) - 1;
  const isBoolean = value.kind === "boolean";
  return [(numbers) => (isBoolean ? numbers[n] !== 0 : numbers[n])];
}

function throwError(t: Context, { argument }: ThrowStatement): void {
  const isMade =
    (argument.type === "NewExpression" || argument.type === "CallExpression") && argument.arguments.length <= 1;
  const type = isMade ? t.evaluate(argument.callee) : UNDEFINED;
  const sample = type.kind === "constant" ? type.value : type.kind === "object" ? type.input.sample : undefined;
  if (!isMade || typeof sample !== "function" || !(sample === Error || sample.prototype instanceof Error))
    t.refuse("only a new error with a message can be thrown, as in `throw new RangeError(message)`.");
  const values: Atom[] = [];
  const pieces = argument.arguments.flatMap((message) => piecesOf(t, message, values));
  const id = type.kind === "object" ? type.input.id : undefined;
  t.fail(
    (numbers, inputs) => {
      const message = pieces.map((piece) => (typeof piece === "string" ? piece : String(piece(numbers)))).join("");
      throw Reflect.construct(id === undefined ? sample : (inputs[id] as ErrorConstructor), [message]);
    },
    values,
    true,
  );
}

export function run(t: Context, node: AnyNode, names: readonly string[] = []): void {
  const { frame } = t;
  switch (node.type) {
    case "EmptyStatement":
    case "FunctionDeclaration":
    case "DebuggerStatement":
      break;
    case "ExpressionStatement":
      t.perform(node.expression);
      break;
    case "BlockStatement":
      declareFunctions(t, node.body);
      for (const each of node.body) t.run(each);
      break;
    case "VariableDeclaration":
      for (const { id, init } of node.declarations) {
        if (init) bind(t, id, t.evaluate(init), node.kind !== "var");
        else if (node.kind !== "var") declare(t, frame.fn.source.bindings.get(id) as Binding);
      }
      break;
    case "IfStatement": {
      const { test, consequent, alternate } = node;
      t.branch(
        condition(t, test),
        () => t.run(consequent),
        () => alternate && t.run(alternate),
      );
      break;
    }
    case "ForStatement":
      forLoop(t, node, names);
      break;
    case "ForOfStatement":
      forOfLoop(t, node, names);
      break;
    case "WhileStatement":
    case "DoWhileStatement":
      whileLoop(t, node, names);
      break;
    case "SwitchStatement":
      switchOn(t, node, names);
      break;
    case "LabeledStatement": {
      const all = [...names, node.label.name];
      t.block((exit) => {
        frame.targets.push({ names: all, isDefault: false, exit });
        t.at(node.body, () => run(t, node.body, all));
        frame.targets.pop();
      });
      break;
    }
    case "BreakStatement":
    case "ContinueStatement": {
      const { label } = node;
      const exits = frame.targets
        .filter((target) => (label ? target.names.includes(label.name) : target.isDefault))
        .flatMap(({ exit, next }) => (node.type === "BreakStatement" ? exit : (next ?? [])));
      t.leave(exits[exits.length - 1]);
      break;
    }
    case "ReturnStatement": {
      const { result } = frame;
      // With no value, it is like reaching the function's end.
      if (node.argument && result) t.store(result, t.evaluate(node.argument), ({ born }) => born > result.born);
      else if (node.argument) t.perform(node.argument);
      t.leave(node.argument && result ? (frame.returned as Exit) : (frame.ended as Exit));
      break;
    }
    case "ThrowStatement":
      throwError(t, node);
      break;
    default:
      t.refuse(NOT_COMPILED[node.type] ?? "this kind of statement is not compiled.");
  }
}
