/** What a function's source alone tells: the text to send, the names it takes from outside, and why it cannot go. */
import type { AnyNode, ClassExpression, Expression, MemberExpression, Program } from "acorn";
import { PARENT } from "../definition.js";
import { freeReferences, ownsThis, parse, walk } from "./syntax.js";

/** Stands for `import.meta`, and travels as a captured variable. */
export const IMPORT_META = "$apgasImportMeta";

export interface FreeName {
  readonly name: string;
  assigned: boolean;
  /** The members that are read, if the name is only ever used as `name.member`. */
  members: Set<string> | undefined;
  assignedMember: string | undefined;
}

/** A method or accessor that a class's own source defines. */
export interface Method {
  readonly text: string;
  readonly isStatic: boolean;
  /** Its name in the source that is sent. */
  readonly name: string;
  /** Whether that name stands in for a computed one, to which the method is moved on arrival. */
  readonly renamed: boolean;
}

export interface Analysis {
  /** An expression that makes the function and runs nothing else. */
  readonly source: string;
  readonly isClass: boolean;
  readonly hasParent: boolean;
  readonly strict: boolean;
  readonly free: readonly FreeName[];
  readonly usesImport: boolean;
  readonly methods: readonly Method[];
  /** A private name that instances of this class need. */
  readonly privateName: string | undefined;
  readonly problem: string | undefined;
}

const OPTIONS = { allowSuperOutsideMethod: true, allowImportExportEverywhere: true, checkPrivateFields: false };

const PROBLEMS = {
  this: "it uses the `this` of the code around it. Copy what it needs into variables first: `const { size } = this`.",
  super: "it uses `super` apart from its class or object. Send the whole instance, or export the class from a module.",
  arguments: "it uses the `arguments` of the function around it. Copy them into variables first.",
  private: (name: string) => `it uses #${name} outside its class. Copy the value into a variable first.`,
  static:
    "it has static #private members, which cannot be read. Export the class from a module that places can import.",
  field: "it has a field with a computed name. Export the class from a module that places can import.",
};

type Edit = readonly [start: number, end: number, text: string];

const expressionOf = (program: Program): Expression => (program.body[0] as { expression: Expression }).expression;

function tryParse(text: string): Program | undefined {
  try {
    return parse(text, OPTIONS);
  } catch {
    return undefined;
  }
}

/** Rewrites a method or accessor, whose text is no expression, as a function. */
function methodAsFunction(text: string): string | undefined {
  const wrapped = `({${text}\n})`;
  const program = tryParse(wrapped);
  const object = program && expressionOf(program);
  const method = object?.type === "ObjectExpression" ? object.properties[0] : undefined;
  if (method?.type !== "Property" || method.value.type !== "FunctionExpression") return undefined;
  const { async, generator, start, end } = method.value;
  return `${async ? "async " : ""}function${generator ? "*" : ""} ${wrapped.slice(start, end)}`;
}

/**
 * Removes all that would run when the class is defined again. Its parent, its static fields and the computed names
 * of its methods travel as values, taken from the class as it now is.
 */
function classEdits(node: ClassExpression, text: string, methods: Method[], refuse: (problem: string) => void): Edit[] {
  const edits: Edit[] = node.superClass ? [[node.superClass.start, node.superClass.end, PARENT]] : [];
  for (const member of node.body.body) {
    const remove = (): number => edits.push([member.start, member.end, ";"]);
    if (member.type === "StaticBlock") remove();
    else if (member.type === "PropertyDefinition" && member.static) {
      if (member.key.type === "PrivateIdentifier") refuse(PROBLEMS.static);
      remove();
    } else if (member.type === "PropertyDefinition") {
      if (member.computed && !/^Symbol\.\w+$/.test(text.slice(member.key.start, member.key.end)))
        refuse(PROBLEMS.field);
    } else {
      const { key, computed, start, end } = member;
      // A method must stay in the class to reach private names and `super`, so one with a computed name is renamed.
      const name = computed ? `${PARENT}${start}` : String(Reflect.get(key, "name") ?? Reflect.get(key, "value"));
      if (computed) edits.push([key.start, key.end, JSON.stringify(name)]);
      methods.push({ text: text.slice(start, end), isStatic: member.static, name, renamed: computed });
    }
  }
  return edits;
}

/** Applies edits and keeps the line count, so that stack traces still point at the right lines. */
function edited(text: string, edits: Edit[]): string {
  let result = "";
  let done = 0;
  for (const [start, end, replacement] of edits.sort((a, b) => a[0] - b[0])) {
    if (start < done) continue;
    result += text.slice(done, start) + replacement + text.slice(start, end).replace(/[^\n]/g, "");
    done = end;
  }
  return result + text.slice(done);
}

