/** The items of the maps suite, and piscina's tasks for them. */

/** About 100 ns. */
export function tiny(x) {
  let value = x;
  for (let step = 0; step < 20; step++) value = Math.sqrt(value + step);
  return value;
}

/** From nothing to about 15 µs, and about 5 µs on average, in no order. */
export function uneven(x) {
  const share = (Math.imul(x, 0x9e3779b1) >>> 0) / 2 ** 32;
  let value = x;
  for (let step = Math.floor(2400 * share * share); step > 0; step--) value = Math.sqrt(value + step);
  return value;
}

export const tinyChunk = (items) => items.map(tiny);
