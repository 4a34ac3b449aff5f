/** One set of cases on the host, on OpenCL and on Oclgrind; a driver's failures; and the library's uses of a device. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { start, stop } from "apgas";
import { directSum } from "apgas/anuchem";
import { DenseMatrix, kMeans } from "apgas/gml";
import { devices, hostDevice } from "apgas/gpu";
import { Random } from "apgas/random";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Device, inOrderOfUse } from "../../dist/src/gpu/device.js";
import { CL, ERRORS, SIGNATURES } from "../../dist/src/gpu/opencl/api.js";
import { OpenCLEngine } from "../../dist/src/gpu/opencl/engine.js";
import { collectGarbage } from "../../dist/src/runtime/internal.js";
import { missing, slow } from "../support/available.js";
import { APGAS, jsonOf, project, ROOT, run, script, TRANSPORTS } from "../support/programs.js";

const [first] = process.env.APGAS_TEST_ALL ? await devices() : [];
const noOpenCL = () => slow() || missing(first, "An OpenCL device");
const OCLGRIND = "/usr/lib/oclgrind/liboclgrind-rt-icd.so";
const HEADER = "/usr/include/CL/cl.h";

/** Oclgrind reports a race or a bad access on standard error. */
async function passes(kind, functions, env) {
  const { status, stdout, stderr } = await run([process.execPath, join(ROOT, "test/gpu/cases.js"), kind, functions], {
    env,
    limit: 170_000,
  });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return stdout;
}

describe("The cases", { timeout: 180_000 }, () => {
  it("pass on the host with no C compiler", () => passes("host", 2, { APGAS_KERNELS: "wasm" }));
  it.skipIf(slow())("pass on the host", () => passes("host", 2));
  it.skipIf(noOpenCL())("pass on OpenCL", () => passes("opencl", 4));
  it.skipIf(noOpenCL())("pass on OpenCL with the kernels that a GPU gets", () => passes("scalar", 1));

  it.skipIf(slow() || missing(existsSync(OCLGRIND), "Oclgrind"))(
    "pass on Oclgrind, which reports nothing",
    async () => {
      // Its interpreter lacks instructions that its own optimiser makes.
      const checks = { OCLGRIND_DATA_RACES: "1", OCLGRIND_CHECK_API: "1", OCLGRIND_BUILD_OPTIONS: "-cl-opt-disable" };
      expect(await passes("opencl", 10, { OCL_ICD_VENDORS: OCLGRIND, ...checks })).toMatch(/on Oclgrind/);
    },
  );
});

it.skipIf(missing(existsSync(HEADER), "Khronos's cl.h"))(
  "has the constants and signatures of Khronos's header, none past 1.2",
  () => {
    const header = readFileSync(HEADER, "utf8");
    for (const [name, value] of Object.entries({ ...CL, ...ERRORS })) {
      const [, shift, plain] = new RegExp(`#define CL_${name}\\s+(?:\\(1 << (\\d+)\\)|(\\S+))`).exec(header);
      expect([name, value]).toEqual([name, shift ? 2 ** shift : Number(plain)]);
    }
    const LETTERS = [
      [/char \*\*/, "s"],
      [/\*/, "p"],
      [/^size_t/, "z"],
      [/^cl_int\b/, "i"],
      [/^cl_(uint|bool|\w+_info)\b/, "u"],
      [/^cl_(device_type|mem_flags|command_queue_properties)\b/, "l"],
      [/^cl_(platform_id|device_id|context|command_queue|mem|program|kernel|event)\b/, "h"],
    ];
    const letterOf = (declaration) => LETTERS.find(([pattern]) => pattern.test(declaration.trim()))[1];
    for (const [name, signature] of Object.entries(SIGNATURES)) {
      const [, result, params] = new RegExp(
        `(\\w+) CL_API_CALL\\s+${name}\\(([^;]*)\\) CL_API_SUFFIX__VERSION_1_[012]`,
      ).exec(header);
      const letters = params
        .replace(/\)\s*\([^)]*\)/g, ")")
        .split(",")
        .map(letterOf);
      expect([name, signature]).toEqual([name, `${letterOf(result)} ${letters.join("")}`]);
    }
  },
);

