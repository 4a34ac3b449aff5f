/** Makes random functions in `jit`'s language, and awkward values to call them with. The same seed gives the same. */
import { Random } from "apgas/random";

export const AWKWARD = [
  ...[
    0, -0, 1, -1, 2, 3, -3, 7, 0.5, -0.5, 1.5, 2.5, -2.5, 0.49999999999999994, 31, 32, 33, 127.5, 255, 254.5, 256, -129,
    65536,
  ],
  ...[
    2 ** 31 - 1,
    2 ** 31,
    -(2 ** 31),
    -(2 ** 31) - 1,
    2 ** 32 - 1,
    2 ** 32,
    2 ** 32 + 5,
    2 ** 52 + 1,
    2 ** 53,
    -(2 ** 53) - 2,
  ],
  ...[
    2 ** 63,
    2 ** 64 + 2 ** 12,
    1e21,
    1e308,
    -1e308,
    5e-324,
    1e-310,
    0.1,
    1 / 3,
    16777217,
    Infinity,
    -Infinity,
    Number.NaN,
  ],
];

export const ARRAY_TYPES = [
  ...[
    Float64Array,
    Float32Array,
    Int32Array,
    Uint32Array,
    Int16Array,
    Uint16Array,
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
  ],
];

const BINARY = ["+", "+", "-", "-", "*", "*", "/", "%", "&", "|", "^", "<<", ">>", ">>>"];
const UNARY = ["abs", "sqrt", "floor", "ceil", "trunc", "round", "sign", "fround", "clz32"];
const COMPARISONS = ["<", "<=", ">", ">=", "===", "!=="];

class Writer {
  serial = 0;

  constructor(random, mayRecurse) {
    this.random = random;
    this.mayRecurse = mayRecurse;
  }

  pick(list) {
    return list[this.random.integer(list.length)];
  }

  /** Runs one of the makers, each as often as its weight says. */
  oneOf(...choices) {
    return this.pick(choices.flatMap(([weight, make]) => Array(Number(weight)).fill(make)))();
  }

  literal() {
    const value = this.random.uniform() < 0.6 ? this.random.integer(-4, 9) : this.pick(AWKWARD);
    return Object.is(value, -0) ? "(-0)" : `(${value})`;
  }

  index(scope) {
    if (scope.isCellwise) return this.pick(["i", "i", "i + 1", "i + m", "2 * i", "3"]);
    const i = () => this.pick(scope.counters.length > 0 ? scope.counters : ["0", "1", "m"]);
    return this.oneOf(
      [12, i],
      [4, () => `${i()} + ${this.random.integer(1, 6)}`],
      [2, () => `${i()} + m`],
      [1, () => `${i()} - 1`],
      [1, () => `n - ${i()}`],
      [1, () => `2 * ${i()} + ${this.random.integer(2)}`],
      [1, () => `${i()} * m + ${i()}`],
      [1, () => `(${i()} + m) % n`],
      [1, () => `Math.floor((${i()} - 1) / m) + 1`],
      [1, () => `Math.min(${i()} + 2, n)`],
      [2, () => `${this.number(scope, 1)} & 15`],
    );
  }

  element(scope) {
    return `${this.pick(scope.arrays)}[${this.index(scope)}]`;
  }

  number(scope, depth) {
    const name = () => this.pick([...scope.numbers, ...scope.variables, ...scope.counters]);
    if (depth <= 0) return this.oneOf([5, name], [2, () => this.literal()], [3, () => this.element(scope)]);
    const inner = () => this.number(scope, depth - this.random.integer(1, 3));
    return this.oneOf(
      [14, () => `(${inner()} ${this.pick(BINARY)} ${inner()})`],
      [2, () => `(${this.pick(["-", "~"])} ${inner()})`],
      [4, () => `Math.${this.pick(UNARY)}(${inner()})`],
      [2, () => `Math.${this.pick(["min", "max", "imul"])}(${inner()}, ${inner()})`],
      [2, () => `(${this.test(scope, depth - 1)} ? ${inner()} : ${inner()})`],
      [1, () => `(${inner()} ${this.pick(["||", "&&"])} ${inner()})`],
      [1, () => `(+${this.test(scope, depth - 1)})`],
      [scope.variables.length > 0, () => `(${this.pick(scope.variables)}${this.pick(["++", "--"])})`],
      [
        scope.helpers.length > 0 ? 2 : 0,
        () => `${this.pick(scope.helpers)}(${inner()}, ${inner()})[${this.random.integer(2)}]`,
      ],
    );
  }

