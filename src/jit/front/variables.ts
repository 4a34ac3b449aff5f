/** Names: reading them, declaring them and assigning to them, also by destructuring. */
import type { AnyNode, Identifier, MemberExpression, Property } from "acorn";
import type { Binding } from "../../codec/functions/syntax.js";
import { type Atom, isVar } from "../ir/ir.js";
import { capturesOf, lastingCapturesOf, UNDECLARED } from "./captures.js";
import { type Context, named } from "./context.js";
import { asRecord, itemsOf, type Key, member, setMember } from "./members.js";
import { isReassigned } from "./source.js";
import { type Frame, isScalar, isUndefined, type Slot, scalar, UNDEFINED, type Value } from "./values.js";

const GLOBALS: Readonly<Record<string, Value>> = {
  undefined: UNDEFINED,
  NaN: scalar(Number.NaN),
  Infinity: scalar(Infinity),
};

const bindingOf = (t: Context, node: AnyNode): Binding | undefined => t.frame.fn.source.bindings.get(node);

function slotOf(t: Context, binding: Binding): Slot {
  for (let frame: Frame | undefined = t.frame; frame; frame = frame.fn.outer) {
    const slot = frame.slots.get(binding);
    if (slot) return slot;
  }
  if (binding.name === "arguments") t.refuse("`arguments` is not compiled. Name the parameters, or write `...values`.");
  return t.refuse(`\`${binding.name}\` is used before its declaration.`);
}

function captured(t: Context, name: string): Value {
  const { inputs } = t;
  const { source, input } = t.frame.fn;
  if (Object.hasOwn(GLOBALS, name)) return GLOBALS[name];
  const all = inputs.derived(input, input.isFixed ? lastingCapturesOf : capturesOf);
  all.read = `kept(${inputs.constant(capturesOf)}, x${input.id})`;
  const one = inputs.field(all, source.free.indexOf(name), name);
  if (one.sample !== UNDECLARED) return inputs.valueOf(one);
  if (!process.features.inspector)
    t.refuse(`this build of Node has no inspector to read \`${name}\` with. Pass it as an argument.`);
  return t.refuse(`\`${name}\` is not defined.`);
}

/** A variable's value. A record is the variable's own storage, so it is only to be looked into. */
export function peek(t: Context, node: Identifier): Value {
  const binding = bindingOf(t, node);
  if (!binding) return captured(t, node.name);
  const slot = slotOf(t, binding);
  if (t.unassigned.has(slot) || !slot.value)
    t.refuse(`\`${node.name}\` may have no value yet. Give it one where it is declared.`);
  return t.read(slot.value);
}

export function readName(t: Context, node: Identifier): Value {
  const value = peek(t, node);
  const binding = bindingOf(t, node);
  if (value.kind !== "record" || !binding || !slotOf(t, binding).declaration) return value;
  // The variable may be given another record while this one is still in use.
  const copy = t.cells(value);
  t.copied(copy, named(value));
  return copy;
}

/** What stands before a dot or a bracket. */
export const holderOf = (t: Context, node: AnyNode): Value =>
  node.type === "Identifier" ? t.at(node, () => peek(t, node)) : t.evaluate(node);

export function keyOf(t: Context, node: MemberExpression | Property): Key {
  const key = node.type === "Property" ? node.key : node.property;
  if (key.type === "PrivateIdentifier")
    return t.refuse("a #private field cannot be read from outside its class. Make it a plain field.");
  if (!node.computed && key.type === "Identifier") return key.name;
  const value = t.evaluate(key);
  if (value.kind === "constant" && typeof value.value === "string") return value.value;
  return value.kind === "boolean" ? t.refuse("an index must be a number, but this is a boolean.") : t.number(value);
}

function note(t: Context, name: string, value: Value): void {
  if (t.frame.fn.input.isFixed) return;
  t.names.push([name, value]);
  const atom: Atom | undefined = "atom" in value ? value.atom : undefined;
  if (isVar(atom)) atom.name ||= name;
}

function assignSlot(t: Context, slot: Slot, value: Value): void {
  const isFirst = slot.value === undefined;
  t.store(slot, isFirst || slot.value?.kind === "record" ? asRecord(t, value) : value);
  if (isFirst && slot.value) note(t, slot.name, slot.value);
}

/** With no value, the variable cannot be read until it has been assigned. */
export function declare(t: Context, binding: Binding, value?: Value): void {
  const { name } = binding;
  if (isReassigned(binding)) {
    const slot = t.slot(name);
    t.frame.slots.set(binding, slot);
    t.unassigned = new Set([...t.unassigned, slot]);
    // A parameter that was left out may be given a value, as older compilers do for defaults.
    if (value && !isUndefined(value)) assignSlot(t, slot, value);
    return;
  }
  t.frame.slots.set(binding, { name, value: named(value ?? UNDEFINED), depth: t.loopDepth, born: t.clock });
  if (value) note(t, name, value);
}

/** What an assignment can go to. Its holder and its key have been evaluated. */
export interface Place {
  get(): Value;
  set(value: Value): void;
}

export function placeOf(t: Context, node: AnyNode): Place {
  if (node.type === "MemberExpression") {
    const holder = holderOf(t, node.object);
    const key = t.at(node, () => keyOf(t, node));
    return {
      get: () => t.at(node, () => member(t, holder, key)),
      set: (value) => t.at(node, () => setMember(t, holder, key, value)),
    };
  }
  if (node.type !== "Identifier") return { get: () => UNDEFINED, set: (value) => bind(t, node, value, false) };
  const binding = bindingOf(t, node);
  if (!binding)
    t.refuse(`it assigns to the captured variable \`${node.name}\`. Return the value, or store it in a typed array.`);
  const slot = slotOf(t, binding);
  if (Reflect.get(binding.defs[0].parent ?? {}, "kind") === "const" || !slot.declaration)
    t.refuse(`\`${node.name}\` is a constant.`);
  return { get: () => t.evaluate(node), set: (value) => assignSlot(t, slot, value) };
}

/** Gives the parts of a value to the names in a pattern. */
export function bind(t: Context, pattern: AnyNode, value: Value, declares: boolean): void {
  t.at(pattern, () => {
    if (pattern.type === "AssignmentPattern") {
      bind(t, pattern.left, isUndefined(value) ? t.evaluate(pattern.right) : value, declares);
    } else if (pattern.type === "ArrayPattern") {
      const isWhole =
        value.kind !== "array" || pattern.elements.some((part) => /Rest|Assignment/.test(part?.type ?? ""));
      const items = isWhole ? itemsOf(t, value) : undefined;
      for (const [n, part] of pattern.elements.entries()) {
        if (part?.type === "RestElement") bind(t, part.argument, t.tuple(items?.slice(n) ?? []), declares);
        else if (part) bind(t, part, items ? (items[n] ?? UNDEFINED) : member(t, value, n), declares);
      }
    } else if (pattern.type === "ObjectPattern") {
      if (isScalar(value)) t.refuse(`a ${value.kind} has no fields.`);
      for (const part of pattern.properties) {
        if (part.type === "RestElement") t.refuse("`...` in an object's pattern is not compiled. Name the fields.");
        bind(t, part.value, member(t, value, keyOf(t, part as Property)), declares);
      }
    } else if (declares) declare(t, bindingOf(t, pattern) as Binding, value);
    else placeOf(t, pattern).set(value);
  });
}
