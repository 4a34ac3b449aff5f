import { GlobalRef, pack, unpack } from "apgas";
import { ListBag } from "apgas/glb";
import { DenseMatrix } from "apgas/gml";
import fc from "fast-check";
import { expect, it } from "vitest";
import { Survey } from "../../dist/src/resilience/disk/inputs.js";
import { decodeValue, encodeValue } from "../../dist/src/resilience/disk/values.js";

const again = (value, findClass) => decodeValue(Buffer.concat(encodeValue(value, findClass).pieces), findClass);
const digest = (value) => new Survey(value).digest();
const kinds = {
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
};

it("gives back any plain data as it was", () => {
  const long = fc.array(fc.double(), { minLength: 30, maxLength: 40 });
  fc.assert(
    fc.property(fc.oneof(fc.anything({ ...kinds, stringUnit: "binary" }), long), (value) => {
      expect(again(value)).toStrictEqual(value);
    }),
    { seed: 1, numRuns: 300 },
  );
});

it("keeps cycles, sharing, any depth, and a field named __proto__", () => {
  const shared = JSON.parse('{ "__proto__": 1 }');
  let list = { shared };
  for (let i = 0; i < 30_000; i++) list = { next: list };
  const ring = { list, shared };
  ring.self = ring;
  const copy = again(ring);
  let last = copy.list;
  while (last.next) last = last.next;
  expect([copy.self === copy, last.shared === copy.shared, Object.keys(copy.shared)]).toEqual([
    true,
    true,
    ["__proto__"],
  ]);
});

it("gives instances the classes of the program that reads them, and holds none of their code", () => {
  class Secret {
    #value;
    constructor(value) {
      this.#value = value;
    }
    [pack]() {
      return [this.#value];
    }
    static [unpack]([value]) {
      return new Secret(value);
    }
  }
  const { findClass } = new Survey(() => new Secret(0));
  const value = new ListBag([new Secret({ a: 1 }), DenseMatrix.from([[1, 2]]), new RangeError("far")]);
  const { items } = again(value, findClass);
  expect([items[0][pack](), items[1].mult(items[1].transpose()).get(0, 0), items[2]]).toEqual([
    [{ a: 1 }],
    5,
    new RangeError("far"),
  ]);
  expect(Buffer.concat(encodeValue(value, findClass).pieces).includes("return")).toBe(false);
});

it.each([
  [() => ({ f: () => 1 }), /never code/],
  [() => new GlobalRef(1), /handle/],
  [() => [Symbol.iterator], /symbol/],
  [() => new (class Unknown {})(), /no single class/],
  [() => new WeakMap(), /WeakMap/],
])("refuses at once what could not be read: %s", (make, message) => {
  expect(() => encodeValue(make())).toThrow(message);
});

it("hashes what a function captures, at any depth", async () => {
  const make = (factor) => {
    const inner = (x) => x * factor.value;
    return (x) => inner(x) + 1;
  };
  const digests = await Promise.all(
    [{ value: 2 }, { value: 2 }, { value: 3 }, { value: "2" }].map((factor) => digest(make(factor))),
  );
  expect([digests[0] === digests[1], new Set(digests).size]).toEqual([true, 3]);
});