  test(scope, depth) {
    const inner = () => this.number(scope, depth - 1);
    return this.oneOf(
      [6, () => `(${inner()} ${this.pick(COMPARISONS)} ${inner()})`],
      [1, () => `(!${inner()})`],
      [1, () => `Number.${this.pick(["isNaN", "isFinite", "isInteger"])}(${inner()})`],
      [
        depth > 0 ? 2 : 0,
        () => `(${this.test(scope, depth - 1)} ${this.pick(["&&", "||"])} ${this.test(scope, depth - 1)})`,
      ],
    );
  }

  loop(scope, depth) {
    const i = `i${this.serial++}`;
    const outer = scope.counters.at(-1) ?? "m";
    const head = this.oneOf(
      [8, () => `for (let ${i} = 0; ${i} < n; ${i}++)`],
      [2, () => `for (let ${i} = m; ${i} <= n; ${i} += ${this.random.integer(1, 4)})`],
      [2, () => `for (let ${i} = n; ${i} > 0; ${i}--)`],
      [1, () => `for (let ${i} = ${outer}; ${i} < n; ${i}++)`],
      [1, () => `for (let ${i} = 0; ${i} < ${outer}; ${i}++)`],
      [1, () => `for (let ${i} = 0; ${i} < ${this.pick([2, 3, 11])}; ${i}++)`],
      [1, () => `for (let ${i} = 0; ${i} < (${this.number(scope, 0)} & 7); ${i}++)`],
      [1, () => `for (let ${i} = 1; ${i} < n; ${i} *= 2)`],
    );
    // A pass that leaves the variables around it alone can run in vectors.
    const isApart = this.random.uniform() < 0.6;
    const inner = {
      ...scope,
      counters: [...scope.counters, i],
      labels: [...scope.labels, `l${i}`],
      ...(isApart && { numbers: [...scope.numbers, ...scope.variables], variables: [] }),
    };
    const body = this.block(inner, depth - 1, (last) =>
      isApart ? `${this.pick(scope.outputs)}[${i}] = ${this.number(last, 3)};` : "",
    );
    return `l${i}: ${head} ${body}`;
  }

  statement(scope, depth) {
    const value = () => this.number(scope, 3);
    const operator = () => this.pick(["=", "=", "+=", "+=", "-=", "*=", "|=", "^=", ">>>=", "%="]);
    const declare = (kind, list) => {
      const name = `v${this.serial++}`;
      const text = `${kind} ${name} = ${value()};`;
      scope[list] = [...scope[list], name];
      return text;
    };
    const branch = () => this.block(scope, depth - 1);
    const nests = depth > 0 ? 1 : 0;
    return this.oneOf(
      [3, () => declare("const", "numbers")],
      [3, () => declare("let", "variables")],
      [scope.variables.length > 0 ? 6 : 0, () => `${this.pick(scope.variables)} ${operator()} ${value()};`],
      [
        scope.outputs.length > 0 ? 2 : 0,
        () => `${this.pick(scope.outputs)}[${this.index(scope)}] ${operator()} ${value()};`,
      ],
      [3 * nests, () => `if (${this.test(scope, 2)}) ${branch()} else ${branch()}`],
      [scope.outputs.length > 0 && scope.labels.length < 2 ? 5 * nests : 0, () => this.loop(scope, depth)],
      [nests, () => `switch (${value()} & 3) { case 0: ${branch()} default: ${branch()} break; case 2: ${branch()} }`],
      [
        scope.labels.length > 0 ? 2 : 0,
        () => `if (${this.test(scope, 1)}) ${this.pick(["break", "continue", "continue"])} ${this.pick(scope.labels)};`,
      ],
      [1, () => `if (${this.test(scope, 1)} && ${this.test(scope, 0)}) return [${value()}, ${value()}];`],
      [
        scope.variables.length > 1,
        () => `[${scope.variables[0]}, ${scope.variables[1]}] = [${scope.variables[1]}, ${value()}];`,
      ],
      [nests, () => `{ let w = ${value()} & 7; while (w-- > 0) ${branch()} }`],
    );
  }

