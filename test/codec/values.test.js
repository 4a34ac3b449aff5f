import { deepStrictEqual } from "node:assert";
import { EventEmitter } from "node:events";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { copy, decode, encode, encodeError, Reader, TravelError, Writer } from "../../dist/src/codec/index.js";
import { framePieces, frameReader } from "../../dist/src/transport/processes/frames.js";
import { Ring } from "../../dist/src/transport/threads/ring.js";
import { slow } from "../support/available.js";

const seed = 7;
const anything = fc.anything({
  key: fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("__proto__", "constructor", "0", "length")),
  withBigInt: true,
  withBoxedValues: true,
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withTypedArray: true,
  withSparseArray: true,
  stringUnit: "binary",
});

describe("the codec", () => {
  it("gives back any value", () => {
    fc.assert(
      fc.property(anything, (value) => deepStrictEqual(decode(encode(value)), value)),
      { seed, numRuns: 1500 },
    );
  });

  it("keeps text with lone surrogates, and every double", () => {
    const text = fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units));
    fc.assert(
      fc.property(text, fc.double(), (...pair) => deepStrictEqual(copy(pair), pair)),
      { seed },
    );
  });

  it("keeps the cycles and aliasing of any graph", () => {
    const kinds = [() => ({}), () => [], () => new Map()];
    const link = (node, i, to) => (node instanceof Map ? node.set(i, to) : Reflect.set(node, i, to));
    const follow = (node, i) => (node instanceof Map ? node.get(i) : node[i]);
    const graphs = fc.array(fc.tuple(fc.nat(2), fc.array(fc.nat(), { maxLength: 4 })), { minLength: 1 });
    const holds = (graph) => {
      const nodes = graph.map(([kind]) => kinds[kind]());
      for (const [from, [, edges]] of graph.entries())
        for (const [i, to] of edges.entries()) link(nodes[from], i, nodes[to % nodes.length]);
      const back = copy(nodes);
      expect(new Set([...nodes, ...back]).size).toBe(2 * nodes.length);
      return graph.every(([, edges], from) =>
        edges.every((to, i) => follow(back[from], i) === back[to % nodes.length]),
      );
    };
    fc.assert(fc.property(graphs, holds), { seed });
  });

  it("keeps views of one buffer overlapping, and sends no more than they cover", () => {
    const whole = Float64Array.from({ length: 100_000 }, (_, i) => i);
    const [a, b] = copy([whole.subarray(10, 20), new Uint8Array(whole.buffer, 8 * 15 + 1, 40)]);
    a.fill(0);
    expect([b[30], encode(whole.subarray(5, 6)).byteLength < 40]).toEqual([0, true]);
    expect(copy(Buffer.from("text")).toString()).toBe("text");
  });

  it.skipIf(slow())("takes a linked list a million long, and arrays nested a hundred thousand deep", () => {
    let list = null;
    for (let value = 0; value < 1e6; value++) list = { value, next: list };
    let [length, sum] = [0, 0];
    for (let node = copy(list); node; node = node.next) [length, sum] = [length + 1, sum + node.value];
    expect([length, sum]).toEqual([1e6, 499_999_500_000]);
    let nested = [];
    for (let i = 0; i < 1e5; i++) nested = [nested];
    let depth = 0;
    for (let level = copy(nested); level.length > 0; [level] = level) depth++;
    expect(depth).toBe(1e5);
  });

  it("keeps dates, patterns, URLs, frozen objects and Node's own errors", () => {
    const values = [
      new Date(12),
      /a\/b/giu,
      new URL("file:///a?b"),
      Object.freeze({ a: 1 }),
      Symbol.for("k"),
      new AggregateError([new RangeError("x")], "all"),
    ];
    const back = copy(values);
    deepStrictEqual(back, values);
    expect([Object.isFrozen(back[3]), back[5].errors[0] instanceof RangeError]).toEqual([true, true]);
    try {
      Buffer.alloc(-1);
    } catch (error) {
      expect(copy(error)).toMatchObject({ code: error.code, message: error.message, stack: error.stack });
    }
    expect.assertions(2);
  });

  it.each([
    [{ a: new Map([["k", [new WeakMap()]]]) }, 'the value.a.get("k")[0]'],
    [[Symbol("mine")], "the value[0]"],
    [{ "an iterator": [].values() }, 'the value["an iterator"]'],
    [{ proxy: new Proxy({}, {}) }, "the value.proxy"],
    [{ events: new EventEmitter() }, "the value.events"],
  ])("refuses what cannot arrive whole, case %#", (value, path) => {
    expect(() => encode(value)).toThrow(expect.objectContaining({ constructor: TravelError, path }));
  });

  it("sends an error even if one of its fields cannot go", () => {
    const back = decode(encodeError(Object.assign(new RangeError("bad"), { code: 7, pending: Promise.resolve() })));
    expect([back instanceof RangeError, back.message, back.code, back.pending]).toEqual([
      true,
      "bad",
      7,
      expect.stringContaining("Promise"),
    ]);
  });

  it("writes whole numbers up to 2^53", () => {
    const holds = (numbers) => {
      const writer = new Writer(4);
      for (const number of numbers) writer.uint(number);
      const reader = new Reader(writer.buffer);
      return numbers.every((number) => reader.uint() === number);
    };
    fc.assert(fc.property(fc.array(fc.maxSafeNat()), holds), { seed });
  });
});

describe("the transports' framing", () => {
  it("survives a stream cut anywhere", () => {
    const packets = fc.array(fc.tuple(fc.integer(), fc.uint8Array(), fc.array(fc.uint8Array(), { maxLength: 3 })));
    const holds = (sent, step) => {
      const stream = Buffer.concat(
        sent.flatMap(([label, bytes, parts]) =>
          framePieces(
            label,
            bytes,
            parts.map((part) => part.slice().buffer),
          ),
        ),
      );
      const received = [];
      const take = frameReader((label, bytes, parts) =>
        received.push([label, new Uint8Array(bytes), parts.map((part) => new Uint8Array(part))]),
      );
      for (let at = 0; at < stream.length; at += step) take(stream.subarray(at, at + step));
      expect(received).toEqual(sent);
    };
    fc.assert(fc.property(packets, fc.integer({ min: 1, max: 50 }), holds), { seed });
  });

  it("makes a ring act as a queue, round and round", () => {
    const holds = (steps) => {
      const ring = new Ring(new SharedArrayBuffer(Ring.bytesFor(64)), 0, 64);
      const queue = [];
      for (const packet of steps) {
        if (!packet) expect(ring.read(ring.end)).toEqual(queue.shift());
        else if (ring.write(packet, packet.length)) queue.push(Buffer.from(packet));
        else expect(queue.length > 0 || packet.length > 60).toBe(true);
      }
    };
    fc.assert(
      fc.property(
        fc.array(fc.option(fc.uint8Array({ maxLength: 70, size: "max" }), { freq: 2 }), { size: "large" }),
        holds,
      ),
      { seed },
    );
  });
});
