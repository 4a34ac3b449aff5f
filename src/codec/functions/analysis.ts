/** What a function's source alone tells: the text to send, the names it takes from outside, and why it cannot go. */
import type { AnyNode, Expression, Program } from "acorn";
import { HELPERS, PARENT } from "../definition.js";
import { classEdits, declaresPrivate, type Method, neededPrivateName, writtenStatics } from "./class-source.js";
import { lazyAssignment } from "./lazy.js";
import {
  ancestorsOf,
  contains,
  type Edit,
  edited,
  memberName,
  ownsThis,
  type Parents,
  parentsIn,
  parse,
  type Reference,
  scopesOf,
  tryParse,
  walk,
  wrapIn,
} from "./syntax.js";
import { combined, type Use, useOf } from "./uses.js";

/** Stands for `import.meta`, and travels as a captured variable. */
export const IMPORT_META = "$apgasImportMeta";

export interface FreeName {
  readonly name: string;
  /** Whether the variable itself is assigned: only by lazy initialisers, or in any other way too. */
  readonly assigned: "lazily" | "plainly" | undefined;
  /** The members that are read, if the name is only ever used as `name.member`. */
  readonly members: ReadonlySet<string> | undefined;
  readonly assignedMember: string | undefined;
  /** What the function does with it, or for a class, what each member that names it does. */
  readonly uses: readonly Use[];
}

export interface Analysis {
  /** An expression that makes the function and runs nothing else. */
  readonly source: string;
  readonly isClass: boolean;
  readonly hasParent: boolean;
  readonly strict: boolean;
  readonly free: readonly FreeName[];
  /** The names that it reads, and never sets, as members of `globalThis`. */
  readonly globalsRead: readonly string[];
  readonly usesImport: boolean;
  readonly methods: readonly Method[];
  /** A private name that instances of this class need. */
  readonly privateName: string | undefined;
  /** See `writtenStatics`. */
  readonly writtenStatics: ReadonlyMap<string, boolean>;
  readonly problem: string | undefined;
}

const OPTIONS = { allowSuperOutsideMethod: true, allowImportExportEverywhere: true, checkPrivateFields: false };

const PROBLEMS = {
  this: "it uses the `this` of the code around it. Copy what it needs into variables first: `const { size } = this`. If it is a field of a class, make it a method.",
  super: "it uses `super` apart from its class or object. Send the whole instance, or export the class from a module.",
  arguments: "it uses the `arguments` of the function around it. Copy them into variables first.",
  private: (name: string) => `it uses #${name} outside its class. Copy the value into a variable first.`,
};

const NEVER_CAPTURED = ["undefined", "NaN", "Infinity", "globalThis", PARENT, HELPERS];

/** A counter that istanbul has added, such as `cov_1x().s[3]++`. */
const COVERAGE_COUNTER = /^cov_\w+(\(\))?\.[sfb](\[\d+\])+$/;

const expressionOf = (program: Program): Expression => (program.body[0] as { expression: Expression }).expression;

/** Rewrites a method or accessor, whose text is no expression, as a function. */
function methodAsFunction(text: string): string | undefined {
  const wrapped = `({${text}\n})`;
  const program = tryParse(wrapped, OPTIONS);
  const object = program && expressionOf(program);
  const method = object?.type === "ObjectExpression" ? object.properties[0] : undefined;
  if (method?.type !== "Property" || method.value.type !== "FunctionExpression") return undefined;
  const { async, generator, start, end } = method.value;
  return `${async ? "async " : ""}function${generator ? "*" : ""} ${wrapped.slice(start, end)}`;
}

/** The tree of any function's text, and the text that its positions refer to. Nothing for a native function. */
export function parseFunction(functionText: string): { text: string; program: Program; root: Expression } | undefined {
  let text = `(${functionText}\n)`;
  let program = tryParse(text, OPTIONS);
  if (!program) {
    const source = methodAsFunction(functionText);
    text = `(${source}\n)`;
    program = source === undefined ? undefined : tryParse(text, OPTIONS);
  }
  return program && { text, program, root: expressionOf(program) };
}

