import assert from "node:assert/strict";
import { createServer } from "node:net";
import * as os from "node:os";
import { basename } from "node:path";
import { at, atEach, here, pack, TravelError, transient, travelSize, unpack } from "apgas";
import { Matrix } from "ml-matrix";
import { rejection } from "../../support/wait.js";
import { countCall, Point } from "../modules/geometry.js";

export default {
  async "captured variables are read at each call"() {
    let step = 1;
    const read = () => step;
    const seen = [];
    for (; step < 40; step++) seen.push(at(1, read));
    assert.deepEqual(
      await Promise.all(seen),
      Array.from({ length: 39 }, (_, i) => i + 1),
    );
    const calls = [];
    for (let i = 0; i < 40; i++) calls.push(at(i % 4, () => i));
    assert.deepEqual(await Promise.all(calls), [...calls.keys()]);
  },

  async "helpers travel with their own captures, recursion included"() {
    const base = 2;
    const isEven = (n) => n === 0 || isOdd(n - 1);
    const isOdd = (n) => n !== 0 && isEven(n - 1);
    const power = (n) => (n === 0 ? 1 : base * power(n - 1));
    const adder = (a) => (b) => a + b + base;
    const addTen = adder(10);
    assert.deepEqual(await at(1, () => [isEven(10), isOdd(10), power(5), addTen(1)]), [true, false, 32, 13]);
    assert.equal((await at(2, () => adder(here().id)))(100), 104);
  },

  async "exports go by reference"() {
    assert.deepEqual(await at(1, () => [basename("/a/b"), os.EOL]), ["b", os.EOL]);
    const point = await at(1, (p) => new Point(p.norm(), 0), new Point(3, 4));
    assert.ok(point instanceof Point && point.x === 5);
    const before = await atEach(countCall);
    assert.deepEqual(
      await atEach(() => countCall()),
      before.map((count) => count + 1),
    );
    const matrix = new Matrix([
      [1, 2],
      [3, 4],
    ]);
    const square = await at(3, () => matrix instanceof Matrix && matrix.mmul(matrix));
    assert.ok(square instanceof Matrix);
    assert.deepEqual(square.to2DArray(), [
      [7, 10],
      [15, 22],
    ]);
  },

  async "local classes travel with inheritance and statics, and come back as themselves"() {
    const unit = "m";
    class Shape {
      static made = 3;
      describe() {
        return `${this.area} ${unit}²`;
      }
    }
    class Square extends Shape {
      side = 2;
      get area() {
        return this.side ** 2;
      }
      describe() {
        return `square of ${super.describe()}`;
      }
    }
    const [text, made, square] = await at(1, (given) => [given.describe(), Square.made, new Square()], new Square());
    assert.deepEqual([text, made, square instanceof Square], ["square of 4 m²", 3, true]);
    Shape.made = 4;
    assert.equal(await at(1, () => Square.made), 4);
  },

  async "data keeps its shape"() {
    const shared = { big: 2n ** 80n };
    const data = {
      map: new Map([[shared, new Set([shared])]]),
      view: new Int16Array([1, 2, 3]).subarray(1),
      when: new Date(5),
    };
    data.self = data;
    const back = await at(2, (given) => given, data);
    assert.deepEqual(back, data);
    const [[key, set]] = back.map;
    assert.ok(back.self === back && set.has(key));
  },

  async "a class chooses how it travels"() {
    class Secret {
      #value;
      constructor(value) {
        this.#value = value;
      }
      get value() {
        return this.#value;
      }
      [pack]() {
        return this.#value;
      }
      static [unpack](value) {
        return new Secret(value);
      }
    }
    class Cached {
      static [transient] = ["pending"];
      pending = Promise.resolve();
      kept = 1;
    }
    assert.deepEqual(await at(1, (a, b) => [a.value, Object.keys(b)], new Secret(5), new Cached()), [5, ["kept"]]);
  },

  async "what cannot arrive whole is refused, by its path"() {
    const refusal = async (fn, ...args) => {
      const error = await rejection(at(1, fn, ...args));
      assert.ok(error instanceof TravelError, error);
      return error.message;
    };
    const options = { log: { server: createServer() }, later: [Promise.resolve()] };
    assert.match(await refusal(() => options.log), /options\.log\.server.*Server/);
    assert.match(await refusal((x) => x, options.later), /argument 1\[0\].*Promise.*Await it/);
    class Hidden {
      #state = 1;
      read() {
        return at(1, () => this.read());
      }
      get state() {
        return this.#state;
      }
    }
    const hidden = new Hidden();
    assert.match(await refusal(() => hidden), /hidden.*#state.*\[pack\]/);
    await assert.rejects(hidden.read(), /`this`/);
    let total = 0;
    assert.match(await refusal(() => total++), /assigns to the captured variable `total`/);
    await assert.rejects(
      at(1, () => ({ p: Promise.resolve() })),
      /the result\.p/,
    );
  },

  async "travelSize names the variable that makes a closure large"() {
    const table = new Float64Array(50_000);
    const small = 1;
    const lookup = (i) => table[i];
    const { bytes, variables } = travelSize(() => lookup(small));
    assert.ok(bytes > 400_000 && bytes < 401_000);
    assert.deepEqual(
      variables.map(({ name }) => name),
      ["lookup", "lookup > table", "small"],
    );
  },
};
