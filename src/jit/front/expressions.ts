/** Expressions, evaluated in JavaScript's order. */
import type { AnyNode, AssignmentExpression, CallExpression, LogicalExpression, UnaryExpression } from "acorn";
import { textOf } from "../../codec/functions/texts.js";
import { type Atom, isVar } from "../ir/ir.js";
import type { Operator } from "../ir/operators.js";
import { isConstructible, listOf } from "./builtins.js";
import { type Context, described } from "./context.js";
import { itemsOf, member } from "./members.js";
import { constant, type Frame, isScalar, scalar, UNDEFINED, type Value } from "./values.js";
import { holderOf, keyOf, placeOf, readName } from "./variables.js";

const ARITHMETIC: Readonly<Record<string, Operator>> = {
  ...{ "+": "add", "-": "sub", "*": "mul", "/": "div", "%": "rem", "**": "pow" },
  ...{ "&": "and", "|": "or", "^": "xor", "<<": "shl", ">>": "shr", ">>>": "shrUnsigned", "<": "lt", "<=": "le" },
};

/** esbuild's helper that gives a function its name back, which is `__name` until it is minified. */
const KEEPS_NAME = /^\((\w+), ?(\w+)\) ?=> ?[\w$]+\(\1, ?"name", ?\{ ?value(: ?\2)?, ?configurable: ?(true|!0) ?\}\)$/;
/** A counter that istanbul has added. */
const COVERAGE_COUNTER = /^cov_\w+(\(\))?\.[sfb](\[\d+\])+\+\+$/;

const NOT_COMPILED: Readonly<Record<string, string>> = {
  AwaitExpression: "`await` is not compiled. Wait outside the function.",
  TemplateLiteral: "strings are not compiled, except as the message of an error that is thrown.",
  ClassExpression: "classes are not compiled. Use a plain object, as in `{ x, y }`.",
};

const isNullish = (value: Value): boolean =>
  value.kind === "constant" && (value.value === undefined || value.value === null);

function equality(t: Context, a: Value, b: Value, isStrict: boolean): Atom {
  if (isScalar(a) && isScalar(b)) return (!isStrict || a.kind === b.kind) && t.code.op("eq", t.number(a), t.number(b));
  if (isNullish(a) && isNullish(b) && !isStrict) return true;
  if (a.kind === "constant" && b.kind === "constant") return a.value === b.value;
  if (isNullish(a) || isNullish(b) || (isStrict && a.kind !== b.kind)) return false;
  return t.refuse(`it cannot compare ${described(a)} with ${described(b)}.`);
}

function binary(t: Context, operator: string, a: Value, b: Value): Value {
  const { code } = t;
  if (/^[=!]==?$/.test(operator)) {
    const isEqual = equality(t, a, b, operator.length === 3);
    return scalar(operator.startsWith("=") ? isEqual : code.op("not", isEqual));
  }
  if (operator === ">" || operator === ">=") return binary(t, operator.replace(">", "<"), b, a);
  const isTypeTest = operator === "<" && a.kind === "constant" && b.kind === "constant";
  // A minifier writes `typeof x > "u"`.
  if (isTypeTest && typeof a.value === "string" && typeof b.value === "string") return scalar(a.value < b.value);
  if (!Object.hasOwn(ARITHMETIC, operator)) t.refuse(`the operator \`${operator}\` is not compiled.`);
  const [x, y] = [t.number(a), t.number(b)];
  return scalar(operator === "**" && y === 2 ? code.op("mul", x, x) : code.op(ARITHMETIC[operator], x, y));
}

function unary(t: Context, { operator, argument }: UnaryExpression): Value {
  if (operator === "!") return scalar(t.code.op("not", condition(t, argument)));
  if (operator === "delete") t.refuse("`delete` is not compiled.");
  if (operator === "void") {
    t.perform(argument);
    return UNDEFINED;
  }
  const value = t.evaluate(argument);
  if (operator === "typeof") {
    if (value.kind === "constant") return constant(typeof value.value);
    if (value.kind === "object") return constant(typeof value.input.sample);
    return constant(isScalar(value) || value.kind === "function" ? value.kind : "object");
  }
  const x = t.number(value);
  return scalar(operator === "-" ? t.code.op("neg", x) : operator === "~" ? t.code.op("xor", x, -1) : x);
}

