/**
 * Recognises a lazy initialiser, such as `table ??= build()`. It is the one assignment to a captured variable that may
 * travel: it happens only while the variable is unset, and its value does not depend on the call, so every copy of the
 * variable comes to hold the same.
 */
import type { AnyNode, AssignmentExpression } from "acorn";
import { ancestorsOf, contains, isFunctionNode, type Parents, type Reference, walk } from "./syntax.js";
import { isLiteral } from "./uses.js";

const isName = (node: AnyNode, name: string): boolean => node.type === "Identifier" && node.name === name;

/** What a test being true says of the variable, if it is about nothing else. */
function verdictOf(test: AnyNode, name: string): "set" | "unset" | undefined {
  if (isName(test, name)) return "set";
  if (test.type === "UnaryExpression" && test.operator === "!") {
    const inner = verdictOf(test.argument, name);
    return inner && (inner === "set" ? "unset" : "set");
  }
  if (test.type !== "BinaryExpression" || !/^[=!]==?$/.test(test.operator)) return undefined;
  const [subject, other] = isLiteral(test.left) ? [test.right, test.left] : [test.left, test.right];
  const isTypeof = subject.type === "UnaryExpression" && subject.operator === "typeof";
  if (!isName(isTypeof ? subject.argument : subject, name) || !isLiteral(other)) return undefined;
  if (other.type === "Literal" && other.value !== (isTypeof ? "undefined" : null)) return undefined;
  return test.operator.startsWith("=") ? "unset" : "set";
}

const returns = (node: AnyNode): boolean =>
  node.type === "ReturnStatement" || (node.type === "BlockStatement" && node.body.some(returns));

/** The stretch of code round the assignment that runs only while the variable is unset. */
function guardedRegion(assignment: AssignmentExpression, name: string, parents: Parents): AnyNode[] | undefined {
  const { operator, right } = assignment;
  if (operator === "??=" || operator === "||=") return [right];
  if (operator !== "=") return undefined;
  if (right.type === "LogicalExpression" && right.operator !== "&&" && isName(right.left, name)) return [right];
  let child: AnyNode = assignment;
  for (const node of ancestorsOf(assignment, parents)) {
    if (isFunctionNode(node)) break;
    if (node.type === "IfStatement" || node.type === "ConditionalExpression") {
      const wanted = child === node.consequent ? "unset" : "set";
      if (child !== node.test && verdictOf(node.test, name) === wanted) return [child];
    } else if (node.type === "LogicalExpression" && child === node.right) {
      if (verdictOf(node.left, name) === (node.operator === "&&" ? "unset" : "set")) return [child];
    } else if (node.type === "BlockStatement") {
      const before = node.body.slice(0, node.body.indexOf(child as never) + 1);
      const exit = before.findIndex(
        (line) => line.type === "IfStatement" && verdictOf(line.test, name) === "set" && returns(line.consequent),
      );
      if (exit >= 0) return before.slice(exit + 1);
    }
    child = node;
  }
  return undefined;
}

/** Whether the code uses `this`, or a parameter or local variable from outside itself. */
function dependsOnCall(region: readonly AnyNode[], references: readonly Reference[]): boolean {
  const isInside = (node: AnyNode): boolean => region.some((part) => contains(part, node));
  let usesThis = false;
  for (const part of region) {
    walk(part, (node) => {
      usesThis ||= node.type === "ThisExpression";
      return node.type !== "FunctionExpression" && node.type !== "ClassBody";
    });
  }
  return (
    usesThis ||
    references.some(
      ({ identifier, resolved }) =>
        isInside(identifier) && resolved !== null && !resolved.defs.some(({ node }) => isInside(node)),
    )
  );
}

/**
 * The assignment that a write belongs to, if it is a lazy initialiser.
 *
 * @param references Every use of any name in the function.
 */
export function lazyAssignment(
  { identifier }: Reference,
  references: readonly Reference[],
  parents: Parents,
): AssignmentExpression | undefined {
  const assignment = parents.get(identifier);
  if (assignment?.type !== "AssignmentExpression" || assignment.left !== identifier) return undefined;
  // `found ||= true` is a result on its way out, not a value that is made on demand.
  if (isLiteral(assignment.right)) return undefined;
  const region = guardedRegion(assignment, identifier.name, parents);
  return region && !dependsOnCall(region, references) ? assignment : undefined;
}
