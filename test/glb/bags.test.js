import { IntervalBag, ListBag } from "apgas/glb";
import fc from "fast-check";
import { expect, it } from "vitest";

const ascending = (values) => values.toSorted((a, b) => a - b);
const drain = (bag) => Array.from({ length: bag.size }, () => bag.pop());
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

const intervals = fc.array(
  fc.tuple(fc.integer({ min: -50, max: 50 }), fc.nat(9)).map(([from, count]) => [from, from + count]),
);

it.each([
  ["ListBag", (given) => new ListBag(given.flatMap(([from, to]) => range(from, to)))],
  ["IntervalBag", (given) => given.reduce((bag, [from, to]) => bag.add(from, to) ?? bag, new IntervalBag())],
])("%s gives away half, and loses nothing", (_, make) => {
  const holds = (given, busy, mergesBack) => {
    const all = given.flatMap(([from, to]) => range(from, to));
    const bag = make(given);
    const loot = bag.split(busy);
    expect(loot?.size).toBe(Math[busy ? "ceil" : "floor"](all.length / 2) || undefined);
    if (loot && mergesBack) bag.merge(loot);
    const kept = drain(bag);
    expect(ascending([...kept, ...(loot && !mergesBack ? drain(loot) : [])])).toEqual(ascending(all));
    expect([bag.pop(), bag.taken]).toEqual([undefined, kept.length]);
  };
  fc.assert(fc.property(intervals, fc.boolean(), fc.boolean(), holds), { seed: 1, numRuns: 300 });
});

it("IntervalBag gives out runs of integers, and refuses what is no interval", () => {
  const bag = new IntervalBag(2 ** 40, 2 ** 40 + 5);
  expect([bag.take(3), bag.take(9), bag.take(1), bag.taken]).toEqual([
    [2 ** 40, 2 ** 40 + 3],
    [2 ** 40 + 3, 2 ** 40 + 5],
    [0, 0],
    5,
  ]);
  for (const [from, to] of [
    [3, 2],
    [0.5, 2],
    [0, Infinity],
  ])
    expect(() => bag.add(from, to)).toThrow(/whole numbers with from <= to/);
});
