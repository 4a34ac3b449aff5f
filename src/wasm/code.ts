/** Instruction sequences as nested arrays, and their flattening into WebAssembly's binary format. */

/** The target of a branch. Its depth is worked out when the function is flattened. */
export type Label = symbol;

type Marker = { readonly open: Label } | { readonly close: Label } | { readonly depthOf: Label };

/** A byte, or any nesting of bytes. An expression is its operands' code followed by its opcode. */
export type Code = number | Marker | readonly Code[];

export const VALUE_TYPES = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b } as const;
export type ValueType = keyof typeof VALUE_TYPES;

/** Unsigned LEB128. */
export function unsigned(value: number): number[] {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 128);
  bytes.push(rest);
  return bytes;
}

/** Signed LEB128. */
export function signed(value: bigint): number[] {
  const bytes: number[] = [];
  let rest = value;
  for (; rest < -64n || rest >= 64n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  bytes.push(Number(rest & 127n));
  return bytes;
}

export function flatten(code: Code, bytes: number[] = [], labels: Label[] = []): number[] {
  if (typeof code === "number") bytes.push(code);
  else if ("length" in code) for (const part of code) flatten(part, bytes, labels);
  else if ("open" in code) labels.push(code.open);
  else if ("close" in code) labels.pop();
  else {
    const index = labels.lastIndexOf(code.depthOf);
    if (index < 0) throw new Error("a branch names a label that does not enclose it");
    bytes.push(...unsigned(labels.length - 1 - index));
  }
  return bytes;
}

function structured(opcode: number, body: (label: Label) => Code): Code {
  const label = Symbol();
  return [opcode, 0x40, { open: label }, body(label), { close: label }, 0x0b];
}

/** A branch to the label leaves the block. */
export const block = (body: (exit: Label) => Code): Code => structured(0x02, body);
/** A branch to the label starts the body again; falling off its end leaves the loop. */
export const loop = (body: (again: Label) => Code): Code => structured(0x03, body);
export const br = (label: Label): Code => [0x0c, { depthOf: label }];
export const brIf = (label: Label, condition: Code): Code => [condition, 0x0d, { depthOf: label }];
export const ret = (value: Code = []): Code => [value, 0x0f];
export const select = (condition: Code, ifTrue: Code, ifFalse: Code): Code => [ifTrue, ifFalse, condition, 0x1b];

export function ifElse(condition: Code, ifTrue: Code, ifFalse?: Code): Code {
  return [condition, structured(0x04, () => (ifFalse === undefined ? ifTrue : [ifTrue, 0x05, ifFalse]))];
}

/** Tests before each pass. */
export function whileLoop(condition: Code, body: Code): Code {
  return ifElse(
    condition,
    loop((again) => [body, brIf(again, condition)]),
  );
}