function isConstructorOf(node: AnyNode): boolean {
  if (node.type === "ChainExpression") return isConstructorOf(node.expression);
  return node.type === "MemberExpression" && memberName(node) === "constructor";
}

/** The operands of a comparison with `x.constructor`, which must take all copies of a class for one. */
function comparedClasses(node: AnyNode): AnyNode[] {
  if (node.type === "SwitchStatement" && isConstructorOf(node.discriminant)) {
    return [node.discriminant, ...node.cases.flatMap(({ test }) => test ?? [])];
  }
  if (node.type !== "BinaryExpression" || !/^[=!]==?$/.test(node.operator)) return [];
  const operands = [node.left, node.right];
  const canWrap = operands.every(({ type }) => type !== "SequenceExpression");
  return canWrap && operands.some(isConstructorOf) ? operands : [];
}

const isHelperCall = (node: AnyNode | undefined): boolean =>
  node?.type === "CallExpression" &&
  node.callee.type === "MemberExpression" &&
  Reflect.get(node.callee.object, "name") === HELPERS;

/** The expression that assigns, where a write is part of one. */
const assignmentOf = ({ identifier }: Reference, parents: Parents): AnyNode | undefined =>
  ancestorsOf(identifier, parents).find(
    (node) =>
      (node.type === "AssignmentExpression" && contains(node.left, identifier)) ||
      (node.type === "UpdateExpression" && node.argument === identifier),
  );

/** Has lazy initialisers tell of their value. With `trapped`, other assignments throw when they are reached. */
function assignmentEdits(program: Program, trapped: readonly string[]): Edit[] {
  const scopes = scopesOf(program);
  const writes = scopes[0].through.filter((reference) => reference.isWrite());
  if (writes.length === 0) return [];
  const parents = parentsIn(program);
  const references = scopes.flatMap((scope) => scope.references);
  return writes.flatMap((write): Edit[] => {
    const { name } = write.identifier;
    const lazy = lazyAssignment(write, references, parents);
    if (lazy) return isHelperCall(parents.get(lazy)) ? [] : wrapIn(` ${HELPERS}.initialised("${name}", `, lazy);
    const assignment = trapped.includes(name) ? assignmentOf(write, parents) : undefined;
    return assignment ? [[assignment.start, assignment.end, ` ${HELPERS}.refuse("${name}")`]] : [];
  });
}

function checkStandsAlone(program: Program, refuse: (problem: string) => void): void {
  walk(program, (node, above) => {
    if (node.type === "ThisExpression" && !above.some(ownsThis)) refuse(PROBLEMS.this);
    else if (node.type === "Super") {
      const hasHome = above.some((a) => a.type === "ClassBody" || (a.type === "Property" && ownsThis(a.value)));
      if (!hasHome) refuse(PROBLEMS.super);
    } else if (node.type === "PrivateIdentifier" && !above.some((a) => declaresPrivate(a, node.name))) {
      refuse(PROBLEMS.private(node.name));
    }
  });
}

function isAssigned(node: AnyNode, parent: AnyNode | undefined): boolean {
  if (parent?.type === "AssignmentExpression") return parent.left === node;
  return parent?.type === "UpdateExpression" || (parent?.type === "UnaryExpression" && parent.operator === "delete");
}

function freeName(name: string, mentions: readonly Reference[], root: Expression, parents: Parents): FreeName {
  const accesses = mentions.map(({ identifier }) => {
    const parent = parents.get(identifier);
    if (parent?.type !== "MemberExpression" || parent.object !== identifier) return undefined;
    return { member: memberName(parent), assigned: isAssigned(parent, parents.get(parent)) };
  });
  const members = accesses.flatMap((access) => access?.member ?? []);
  const writes = mentions.filter((mention) => mention.isWrite());
  const isLazy = ({ identifier }: Reference): boolean => isHelperCall(ancestorsOf(identifier, parents)[1]);
  const uses = (root.type === "ClassExpression" ? root.body.body : [root])
    .map((part) => mentions.filter(({ identifier }) => contains(part, identifier)))
    .filter((inside) => inside.length > 0)
    .map((inside) => combined(inside.map((mention) => useOf(mention, parents))));
  return {
    name,
    assigned: writes.length === 0 ? undefined : writes.every(isLazy) ? "lazily" : "plainly",
    members: members.length === mentions.length ? new Set(members) : undefined,
    assignedMember: accesses.find((access) => access?.assigned && access.member !== undefined)?.member,
    uses,
  };
}

