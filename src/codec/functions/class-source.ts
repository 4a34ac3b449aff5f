/** What the source of a class tells, and the edits that let it be defined again with nothing running. */
import type { AnyNode, ClassExpression } from "acorn";
import { PARENT } from "../definition.js";
import { type Edit, memberName, parentsIn, walk } from "./syntax.js";
import { useAt } from "./uses.js";

/** A method or accessor that a class's own source defines. */
export interface Method {
  readonly text: string;
  readonly isStatic: boolean;
  /** Its name in the source that is sent. */
  readonly name: string;
  /** Whether that name stands in for a computed one, to which the method is moved on arrival. */
  readonly renamed: boolean;
}

const EXPORT_IT = "Export the class from a JavaScript module that places can import.";

/**
 * Removes all that would run when the class is defined again. Its parent, its static fields and the computed names
 * of its methods travel as values, taken from the class as it now is.
 */
export function classEdits(
  node: ClassExpression,
  text: string,
  methods: Method[],
  refuse: (problem: string) => void,
): Edit[] {
  const edits: Edit[] = node.superClass ? [[node.superClass.start, node.superClass.end, PARENT]] : [];
  for (const member of node.body.body) {
    const remove = (): number => edits.push([member.start, member.end, ";"]);
    if (member.type === "StaticBlock") remove();
    else if (member.type === "PropertyDefinition" && member.static) {
      if (member.key.type === "PrivateIdentifier") {
        refuse(`its static #${member.key.name} cannot be read. Drop the #. Or: ${EXPORT_IT}`);
      }
      remove();
    } else if (member.type === "PropertyDefinition") {
      if (member.computed && !/^Symbol\.\w+$/.test(text.slice(member.key.start, member.key.end)))
        refuse(`it has a field with a computed name. Set that in the constructor. Or: ${EXPORT_IT}`);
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

export const declaresPrivate = (node: AnyNode, name: string): boolean =>
  node.type === "ClassBody" &&
  node.body.some((member) => "key" in member && member.key.type === "PrivateIdentifier" && member.key.name === name);

/** A private method that only the constructor calls is not missed by an instance that has already been made. */
export function neededPrivateName({ body }: ClassExpression): string | undefined {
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

/** The static fields that a class or function writes to, each with whether it does so only by counting, as `++` does. */
export function writtenStatics(root: AnyNode): Map<string, boolean> {
  const own = Reflect.get(root, "id")?.name;
  const parents = parentsIn(root);
  const written = new Map<string, boolean>();
  walk(root, (node, above) => {
    const isClass =
      (node.type === "Identifier" && node.name === own) ||
      (node.type === "MetaProperty" && node.meta.name === "new") ||
      (node.type === "MemberExpression" && memberName(node) === "constructor") ||
      (node.type === "ThisExpression" && above.some((a) => a.type === "MethodDefinition" && a.static));
    const use = isClass ? useAt(node, parents) : undefined;
    if (!use?.writes) return;
    const parent = above[above.length - 1];
    const name = (parent.type === "MemberExpression" && memberName(parent)) || "";
    written.set(name, use.reads && written.get(name) !== false);
  });
  return written;
}
