/** Variables, statements and functions. */
import { accessType, add, coerce, constant } from "./expressions.js";
import type {
  ArrayParameter,
  Expression,
  Func,
  Kernel,
  Label,
  LocalArray,
  LoopHints,
  Operand,
  Statement,
  Variable,
} from "./tree.js";
import { type Element, i32, pointer, type Space, type Type } from "./types.js";

class Local implements Variable {
  readonly op = "variable";

  constructor(
    readonly type: Type,
    readonly name: string,
  ) {}

  set(value: Operand): Statement {
    return { op: "assign", to: this, value: coerce(this.type, value) };
  }
}

/** A variable of whichever function uses it. It is 0 when that function starts. */
export const variable = (type: Type, name = "v"): Variable => new Local(type, name);

export const variables = (type: Type, count: number, name = "v"): Variable[] =>
  Array.from({ length: count }, () => variable(type, name));

export const localArray = (element: Element, length: number, name = "a", space?: Space): LocalArray => ({
  op: "array",
  type: pointer(element, space),
  name,
  length,
});

/** `base[at] = value`. A vector fills adjacent elements. */
export function store(base: Expression, at: Operand, value: Operand): Statement {
  const type = accessType(base, typeof value === "number" ? 1 : value.type.lanes);
  return { op: "store", at: add(base, at), value: coerce(type, value) };
}

/** Starts to bring an element into the cache. The address need not be valid. WebAssembly ignores it. */
export const prefetch = (base: Expression, at: Operand = 0): Statement => ({ op: "prefetch", at: add(base, at) });

/** The test is an `i32`, and holds unless it is 0. */
export const when = (test: Expression, ifTrue: Statement, ifFalse?: Statement): Statement => ({
  op: "if",
  test: coerce(i32, test),
  ifTrue,
  ifFalse,
});

export type Body = Statement | ((label: Label) => Statement);

/** `for (; test; next) body` */
export function whileLoop(test: Operand, body: Body, next: Statement = [], hints: LoopHints = {}): Statement {
  const label = Symbol();
  const built = typeof body === "function" ? body(label) : body;
  return {
    op: "loop",
    label,
    test: typeof test === "number" ? constant(i32, test) : coerce(i32, test),
    body: built,
    next,
    hints,
  };
}

/** Statements that can be left early. */
export function block(body: (label: Label) => Statement): Statement {
  const label = Symbol();
  return { op: "block", label, body: body(label) };
}

/** Goes on after an enclosing loop or block. */
export const breakOut = (label: Label): Statement => ({ op: "break", label });
export const continueLoop = (label: Label): Statement => ({ op: "continue", label });

/** A function that ends without this gives zeros. */
export const ret = (...values: Operand[]): Statement => ({ op: "return", values });

/** Calls a function, and puts its results in `to`, if that is given. */
export function call(callee: Func, args: readonly Operand[], to: readonly Variable[] = []): Statement {
  const { name, params, results } = callee;
  if (args.length !== params.length)
    throw new TypeError(`${name} takes ${params.length} arguments, but got ${args.length}`);
  if (to.length > 0 && (to.length !== results.length || to.some(({ type }, n) => type !== results[n])))
    throw new TypeError(`${name} gives (${results.map((type) => type.name)}), which the variables do not match`);
  return { op: "call", callee, args: args.map((arg, n) => coerce(params[n].type, arg)), to };
}

export interface Signature<Name extends string, Parameter> {
  /** In the order of the arguments. */
  readonly params: Readonly<Record<Name, Parameter>>;
  readonly result?: Type | readonly Type[];
  readonly inline?: boolean;
}

/** A function for kernels to call. It may take and give vectors and pointers, and give several values. */
export function func<Name extends string>(
  name: string,
  { params, result = [], inline }: Signature<Name, Type>,
  build: (params: Record<Name, Variable>, self: Func) => Statement,
): Func {
  const named = Object.entries<Type>(params).map(([key, type]) => [key, variable(type, key)] as const);
  let body: Statement | undefined;
  const self: Func = {
    name,
    params: named.map(([, param]) => param),
    results: [result].flat(),
    inline,
    get body(): Statement {
      body ??= build(Object.fromEntries(named) as Record<Name, Variable>, self);
      return body;
    },
  };
  return self;
}

/** One of the C compiler's built-in functions, such as `atan2` of the C library. WebAssembly has none. */
export function builtin(name: string, params: readonly Type[], ...results: Type[]): Func {
  return {
    name,
    params: params.map((type) => variable(type)),
    results,
    isBuiltin: true,
    get body(): Statement {
      throw new TypeError(`Only a native kernel can call ${name}`);
    },
  };
}

/** A function for JavaScript to call. It takes scalars and arrays, and gives at most one scalar. */
export function kernel<Name extends string>(
  { params, result }: Signature<Name, Type | ArrayParameter> & { readonly result?: Type },
  build: (params: Record<Name, Variable>) => Statement,
): Kernel {
  const given = Object.entries<Type | ArrayParameter>(params);
  const scalars = [...given.flatMap(([, param]) => ("access" in param ? [] : [param])), result ?? i32];
  const unfit = scalars.find(({ kind, lanes }) => lanes > 1 || kind === "pointer" || kind === "i64");
  if (unfit) throw new TypeError(`JavaScript cannot pass a kernel's ${unfit.name}`);
  const types = given.map(([key, param]) => [key, "access" in param ? pointer(param.element) : param]);
  const arrays = given.map(([, param]) => ("access" in param ? param : undefined));
  return Object.assign(func("kernel", { params: Object.fromEntries(types) as Record<Name, Type>, result }, build), {
    arrays,
  });
}

const arrayThat =
  (access: ArrayParameter["access"]) =>
  (element: Element, extent?: ArrayParameter["extent"]): ArrayParameter => ({ element, access, extent });

/** An array that the kernel only reads. */
export const reads = arrayThat("reads");
/** One whose whole extent it sets, without reading it first. */
export const writes = arrayThat("writes");
/** One that it reads and changes, or sets in part. */
export const updates = arrayThat("updates");

/** Parameters of one type, in order. */
export const several = <const Name extends string>(type: Type, ...names: Name[]): Record<Name, Type> =>
  Object.fromEntries(names.map((name) => [name, type])) as Record<Name, Type>;