/** Whether an expression has no effect and cannot fail, so that it may be evaluated even where it would be skipped. */
function isHarmless(t: Context, node: AnyNode): boolean {
  if (node.type === "UnaryExpression") return isHarmless(t, node.argument);
  if (node.type === "BinaryExpression" || node.type === "LogicalExpression")
    return node.operator !== "**" && isHarmless(t, node.left) && isHarmless(t, node.right);
  return node.type === "Literal" || node.type === "Identifier";
}

/** An expression as a test. Its parts may then have different types. */
export function condition(t: Context, node: AnyNode): Atom {
  if (node.type === "SequenceExpression") {
    for (const part of node.expressions.slice(0, -1)) t.perform(part);
    return condition(t, node.expressions[node.expressions.length - 1]);
  }
  const test = (part: AnyNode) => (): Value => scalar(condition(t, part));
  if (node.type === "ConditionalExpression")
    return t.truth(t.choose(condition(t, node.test), test(node.consequent), test(node.alternate)));
  if (node.type !== "LogicalExpression" || node.operator === "??") return t.truth(t.evaluate(node));
  const isAnd = node.operator === "&&";
  const left = condition(t, node.left);
  if (isVar(left) && isHarmless(t, node.right))
    return t.code.op(isAnd ? "both" : "either", left, condition(t, node.right));
  const decided = (): Value => scalar(!isAnd);
  return t.truth(isAnd ? t.choose(left, test(node.right), decided) : t.choose(left, decided, test(node.right)));
}

/** Whether a logical operator goes on to its right side. */
function goesOn(t: Context, operator: string, left: Value): Atom {
  if (operator.startsWith("??")) return isNullish(left);
  return operator.startsWith("&&") ? t.truth(left) : t.code.op("not", t.truth(left));
}

function logical(t: Context, { operator, left, right }: LogicalExpression): Value {
  const first = t.evaluate(left);
  return t.choose(
    goesOn(t, operator, first),
    () => t.evaluate(right),
    () => first,
  );
}

function assignment(t: Context, { operator, left, right }: AssignmentExpression): Value {
  const place = placeOf(t, left);
  const set = (value: Value): Value => {
    place.set(value);
    return value;
  };
  if (operator === "=") return set(t.evaluate(right));
  const before = place.get();
  if (!/^(&&|\|\||\?\?)=$/.test(operator)) return set(binary(t, operator.slice(0, -1), before, t.evaluate(right)));
  return t.choose(
    goesOn(t, operator, before),
    () => set(t.evaluate(right)),
    () => before,
  );
}

const listed = (t: Context, nodes: readonly (AnyNode | null)[]): Value[] =>
  nodes.flatMap((node) => {
    if (!node) return t.refuse("a list cannot have holes.");
    return node.type === "SpreadElement" ? t.at(node, () => itemsOf(t, t.evaluate(node.argument))) : [t.evaluate(node)];
  });

function invoke(t: Context, node: CallExpression, isUsed: boolean): Value {
  const { callee } = node;
  const self = callee.type === "MemberExpression" ? holderOf(t, callee.object) : undefined;
  const fn =
    self && callee.type === "MemberExpression"
      ? t.at(callee, () => member(t, self, keyOf(t, callee)))
      : t.evaluate(callee);
  if (node.optional && isNullish(fn)) return UNDEFINED;
  const args = listed(t, node.arguments);
  if (fn.kind === "function" && !fn.outer && KEEPS_NAME.test(textOf(fn.input.sample as object))) return args[0];
  return t.call(fn, args, self, isUsed);
}