function memberName({ computed, property }: MemberExpression): string | undefined {
  if (!computed) return property.type === "Identifier" ? property.name : undefined;
  return property.type === "Literal" && typeof property.value === "string" ? property.value : undefined;
}

function isAssigned(node: AnyNode, parent: AnyNode): boolean {
  if (parent.type === "AssignmentExpression") return parent.left === node;
  return parent.type === "UpdateExpression" || (parent.type === "UnaryExpression" && parent.operator === "delete");
}

const declaresPrivate = (node: AnyNode, name: string): boolean =>
  node.type === "ClassBody" &&
  node.body.some((member) => "key" in member && member.key.type === "PrivateIdentifier" && member.key.name === name);

/** A private method that only the constructor calls is not missed by an instance that has already been made. */
function neededPrivateName({ body }: ClassExpression): string | undefined {
  const declared: string[] = [];
  const needed = new Set<string>();
  for (const member of body.body) {
    if (member.type === "StaticBlock") continue;
    const name = member.key.type === "PrivateIdentifier" && !member.static ? member.key.name : undefined;
    if (name) declared.push(name);
    if (name && member.type === "PropertyDefinition") needed.add(name);
    if (!member.value || (member.type === "MethodDefinition" && member.kind === "constructor")) continue;
    walk(member.value, (node) => {
      if (node.type === "PrivateIdentifier") needed.add(node.name);
    });
  }
  return declared.find((name) => needed.has(name));
}

function freeNames(program: Program, refuse: (problem: string) => void): FreeName[] {
  const accesses = new Map<AnyNode, { member: string | undefined; assigned: boolean }>();
  walk(program, (node, above) => {
    if (node.type === "MemberExpression") {
      accesses.set(node.object, { member: memberName(node), assigned: isAssigned(node, above[above.length - 1]) });
    } else if (node.type === "ThisExpression" && !above.some(ownsThis)) refuse(PROBLEMS.this);
    else if (node.type === "Super") {
      const hasHome = above.some((a) => a.type === "ClassBody" || (a.type === "Property" && ownsThis(a.value)));
      if (!hasHome) refuse(PROBLEMS.super);
    } else if (node.type === "PrivateIdentifier" && !above.some((a) => declaresPrivate(a, node.name))) {
      refuse(PROBLEMS.private(node.name));
    }
  });
  const names = new Map<string, FreeName>();
  for (const reference of freeReferences(program)) {
    const { name } = reference.identifier;
    if (name === "arguments") refuse(PROBLEMS.arguments);
    if (["undefined", "NaN", "Infinity", "globalThis", PARENT].includes(name)) continue;
    const free = names.get(name) ?? { name, assigned: false, members: new Set(), assignedMember: undefined };
    names.set(name, free);
    free.assigned ||= reference.isWrite();
    const access = accesses.get(reference.identifier);
    if (access?.member === undefined) free.members = undefined;
    else free.members?.add(access.member);
    if (access?.assigned) free.assignedMember ??= access.member;
  }
  return [...names.values()];
}

/** Returns nothing for text that is not JavaScript, as a native function's is. */
export function analyse(functionText: string): Analysis | undefined {
  let text = `(${functionText}\n)`;
  let program = tryParse(text);
  if (!program) {
    const source = methodAsFunction(functionText);
    text = `(${source}\n)`;
    program = source === undefined ? undefined : tryParse(text);
  }
  if (!program) return undefined;

  let problem: string | undefined;
  const refuse = (found: string): void => {
    problem ??= found;
  };
  const root = expressionOf(program);
  const isClass = root.type === "ClassExpression";
  const methods: Method[] = [];
  const edits = isClass ? classEdits(root, text, methods, refuse) : [];
  let usesImport = false;
  walk(program, (node) => {
    if (node.type === "MetaProperty" && node.meta.name === "import") edits.push([node.start, node.end, IMPORT_META]);
    const isVitestImport = node.type === "Identifier" && node.name === "__vite_ssr_dynamic_import__";
    if (isVitestImport) edits.push([node.start, node.end, "import"]);
    usesImport ||= isVitestImport || node.type === "ImportExpression";
  });
  if (edits.length > 0) {
    text = edited(text, edits);
    program = parse(text, OPTIONS);
  }
  const free = freeNames(program, refuse);
  return {
    source: text.slice(1, -2),
    isClass,
    hasParent: isClass && Boolean(root.superClass),
    strict: tryParse(`"use strict"; ${text}`) !== undefined,
    free,
    usesImport,
    methods,
    privateName: isClass ? neededPrivateName(root) : undefined,
    problem,
  };
}