function globalsRead(program: Program): string[] {
  const isSet = new Map<string, boolean>();
  walk(program, (node, above) => {
    if (node.type !== "MemberExpression" || !/^global(This)?$/.test(Reflect.get(node.object, "name") ?? "")) return;
    const name = memberName(node) ?? "";
    isSet.set(name, isSet.get(name) === true || isAssigned(node, above.at(-1)));
  });
  return [...isSet].flatMap(([name, set]) => (set ? [] : name));
}

function freeNames(program: Program): FreeName[] {
  const mentions = new Map<string, Reference[]>();
  for (const reference of scopesOf(program)[0].through) {
    const { name } = reference.identifier;
    if (NEVER_CAPTURED.includes(name)) continue;
    if (!mentions.has(name)) mentions.set(name, []);
    mentions.get(name)?.push(reference);
  }
  const parents = parentsIn(program);
  return [...mentions].map(([name, references]) => freeName(name, references, expressionOf(program), parents));
}

/**
 * Returns nothing for text that is not JavaScript, as a native function's is.
 *
 * @param trapped Captured variables whose assignments are replaced by code that throws.
 */
export function analyse(functionText: string, trapped: readonly string[] = []): Analysis | undefined {
  const parsed = parseFunction(functionText);
  if (!parsed) return undefined;
  const { root } = parsed;
  let problem: string | undefined;
  const refuse = (found: string): void => {
    problem ??= found;
  };
  const isClass = root.type === "ClassExpression";
  const methods: Method[] = [];
  const edits = isClass ? classEdits(root, parsed.text, methods, refuse) : [];
  const removed = edits.map(([start, end]) => ({ start, end }));
  let usesImport = false;
  walk(parsed.program, (node) => {
    if (removed.some((part) => contains(part, node))) return false;
    const replace = (text: string): number => edits.push([node.start, node.end, text]);
    if (node.type === "MetaProperty" && node.meta.name === "import") replace(IMPORT_META);
    const isVitestImport = node.type === "Identifier" && node.name === "__vite_ssr_dynamic_import__";
    if (isVitestImport) replace("import");
    usesImport ||= isVitestImport || node.type === "ImportExpression";
    const counted = node.type === "UpdateExpression" ? node.argument : undefined;
    if (counted && COVERAGE_COUNTER.test(parsed.text.slice(counted.start, counted.end))) replace(" 0");
    for (const operand of comparedClasses(node)) edits.push(...wrapIn(` ${HELPERS}.lineage(`, operand));
    return true;
  });
  let { text, program } = parsed;
  const apply = (changes: readonly Edit[]): void => {
    if (changes.length === 0) return;
    text = edited(text, changes);
    program = parse(text, OPTIONS);
  };
  apply(edits);
  apply(assignmentEdits(program, trapped));
  checkStandsAlone(program, refuse);
  const free = freeNames(program);
  if (free.some(({ name }) => name === "arguments")) refuse(PROBLEMS.arguments);
  return {
    source: text.slice(1, -2),
    isClass,
    hasParent: isClass && Boolean(root.superClass),
    strict: tryParse(`"use strict"; ${text}`, OPTIONS) !== undefined,
    free,
    globalsRead: globalsRead(program),
    usesImport,
    methods,
    privateName: isClass ? neededPrivateName(root) : undefined,
    writtenStatics: writtenStatics(expressionOf(program)),
    problem,
  };
}