it("gives the places of a host different GPUs first", () => {
  const all = ["cpu", "gpu", "gpu"].map((kind, n) => ({ kind, n }));
  expect(
    [0, 1, 2].map((rank) =>
      inOrderOfUse(all, rank)
        .map(({ n }) => n)
        .join(""),
    ),
  ).toEqual(["120", "210", "120"]);
  expect(inOrderOfUse([], 3)).toEqual([]);
});

describe.skipIf(noOpenCL())("An OpenCL device", () => {
  /** The real device, with other limits or with some of its driver's functions replaced. */
  const altered = (limits, functions) => {
    const { api, platform, device, info } = first.engine;
    return new Device(new OpenCLEngine({ ...api, ...functions }, platform, device, { ...info, ...limits }));
  };
  const double = (i, a) => {
    a[i] *= 2;
  };

  it("with no doubles computes only when single precision is asked for", async () => {
    const device = altered({ precision: "single" });
    await expect(device.array([1])).rejects.toThrow(/has no doubles/);
    const a = await device.array(Float32Array.of(1.5));
    await expect(device.foreach(1, double, { args: [a] })).rejects.toThrow(
      /has no doubles. Ask for \{ precision: "single" \}/,
    );
    await device.foreach(1, double, { args: [a], precision: "single" });
    expect(await a.read()).toEqual(Float32Array.of(3));
  });

  it("frees unreachable arrays to make room, and says when there is none", async () => {
    const device = altered({ memory: 20_000 });
    for (let n = 0; n < 6; n++) await device.array(Float64Array, 1000);
    const kept = await device.array(Float64Array, 2000);
    await expect(device.array(Float64Array, 1000)).rejects.toMatchObject({ name: "DeviceError", reason: "memory" });
    kept.dispose();
    expect(await device.array(Float64Array, 1000)).toHaveLength(1000);
  });

  it("refuses what passes its limits, and another device's array", async () => {
    const device = altered({ sharedMemory: 64, constantBytes: 64 });
    const [a, table] = [await device.array([0]), new Float64Array(9)];
    const sharing = (block) => {
      const shared = new Float64Array(9);
      block.threads((t) => {
        a[t] = shared[t];
      });
    };
    await expect(device.launch({ threads: 1 }, sharing)).rejects.toThrow(
      /shared arrays take 72 bytes, and a block has 64/,
    );
    await expect(
      device.foreach(1, (i) => {
        a[i] = table[i];
      }),
    ).rejects.toThrow(/72 bytes.*device\.array/);
    await expect(hostDevice().foreach(1, double, { args: [a] })).rejects.toThrow(
      /A kernel on the host uses an array of/,
    );
  });

  it("reports a failed build with the driver's log, and goes on", async () => {
    const { clCreateProgramWithSource: create } = first.engine.api;
    const device = altered(
      {},
      {
        clCreateProgramWithSource: (context, n, _, ...rest) =>
          create(context, n, ["kernel void run() { nonsense; }"], ...rest),
      },
    );
    const a = await device.array([4]);
    await expect(device.foreach(1, double, { args: [a] })).rejects.toMatchObject({
      reason: "build",
      message: expect.stringMatching(/nonsense/),
    });
    expect([...(await a.read())]).toEqual([4]);
  });

  it("fails all its work once it is lost", async () => {
    const device = altered(
      {},
      { clGetEventInfo: (_event, _name, _size, status) => status.fill(ERRORS.OUT_OF_RESOURCES) && 0 },
    );
    const lost = { reason: "lost", message: expect.stringMatching(/has been lost \(CL_OUT_OF_RESOURCES\)/) };
    await expect(device.array([1])).rejects.toMatchObject(lost);
    await expect(device.array([2])).rejects.toMatchObject(lost);
  });

  it("holds no more after a thousand launches than after ten", async () => {
    const { api } = first.engine;
    let live = 0;
    const counting = (name, change) => [
      name,
      (...args) => {
        live += change;
        return api[name](...args);
      },
    ];
    const makers = Object.keys(api).filter((name) => /Enqueue|CreateBuffer|CreateKernel/.test(name));
    const device = altered(
      {},
      Object.fromEntries([
        ...makers.map((name) => counting(name, 1)),
        counting("clReleaseEvent", -1),
        counting("clReleaseMemObject", -1),
      ]),
    );
    const [a, table] = [await device.array(Float64Array, 4), [3, 2, 1, 0]];
    const after = async (launches) => {
      for (let n = 0; n < launches; n++)
        await device.foreach(
          4,
          (i, a, table) => {
            a[table[i]]++;
          },
          { args: [a, table] },
        );
      await nextTurn();
      collectGarbage();
      return { live, heap: process.memoryUsage().heapUsed };
    };
    const [early, late] = [await after(10), await after(1000)];
    expect(late.live).toBe(early.live);
    expect(late.heap - early.heap).toBeLessThan(1e6);
    expect([...(await a.read())]).toEqual([1010, 1010, 1010, 1010]);
  });

  it.skipIf(slow())("leaves the doctor standing when PoCL, with no linker, ends its process", async () => {
    const { stdout, status } = await run([...APGAS, "doctor", "--places", 1], {
      env: { PATH: "", POCL_KERNEL_CACHE: "0" },
    });
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/Devices: +(none, since the trial of the OpenCL driver ended|.*is right)/),
    ]);
  });

  it("is found by threads that all ask at the same moment", async () => {
    const file = script(`
      import { atEach, Team } from "apgas";
      import { devices } from "apgas/gpu";
      const nameOfFirst = async () => { await Team.world.barrier(); return (await devices())[0].name; };
      console.log(JSON.stringify(await atEach(nameOfFirst)));`);
    for (let round = 0; round < 4; round++)
      expect(await jsonOf(TRANSPORTS.threads(6, "run", file))).toEqual(Array(6).fill(first.name));
  });

  it("is listed and tried by the doctor, and serves the command", async () => {
    expect((await jsonOf([...APGAS, "doctor", "--places", 1, "--json"])).devices[0]).toMatchObject({
      name: first.name,
      passed: true,
    });
    const direct = (...flags) => jsonOf([...APGAS, "direct", "--random", 200, "--places", 2, "--json", ...flags]);
    const [plain, onDevice] = [await direct(), await direct("--device", "opencl")];
    expect([onDevice.device, onDevice.energy]).toEqual([first.name, expect.closeTo(plain.energy, 10)]);
  });
});