  block(outer, depth, end = () => "") {
    const scope = { ...outer };
    const statements = Array.from({ length: this.random.integer(1, 4) }, () => this.statement(scope, depth));
    return `{ ${statements.join(" ")} ${end(scope)} }`;
  }

  program() {
    const base = {
      numbers: ["x", "y", "m"],
      variables: [],
      counters: [],
      labels: [],
      helpers: [],
      outputs: [],
      arrays: ["a", "b", "c"],
    };
    const ending = (scope) => `return [${this.number(scope, 2)}, ${this.number(scope, 2)}];`;
    const helper = `const h = (p, q) => ${this.block({ ...base, numbers: ["p", "q", "x"] }, 1, ending)};`;
    const recurses = this.mayRecurse && this.random.uniform() < 0.25;
    const step = () => this.number({ ...base, numbers: ["p", "q", "y"], variables: ["s"] }, 2);
    const recursion = recurses
      ? `function r(p, q) { return (p & 3) === 0 ? [${step()}, q] : r((p & 3) - 1, ${step()}); }`
      : "";
    const scope = { ...base, variables: ["s", "t"], helpers: recurses ? ["h", "r"] : ["h"], outputs: ["a", "b", "c"] };
    const body = [this.statement(scope, 2), this.loop(scope, 3), this.statement(scope, 2)];
    return `(a, b, c, x, y, n, m) => { let s = ${this.literal()}, t = b[0]; ${helper} ${recursion} ${body.join(" ")} return [s, t]; }`;
  }
}

/** The same for a function of one index, whose reads stay in range and which stores nothing, so that it can run in lanes. */
export function generateCellwise(seed) {
  const writer = new Writer(new Random(seed), false);
  const lists = { variables: [], counters: ["i"], labels: [], helpers: [], outputs: [] };
  const scope = { ...lists, numbers: ["x", "y", "m"], arrays: ["a", "b", "c"], isCellwise: true };
  const branch = () =>
    writer.block(scope, 2, (last) => `return [${writer.number(last, 3)}, ${writer.number(last, 3)}];`);
  const text = `(i, a, b, c, x, y, n, m) => { if (a[i] < 0) ${branch()} else ${branch()} }`;
  return { text, argsOf: generate(seed, { mayOverlap: false }).argsOf };
}

/** The text of a function, and a maker of fresh arguments for each of its calls. */
export function generate(seed, { mayRecurse = true, mayOverlap = true } = {}) {
  const writer = new Writer(new Random(seed), mayRecurse);
  const text = writer.program();
  const types = [
    Float64Array,
    writer.pick(ARRAY_TYPES.slice(2)),
    writer.pick([Float64Array, Float64Array, ...ARRAY_TYPES]),
  ];
  const argsOf = (call) => {
    const values = new Writer(new Random(seed, call + 1));
    const { random } = values;
    const value = () =>
      random.uniform() < (call % 3) * 0.3 ? values.pick(AWKWARD) : random.integer(-40, 40) / values.pick([1, 1, 4]);
    const arrays = types.map((Type) => Type.from({ length: call % 4 === 3 ? 19 : 90 }, value));
    if (mayOverlap && types[2] === Float64Array && call % 2 === 1) arrays[2] = arrays[0].subarray(random.integer(6));
    const isOdd = call % 5 === 4;
    return [
      ...arrays,
      value(),
      value(),
      random.integer(9, 22) + (isOdd ? values.pick([0, 0.5]) : 0),
      isOdd ? values.pick([-0, 0.5, -1, Number.NaN]) : random.integer(4),
    ];
  };
  return { text, argsOf };
}

/** An array that throws for an index out of range, as compiled code does. */
function checked(array) {
  const index = (key) => {
    if (key !== "length" && !(key in array)) throw new RangeError(`Index ${key} of`);
    return key;
  };
  return new Proxy(array, {
    get: (_, key) => array[index(key)],
    set: (_, key, value) => Reflect.set(array, index(key), value),
  });
}

/** What a call gave, or the index that it failed at, and what it left in the arrays. */
export function outcomeOf(fn, args, isPlain) {
  const arrays = args.slice(0, 3);
  let result;
  try {
    result = fn(...(isPlain ? [...arrays.map(checked), ...args.slice(3)] : args));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    result = /^Index \S+ of/.exec(error.message)?.[0] ?? error.message;
  }
  return { result, arrays: arrays.map((array) => [...array]) };
}
