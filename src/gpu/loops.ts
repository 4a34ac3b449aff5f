/** The loops that devices run round a user's function, as texts in `jit`'s language. Each is made once. */

const HEAD = "grid, phase, perThread, extent, blockOf, body";
const listOf = (count: number, each: (n: number) => string): string[] =>
  Array.from({ length: count }, (_, n) => each(n));

function remembered<Args extends (number | string)[]>(make: (...args: Args) => string): (...args: Args) => string {
  const known = new Map<string, string>();
  return (...args) => known.get(`${args}`) ?? (known.set(`${args}`, make(...args)).get(`${args}`) as string);
}

/** How a value of a reduction is kept in an array: as a number, or as the fields of a list or an object, side by side. */
export interface Shape {
  readonly width: number;
  /** The statements that store `value` as the item numbered `at` of `out`. */
  readonly store: string;
  /** The item numbered `at` of `values`. */
  readonly load: string;
}

export function shapeOf(initial: unknown): Shape | undefined {
  if (typeof initial === "number") return { width: 1, store: "out[at] = value;", load: "values[at]" };
  const keys =
    typeof initial === "object" && initial && Object.values(initial).every((x) => typeof x === "number")
      ? Object.keys(initial)
      : [];
  const width = keys.length;
  const fields = keys.map(
    (key, n) => `${Array.isArray(initial) ? "" : `${JSON.stringify(key)}: `}values[${width} * at + ${n}]`,
  );
  const store = keys.map((key, n) => `out[${width} * at + ${n}] = value[${JSON.stringify(key)}];`).join(" ");
  return width > 0 ? { width, store, load: Array.isArray(initial) ? `[${fields}]` : `({ ${fields} })` } : undefined;
}

/** It takes the extents, `out`, and the body's further arguments. With `store`, each value goes to `out`, in row-major order. */
export const foreachText = remembered((rank: number, args: number, store: string) => {
  const [extents, index, extra] = [
    listOf(rank, (n) => `n${n}`),
    listOf(rank, (n) => `i${n}`),
    listOf(args, (n) => `a${n}`),
  ];
  const call = `body(${[...index, ...extra]})`;
  const position = index.reduce((outer, i, n) => `(${outer}) * n${n} + ${i}`);
  const inner = store ? `{ const value = ${call}, at = ${position}; ${store} }` : call;
  const nest = index.reduceRight((body, i, n) => `grid(extent(n${n}), (${i}) => ${body})`, inner);
  return `(${[HEAD, ...extents, "out", ...extra]}) => { ${nest}; }`;
});

/** Each thread folds this many neighbouring values, in order. */
export const FOLDED = 64;

/** The body is the reduction. */
export const foldText = remembered(
  (load: string, store: string) => `(${HEAD}, parts, count, values, out) => {
    const item = (at) => ${load};
    grid(extent(parts), (at) => {
      let value = item(${FOLDED} * at);
      const end = Math.min(${FOLDED} * at + ${FOLDED}, extent(count));
      for (let i = ${FOLDED} * at + 1; i < end; i++) value = body(value, item(i));
      ${store}
    });
  }`,
);

export const launchText = remembered((threads: number, args: number) => {
  const extra = listOf(args, (n) => `a${n}`);
  const members = `threads: (visit) => phase(${threads}, visit), perThread: (Type, length = 1) => perThread(${threads}, Type, length)`;
  return `(${[HEAD, "blocks", ...extra]}) => {
    grid(extent(blocks), (id) => body(${[`blockOf(id, extent(blocks), ${threads}, { ${members} })`, ...extra]}));
  }`;
});