function thisOf(t: Context): Value {
  let frame: Frame | undefined = t.frame;
  while (frame?.fn.node.type === "ArrowFunctionExpression") frame = frame.fn.outer;
  return (
    frame?.self ??
    t.refuse(
      "it cannot read the `this` of the code around it. Copy what it needs into variables first: `const { size } = this`.",
    )
  );
}

export function evaluate(t: Context, node: AnyNode): Value {
  switch (node.type) {
    case "Literal":
      if (typeof node.value === "number" || typeof node.value === "boolean") return scalar(node.value);
      return node.regex || node.bigint ? t.refuse("only numbers and booleans are compiled.") : constant(node.value);
    case "Identifier":
      return readName(t, node);
    case "ThisExpression":
      return thisOf(t);
    case "UnaryExpression":
      return unary(t, node);
    case "BinaryExpression":
      return binary(t, node.operator, t.evaluate(node.left), t.evaluate(node.right));
    case "LogicalExpression":
      return logical(t, node);
    case "ConditionalExpression":
      return t.choose(
        condition(t, node.test),
        () => t.evaluate(node.consequent),
        () => t.evaluate(node.alternate),
      );
    case "AssignmentExpression":
      return assignment(t, node);
    case "UpdateExpression": {
      if (COVERAGE_COUNTER.test(t.frame.fn.source.text.slice(node.start, node.end))) return scalar(0);
      const place = placeOf(t, node.argument);
      const before = t.number(place.get());
      const after = t.code.op(node.operator === "++" ? "add" : "sub", before, 1);
      place.set(scalar(after));
      return scalar(node.prefix ? after : before);
    }
    case "SequenceExpression":
      for (const part of node.expressions.slice(0, -1)) t.perform(part);
      return t.evaluate(node.expressions[node.expressions.length - 1]);
    case "ChainExpression":
      return t.evaluate(node.expression);
    case "MemberExpression": {
      const holder = holderOf(t, node.object);
      return node.optional && isNullish(holder) ? UNDEFINED : member(t, holder, keyOf(t, node));
    }
    case "CallExpression":
      return invoke(t, node, true);
    case "NewExpression": {
      const type = t.evaluate(node.callee);
      if (type.kind !== "constant" || !isConstructible(type.value))
        t.refuse("`new` makes only typed arrays, arrays and `Random` here. Use a plain object, as in `{ x, y }`.");
      return t.call(type, listed(t, node.arguments));
    }
    case "ArrayExpression":
      return listOf(t, listed(t, node.elements));
    case "ObjectExpression": {
      const fields = node.properties.map((part): [string, Value] => {
        if (part.type !== "Property" || part.kind !== "init")
          return t.refuse("an object here has only plain fields, with no `...` and no getter.");
        const key = keyOf(t, part);
        return [isVar(key as Atom) ? t.refuse("an object's fields must be named.") : `${key}`, t.evaluate(part.value)];
      });
      return t.record(fields, false);
    }
    case "ArrowFunctionExpression":
    case "FunctionExpression":
      return { ...t.frame.fn, node, outer: t.frame, born: t.clock++ };
    default:
      return t.refuse(NOT_COMPILED[node.type] ?? "this kind of expression is not compiled.");
  }
}

/** Evaluates an expression for its effects. A minifier writes `if` in these ways, with sides of any type. */
export function perform(t: Context, node: AnyNode): void {
  if (node.type === "SequenceExpression") for (const part of node.expressions) t.perform(part);
  else if (node.type === "ConditionalExpression")
    t.branch(
      condition(t, node.test),
      () => t.perform(node.consequent),
      () => t.perform(node.alternate),
    );
  else if (node.type === "LogicalExpression" && node.operator !== "??") {
    const left = condition(t, node.left);
    t.branch(node.operator === "&&" ? left : t.code.op("not", left), () => t.perform(node.right));
  } else if (node.type === "CallExpression") invoke(t, node, false);
  else evaluate(t, node);
}