describe.skipIf(slow())("The library", () => {
  beforeAll(() => start({ places: 2 }));
  afterAll(() => stop());

  describe.each([hostDevice(), first].filter(Boolean))("on $kind", (device) => {
    it("multiplies matrices of any shape", async () => {
      for (const [m, k, n] of [
        [67, 33, 5],
        [64, 16, 130],
        [3, 0, 2],
        [0, 4, 4],
      ]) {
        const [a, b] = [DenseMatrix.make(m, k, (i, j) => i - 2 * j), DenseMatrix.make(k, n, (i, j) => (i * j) % 7)];
        expect((await a.mult(b, { device })).toArray()).toEqual(
          a
            .mult(b)
            .toArray()
            .map((row) => row.map((x) => x + 0)),
        );
      }
      await expect(DenseMatrix.make(2, 3).mult(DenseMatrix.make(2, 3), { device })).rejects.toThrow(/as many columns/);
    });

    it("finds the same clusters, and its checkpoints hold no device", async () => {
      const points = DenseMatrix.random(301, 3, { seed: 5 });
      const directory = join(project({}, { bare: true }), "run");
      const [plain, found] = [
        await kMeans(points, 4),
        await kMeans(points, 4, { device, directory, checkpointSeconds: 0 }),
      ];
      expect([found.iterations, found.centroids.toArray()]).toEqual([plain.iterations, plain.centroids.toArray()]);
      expect((await kMeans(points, 4, { directory })).inertia).toBe(plain.inertia);
    });

    it("sums the same forces, and names atoms that coincide", async () => {
      const random = new Random(2);
      const system = {
        positions: random.fill(new Float64Array(3 * 101), "uniform", 0, 9),
        charges: random.fill(new Float64Array(101), "normal"),
      };
      const [plain, found] = [await directSum(system), await directSum(system, { device })];
      for (const part of ["forces", "potentials"])
        expect([...found[part]]).toEqual([...plain[part]].map((x) => expect.closeTo(x, 10)));
      system.positions.copyWithin(3, 0, 3);
      await expect(directSum(system, { device })).rejects.toThrow(/Atoms 1 and 2 are in the same spot/);
    });
  });
});
