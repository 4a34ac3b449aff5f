/** The types of the kernel language. Each exists once, so types are compared with `===`. */

/** `index` is a signed integer as wide as an address: 64 bits in C and 32 in WebAssembly. It must not overflow. */
export type NumberKind = "i32" | "i64" | "index" | "f32" | "f64";

/** What a pointer points to. Integers of up to 32 bits are loaded as an `i32`. */
export type Element = "i8" | "u8" | "i16" | "u16" | "i32" | "u32" | "i64" | "f32" | "f64";

/** The memory of an OpenCL device that a pointer points into. With none, it is the thread's own. */
export type Space = "global" | "local" | "constant";

export interface Type {
  /** As it is written in C and in messages. */
  readonly name: string;
  readonly kind: NumberKind | "pointer";
  /** 1 for a scalar. */
  readonly lanes: number;
  readonly element?: Element;
  readonly space?: Space;
}

export const BYTES: Readonly<Record<Element, number>> = {
  ...{ i8: 1, u8: 1, i16: 2, u16: 2 },
  ...{ i32: 4, u32: 4, i64: 8, f32: 4, f64: 8 },
};

const known = new Map<string, Type>();

function intern(type: Type): Type {
  if (!known.has(type.name)) known.set(type.name, type);
  return known.get(type.name) as Type;
}

export const i32: Type = intern({ name: "i32", kind: "i32", lanes: 1 });
export const i64: Type = intern({ name: "i64", kind: "i64", lanes: 1 });
export const index: Type = intern({ name: "isize", kind: "index", lanes: 1 });
export const f32: Type = intern({ name: "f32", kind: "f32", lanes: 1 });
export const f64: Type = intern({ name: "f64", kind: "f64", lanes: 1 });

const SCALARS = { i32, i64, index, f32, f64 };

export const pointer = (element: Element, space?: Space): Type =>
  intern({ name: `${space ? `__${space} ` : ""}${element} *`, kind: "pointer", lanes: 1, element, space });

/** The type of one lane. */
export const scalarOf = (type: Type): Type => (type.kind === "pointer" ? type : SCALARS[type.kind]);

/** So many lanes of the type's kind. One lane is the scalar itself. */
export function vector(type: Type, lanes: number): Type {
  const { kind } = type;
  if (lanes === type.lanes) return type;
  if (lanes === 1) return scalarOf(type);
  if (kind === "pointer" || kind === "index" || !Number.isInteger(Math.log2(lanes)) || lanes < 1)
    throw new TypeError(`There is no vector of ${lanes} lanes of ${type.name}`);
  return intern({ name: `${kind}x${lanes}`, kind, lanes });
}

export const isFloat = ({ kind }: Type): boolean => kind === "f32" || kind === "f64";
export const isInteger = ({ kind }: Type): boolean => kind === "i32" || kind === "i64" || kind === "index";

/** The bytes of one lane of a type whose size is the same on every back end. */
export const laneBytes = ({ kind }: Type): number => (kind === "i32" || kind === "f32" ? 4 : 8);

/** The integers of the same size and number. */
export const bitsOf = (type: Type): Type =>
  isFloat(type) ? vector(type.kind === "f32" ? i32 : i64, type.lanes) : type;

/** What a comparison gives: an `i32` that is 0 or 1, or for vectors a mask, whose lanes are all zeros or all ones. */
export const maskOf = (type: Type): Type => (type.lanes === 1 ? i32 : bitsOf(type));

/** The type in which an element is loaded and stored. */
export const loadedAs = (element: Element): Type =>
  element === "f64" || element === "f32" || element === "i64" ? SCALARS[element] : i32;
