/**
 * The cases that every device must pass. `node cases.js host|opencl|scalar FUNCTIONS` runs them, with so many random functions, in
 * a process of its own, since the environment chooses the driver.
 */
import assert from "node:assert/strict";
import { at, finish, start, stop } from "apgas";
import { asyncCopy, GlobalRail, Rail } from "apgas/array";
import { atomicAdd, devices, hostDevice } from "apgas/gpu";
import { CompileError, explain, jit } from "apgas/jit";
import { Random } from "apgas/random";
import { ARRAY_TYPES, generate, generateCellwise, outcomeOf } from "../jit/generator.js";

const [kind, functions] = process.argv.slice(2);
await start({ places: 2 });
const device = kind === "host" ? hostDevice() : (await devices())[0];
if (kind === "scalar") device.engine.info.lanes = 1;
const ramp = (length, Type = Float64Array) => Type.from({ length }, (_, i) => i);
const holds = async (array, expected) => assert.deepEqual([...(await array.read())], [...expected]);
const SUM = { reduce: (a, b) => a + b, initial: 0 };

const cases = {
  async "the design's example"() {
    const a = await device.array(ramp(256));
    const sums = await device.array(new Float64Array(4));
    await device.foreach(
      256,
      jit((i) => {
        a[i] *= 2;
      }),
    );
    const body = jit((block) => {
      const part = new Float64Array(64);
      block.threads((t) => {
        part[t] = a[64 * block.id + t];
      });
      for (let s = 32; s > 0; s >>= 1)
        block.threads((t) => {
          if (t < s) part[t] += part[t + s];
        });
      sums[block.id] = part[0];
    });
    await device.launch({ blocks: 4, threads: 64 }, body);
    await holds(sums, [4032, 12224, 20416, 28608]);
    assert.equal(explain(body).backend === "opencl", kind !== "host");
  },

  async "arrays of every type, whole and in part"() {
    for (const Type of ARRAY_TYPES) {
      const array = await device.array(Type, 5);
      array.write([300.5, -1], 2);
      assert.deepEqual(await array.read(1, 3), Type.of(0, 300.5, -1));
    }
    const squares = await device.array(Int16Array, 7, (i) => i * i * 1000);
    await holds(
      squares,
      ramp(7, Int16Array).map((i) => i * i * 1000),
    );
    await holds(await device.array([]), []);
    await holds(await device.array(2), [0, 0]);
    assert.throws(() => squares[0], /cannot be indexed on the host/);
    assert.throws(() => {
      squares[1] = 2;
    }, /cannot be indexed on the host/);
    assert.throws(() => jit((i) => squares[i])(0), /is on a device/);
    await assert.rejects(squares.read(5, 3), /no 3 elements from index 5/);
    squares.dispose();
    await assert.rejects(squares.read(), /disposed/);
  },

  async "three axes, tables, Math, Random and reductions"() {
    const [weights, scale] = [[1, 10, 100], 0.5];
    const out = await device.array(Float64Array, 2 * 3 * 263);
    const value = (i, j, k, seed) => weights[j] * scale + i + new Random(seed, k).integer(5) + Math.exp(k / 300);
    await device.foreach(
      [2, 3, 263],
      (i, j, k, seed) => {
        out[(i * 3 + j) * 263 + k] = value(i, j, k, seed);
      },
      { args: [7] },
    );
    const values = await out.read();
    assert.ok(
      values.every((x, p) => Math.abs(x - value(Math.floor(p / 789), Math.floor(p / 263) % 3, p % 263, 7)) < 1e-13),
    );
    assert.equal(await device.foreach(1031, (i) => i, SUM), (1031 * 1030) / 2);
    const firstLargest = { reduce: (a, b) => (b.value > a.value ? b : a), initial: { value: -1, at: -1 } };
    assert.deepEqual(
      await device.foreach([40, 30], (i, j) => ({ value: (i * j) % 97, at: i * 30 + j }), firstLargest),
      { value: 96, at: 4 * 30 + 24 },
    );
  },

  async "values kept by threads, atomic addition, and a grid of the device's choosing"() {
    const [counts, total, singles] = [
      await device.array(Int32Array, 3),
      await device.array([0]),
      await device.array(Float32Array, 1),
    ];
    await device.launch({}, (block) => {
      const kept = block.perThread(Float64Array);
      const sum = new Float64Array(1);
      block.threads((t) => {
        for (let i = block.id * block.size + t; i < 100; i += block.count * block.size) {
          kept()[0] += i;
          atomicAdd(counts, i % 3, 1);
          atomicAdd(singles, 0, 0.5);
        }
      });
      block.threads(() => atomicAdd(sum, 0, kept()[0]));
      atomicAdd(total, 0, sum[0]);
    });
    await holds(counts, [34, 33, 33]);
    await holds(total, [4950]);
    await holds(singles, [50]);
  },

  async "single precision, when asked for"() {
    const [out, table] = [await device.array(Float32Array, 2), [2 ** -30, 0.5]];
    await device.foreach(
      2,
      (i) => {
        out[i] = 1 + table[i] - 1 + Math.log(1 + out[i]);
      },
      { precision: "single" },
    );
    await holds(out, [kind === "host" ? 2 ** -30 : 0, 0.5]);
  },

  async "queued work under finish, and copies between places"() {
    const [a, b, rail] = [await device.array(Float64Array, 8), await device.array(Float64Array, 8), Rail.make(8)];
    const remote = await at(1, () => device.array(Int32Array, 8));
    await finish(() => {
      asyncCopy(Rail.wrap(ramp(8)), 0, a, 0, 8);
      device.foreach(8, (i) => {
        a[i] += 10;
      });
      asyncCopy(a, 0, a, 2, 6);
      asyncCopy(a, 0, b, 0, 8);
      asyncCopy(b, 1, remote, 0, 7);
    });
    await at(1, () =>
      device.foreach(8, (i) => {
        remote[i] *= 2;
      }),
    );
    await finish(() => asyncCopy(remote, 0, rail, 0, 8));
    assert.deepEqual(rail.toArray(), [22, 20, 22, 24, 26, 28, 30, 0]);
    const far = await at(1, () => new GlobalRail(Rail.make(2, 5)));
    await finish(() => asyncCopy(far, 0, a, 0, 2));
    assert.deepEqual([...(await a.read(0, 3))], [5, 5, 10]);
    await assert.rejects(remote.read(), /on a device of place 1/);
    await assert.rejects(
      finish(
        () =>
          void device.foreach(9, (i) => {
            a[i] = 0;
          }),
      ),
      /Index 8/,
    );
  },

  async errors() {
    const a = await device.array(Float64Array, 10);
    const table = new Float64Array(4);
    await assert.rejects(
      device.foreach(11, (i) => {
        a[i] = 1;
      }),
      (error) => error instanceof RangeError && /^Index 10 of `a\[i\]`.*\n.*cases\.js/.test(error.message),
    );
    const endless = (block) => {
      const done = new Int32Array(1);
      while (done[0] === 0)
        block.threads((t) => {
          if (t === 3) done[0] = a[t + 7] + 1;
        });
    };
    await assert.rejects(device.launch({ blocks: 2, threads: 4 }, endless), /Index 10/);
    const refuses = (work, message) =>
      assert.rejects(work, (error) => error instanceof CompileError && message.test(error.message));
    await refuses(
      device.foreach(1, function down(i) {
        if (i > 0) down(i - 1);
      }),
      /cannot be recursive/,
    );
    await refuses(
      device.foreach(4, (i) => {
        table[i] = 1;
      }),
      /writes to `table`, which is the host's/,
    );
    await refuses(
      device.launch({}, (block) => {
        let sum = 0;
        block.threads((t) => {
          sum += t;
        });
        a[0] = sum;
      }),
      /each thread would assign to `sum`/,
    );
    await assert.rejects(
      device.launch({ threads: device.maxThreads + 1 }, () => {}),
      /number of threads in a block/,
    );
    await assert.rejects(device.array(Float64Array, 2 ** 41), RangeError);
  },

  async "sums and products that are the same for all threads, and so are made on the host"() {
    const a = await device.array([1, 2, 3]);
    const fusing = (i, a, x, y) => {
      a[i] += x * y;
    };
    await device.foreach(3, jit(fusing, { fast: true }), { args: [a, 2, 5] });
    await holds(a, [11, 12, 13]);
    const shifting = (i, a, m) => {
      a[i] <<= (m & 3) + (m << 1);
    };
    await device.foreach(3, shifting, { args: [a, 1] });
    await holds(a, [88, 96, 104]);
    const terms = Array.from({ length: 70 }, (_, n) => `a[i] * (x + ${n}) + (i ^ ((x | 0) >> ${n % 5}) + ${n})`);
    const long = new Function("i", "a", "x", `a[i] = ${terms.join(" + ")};`);
    const expected = [88, 96, 104];
    for (const i of [0, 1, 2]) long(i, expected, 37.5);
    await device.foreach(3, long, { args: [a, 37.5] });
    await holds(a, expected);
  },

  async "random functions of an index, which a processor runs in vectors"() {
    const count = 43;
    let vectorised = 0;
    for (let seed = 0; seed < Number(functions); seed++) {
      const { text, argsOf } = generateCellwise(9000 + seed + 1000 * Number(process.env.APGAS_TEST_SEED ?? 0));
      const fn = new Function(`return ${text}`)();
      const body = (i, fn, first, second, ...args) => {
        [first[i], second[i]] = fn(i, ...args);
      };
      for (const args of [0, 1, 2].map(argsOf)) {
        const arrays = await Promise.all(
          [ramp(count), ramp(count), ...args.slice(0, 3)].map((values) => device.array(values)),
        );
        await device.foreach(count, body, { args: [fn, ...arrays, ...args.slice(3)] });
        const expected = [0, 1].map((part) => Array.from({ length: count }, (_, i) => fn(i, ...args)[part]));
        const found = await Promise.all(arrays.slice(0, 2).map(async (array) => [...(await array.read())]));
        assert.deepEqual(found, expected, `seed ${seed}: ${text}`);
      }
      if (explain(fn).loops.some((loop) => loop.vectorised)) vectorised++;
    }
    if (device.engine.info.lanes > 1) assert.ok(vectorised >= Number(functions) / 2, `${vectorised} ran in vectors`);
  },

  async "random functions"() {
    for (let seed = 0; seed < Number(functions); seed++) {
      const { text, argsOf } = generate(7000 + seed + 1000 * Number(process.env.APGAS_TEST_SEED ?? 0), {
        mayRecurse: false,
        mayOverlap: false,
      });
      const fn = new Function(`return ${text}`)();
      const body = (_, fn, out, ...args) => {
        [out[0], out[1]] = fn(...args);
      };
      for (let call = 0; call < 5; call++) {
        const args = argsOf(call);
        const arrays = await Promise.all([[0, 0], ...args.slice(0, 3)].map((values) => device.array(values)));
        const failure = await device
          .foreach(1, body, { args: [fn, ...arrays, ...args.slice(3)] })
          .catch((error) => /^Index \S+ of/.exec(error.message)?.[0] ?? error);
        const [result, ...after] = await Promise.all(arrays.map(async (array) => [...(await array.read())]));
        assert.deepEqual(
          { result: failure ?? result, arrays: after },
          outcomeOf(fn, args, true),
          `seed ${seed}, call ${call}: ${text}`,
        );
      }
    }
  },
};

for (const [name, run] of Object.entries(cases)) {
  try {
    await run();
    console.log(`passed: ${name}`);
  } catch (error) {
    console.error(`FAILED: ${name}`, error);
    process.exitCode = 1;
  }
}
console.log(`on ${device.name}`);
await stop();
