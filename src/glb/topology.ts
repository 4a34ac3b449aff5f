/** Who talks to whom in a run: the lifeline graph, and a spanning tree. Places are named by rank. */

/** X10's parameters. */
export interface LifelineParameters {
  /** How many random victims an empty place tries before its lifelines. */
  readonly w: number;
  /** The lifeline graph is a cyclic hypercube with `z` dimensions of length `l`. */
  readonly l: number;
  readonly z: number;
}

/** Fills in the defaults for `size` places. */
export function lifelineParameters(size: number, given: Partial<LifelineParameters>): LifelineParameters {
  let { l = 2, z = 1 } = given;
  if (given.z === undefined) while (l ** z < size) z++;
  else if (given.l === undefined) while (l ** z < size) l++;
  if (l ** z < size) throw new RangeError(`The lifelines must reach all ${size} places, but l ** z is only ${l ** z}`);
  return { w: given.w ?? (size > 2 ? 2 : 0), l, z };
}

/** Along each digit of the rank in base `l`: the next rank down, going round, that exists. */
export function buddiesOf(rank: number, size: number, { l, z }: LifelineParameters): number[] {
  const buddies: number[] = [];
  for (let digit = 0, unit = 1; digit < z && unit < size; digit++, unit *= l) {
    const value = Math.floor(rank / unit) % l;
    const buddy = value > 0 ? rank - unit : rank + unit * Math.min(l - 1, Math.floor((size - 1 - rank) / unit));
    if (buddy !== rank) buddies.push(buddy);
  }
  return buddies;
}

/** The ranks that have this one as a buddy, ascending: along each digit, the next rank up, going round. */
export function thievesOf(rank: number, size: number, { l, z }: LifelineParameters): number[] {
  const thieves: number[] = [];
  for (let digit = 0, unit = 1; digit < z && unit < size; digit++, unit *= l) {
    const value = Math.floor(rank / unit) % l;
    const thief = value + 1 < l && rank + unit < size ? rank + unit : rank - value * unit;
    if (thief !== rank) thieves.push(thief);
  }
  return thieves.sort((a, b) => a - b);
}

/** In the binomial tree under rank 0. */
export const parentOf = (rank: number): number => rank - (rank & -rank);

export function childrenOf(rank: number, size: number): number[] {
  const children: number[] = [];
  for (let stride = 1; rank + stride < size && (rank & stride) === 0; stride *= 2) children.unshift(rank + stride);
  return children;
}
