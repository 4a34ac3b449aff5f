import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { hostname, totalmem } from "node:os";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { cpuQuota } from "../../dist/src/common/host.js";
import { MPICH, OPEN_MPI } from "../../dist/src/transport/mpi/abi.js";
import { findLauncher } from "../../dist/src/transport/mpi/launcher.js";
import { candidateFiles } from "../../dist/src/transport/mpi/locate.js";
import { missing, slow } from "../support/available.js";
import { APGAS, jsonOf, LAUNCHERS, outputOf, project, run, script } from "../support/programs.js";

it.each([
  [{ OMPI_COMM_WORLD_RANK: "1", OMPI_COMM_WORLD_SIZE: "4", SLURM_PROCID: "0", SLURM_STEP_NUM_TASKS: "2" }, "Open MPI"],
  [{ PMI_RANK: "1", PMI_SIZE: "4", MPI_LOCALNRANKS: "2", SLURM_PROCID: "0", SLURM_STEP_NUM_TASKS: "2" }, "Hydra"],
  [{ PMI_RANK: "1", PMI_SIZE: "4", SLURM_PROCID: "1", SLURM_STEP_NUM_TASKS: "4" }, "Slurm"],
  [{ SLURM_PROCID: "0", SLURM_NTASKS: "4" }, undefined],
  [
    { SLURM_PROCID: "0", SLURM_STEP_NUM_TASKS: "4", SLURM_PTY_PORT: "1", PMIX_RANK: "0", PMIX_NAMESPACE: "s" },
    undefined,
  ],
])("recognises the launcher of %j", (env, name) => {
  expect(findLauncher(env)).toEqual(name && { name, rank: 1, size: 4 });
});

it("recognises a plain PMIx launch, which does not say its size", () => {
  expect(findLauncher({ PMIX_RANK: "2", PMIX_NAMESPACE: "job" })).toEqual({ name: "PMIx", rank: 2, size: undefined });
});

it.skipIf(process.platform !== "linux")("takes an srun from an interactive shell for a launch", () => {
  const env = { SLURM_PROCID: "1", SLURM_STEP_NUM_TASKS: "4", SLURM_PTY_PORT: "1", SLURM_TASK_PID: `${process.pid}` };
  expect(findLauncher(env)?.name).toBe("Slurm");
});

it("tries the library beside the launcher first, and under srun that of the module on the path", () => {
  const files = ["own/lib/libmpi.so.40", "module/lib64/libmpi.so.40", "module/bin/mpirun", "conda/lib/libmpi.so.40"];
  const root = realpathSync(project(Object.fromEntries(files.map((file) => [file, ""])), { bare: true }));
  const env = { PATH: join(root, "module/bin"), CONDA_PREFIX: join(root, "conda") };
  const ranks = { OMPI_COMM_WORLD_RANK: "0", OMPI_COMM_WORLD_SIZE: "2" };
  expect(candidateFiles({ ...env, ...ranks }, join(root, "own/bin/orted"))[0]).toBe(join(root, files[0]));
  expect(candidateFiles({ ...env, ...ranks }, join(root, "system/bin/orted"))[0]).toBe("libmpi.so.40");
  expect(candidateFiles({ ...env, SLURM_PROCID: "0", SLURM_STEP_NUM_TASKS: "2" })[0]).toBe(join(root, files[1]));
});

it.each([
  ["0::/a/b", { "a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000" }, 2.5],
  ["0::/outside/the/container", { "cpu.max": "100000 100000\n" }, 1],
  [
    "4:cpu,cpuacct:/a",
    { "cpu,cpuacct/a/cpu.cfs_quota_us": "300000\n", "cpu,cpuacct/a/cpu.cfs_period_us": "100000\n" },
    3,
  ],
  ["4:cpu:/\n5:cpuset:/", { "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000" }, Infinity],
])("reads the CPU quota of the control group %j", (groups, files, cores) => {
  expect(cpuQuota(project(files, { bare: true }), groups)).toBe(cores);
});

/** A C program that prints "ok" for each figure that is the header's. */
function headerCheck({ handleType, handles, constants, statusBytes, sourceOffset, versionBytes }) {
  const value = (handle) => (typeof handle === "number" ? handle : `&${handle}`);
  const facts = [
    ...Object.entries({ ...handles, ...constants }).map(
      ([name, given]) => `(intptr_t)MPI_${name} == (intptr_t)(${value(given)})`,
    ),
    ...["Comm", "Datatype", "Op", "Request", "Info"].map((type) => `sizeof(MPI_${type}) == sizeof(${handleType})`),
    `sizeof(MPI_Status) == ${statusBytes}`,
    `offsetof(MPI_Status, MPI_SOURCE) == ${sourceOffset}`,
    `MPI_MAX_LIBRARY_VERSION_STRING == ${versionBytes}`,
    "MPI_SUCCESS == 0",
  ];
  const lines = facts.map((fact) => `puts(${fact} ? "ok" : ${JSON.stringify(fact)});`);
  return `#include <mpi.h>\n#include <stddef.h>\n#include <stdint.h>\n#include <stdio.h>\nint main(void) {\n${lines.join("\n")}\n}`;
}

/** A machine may have the compiler's wrapper with only the runtime, and no header or no compiler behind it. */
const hasHeader = (compiler) => spawnSync(compiler, ["-E", "-x", "c", "-"], { input: "#include <mpi.h>" }).status === 0;

for (const [name, compiler, abi] of [
  ["Open MPI over shared memory", "mpicc.openmpi", OPEN_MPI],
  ["MPICH", "mpicc.mpich", MPICH],
]) {
  const mpirun = LAUNCHERS[name];

  describe.skipIf(missing(mpirun, name) || (name === "MPICH" && slow()))(name, () => {
    it.skipIf(missing(hasHeader(compiler), `The mpi.h of ${name}`))(
      "has the constants and layouts that we use",
      async () => {
        const folder = project({ "check.c": headerCheck(abi) }, { bare: true });
        await outputOf([compiler, "check.c", "-o", "check"], { cwd: folder });
        expect(new Set((await outputOf([join(folder, "check")])).trim().split("\n"))).toEqual(new Set(["ok"]));
      },
    );

    it("prints a command's result and its complaints once", async () => {
      expect(await jsonOf([...mpirun(3), ...APGAS, "uts", "--json"])).toMatchObject({ nodes: 1732, places: 3 });
      const { status, stderr } = await run([...mpirun(3), ...APGAS, "uts", "-t", "9"]);
      expect([status, stderr.match(/option '-t/g)?.length]).toEqual([2, 1]);
    });

    it.skipIf(slow())("gives every rank the settings of rank 0", async () => {
      const file = script(`
        import { atEach } from "apgas";
        console.log(JSON.stringify(await atEach(() => [process.env.APGAS_STRICT, process.env.APGAS_SILENCE_SECONDS])));`);
      const only =
        'case $OMPI_COMM_WORLD_RANK$PMI_RANK in 0) export APGAS_STRICT=1;; *) export APGAS_SILENCE_SECONDS=1;; esac; exec "$@"';
      expect(await jsonOf([...mpirun(2), "sh", "-c", only, "sh", ...APGAS, "run", file])).toEqual(
        Array(2).fill(["1", null]),
      );
    });

    it.skipIf(slow())(
      "reports a rank that has stopped, and then ends the job, even from inside MPI's own collective",
      async () => {
        const file = script(`
        import { atEach, here, Team } from "apgas";
        await atEach(async () => {
          const data = new Float64Array(2 ** 20);
          await Team.world.allreduce(data, "sum");
          await new Promise((resolve) => setTimeout(resolve, 1000));
          if (here().id === 1) (await import("node:child_process")).spawn("sh", ["-c", "sleep 0.3; kill -STOP " + process.pid]);
          for (;;) await Team.world.allreduce(data, "sum", { out: data });
        });`);
        const { status, stderr } = await run([...mpirun(2), ...APGAS, "run", file], {
          env: { APGAS_SILENCE_SECONDS: "4" },
        });
        expect([status > 0, stderr]).toEqual([
          true,
          expect.stringMatching(/Place 1 has been silent for 2 s.*Place 1 died/s),
        ]);
      },
    );

    it.skipIf(slow())("serves from `await start()` under plain node, and idles at under 5% of a core", async () => {
      const file = script(`
        import { setTimeout as sleep } from "node:timers/promises";
        import { at, start } from "apgas";
        await start();
        const used = () => at(1, () => process.cpuUsage()).then(({ user, system }) => user + system);
        await used();
        await sleep(700);
        const before = await used();
        await sleep(1000);
        console.log(JSON.stringify(((await used()) - before) / 1e6));`);
      expect(await jsonOf([...mpirun(2), process.execPath, file])).toBeLessThan(0.05);
    });

    it.skipIf(slow())("ends the job on an uncaught error at rank 0, even while another rank computes", async () => {
      const file = script(
        `import { asyncAt } from "apgas"; asyncAt(1, () => { for (;;); }); throw new Error("at rank 0");`,
      );
      const { status, stderr } = await run([...mpirun(2), ...APGAS, "run", file]);
      expect([status > 0, stderr]).toEqual([true, expect.stringContaining("at rank 0")]);
    });

    it.skipIf(slow())("names the file and the host that cannot import it", async () => {
      const folder = project({
        "gone.mjs": "const one = 1; export const get = () => one;",
        "main.mjs": `
          import { rmSync } from "node:fs";
          import { at } from "apgas";
          import { get } from "./gone.mjs";
          await at(0, get);
          rmSync("gone.mjs");
          await at(1, get).catch((error) => console.log(error.message));`,
      });
      expect(await outputOf([...mpirun(2), ...APGAS, "run", "main.mjs"], { cwd: folder })).toMatch(
        new RegExp(`^Cannot import .*gone.mjs on host ${hostname()}`),
      );
    });

    it.skipIf(slow())("lets two ranks send each other 500 MB at once", async () => {
      const file = script(`
        import { at, atEach, here } from "apgas";
        const marked = (size) => Object.assign(new Uint8Array(size), { 0: 1, [size - 1]: 2 + here().id });
        console.log(JSON.stringify(await atEach(() => at(1 - here().id, (data) => [data[0], data.at(-1), data.length], marked(5e8)))));`);
      expect(await jsonOf([...mpirun(2), ...APGAS, "run", file])).toEqual([
        [1, 2, 5e8],
        [1, 3, 5e8],
      ]);
    });
  });
}

const mpirun = LAUNCHERS["Open MPI over shared memory"];

it.skipIf(missing(mpirun, "Open MPI") || slow() || missing(totalmem() > 12e9, "12 GB of memory"))(
  "splits a message of over 2 GiB",
  async () => {
    const file = script(`
    import { at } from "apgas";
    const data = new Float64Array(2 ** 28 + 1000);
    for (let i = 0; i < data.length; i += 2 ** 20) data[i] = i;
    console.log(JSON.stringify(await at(1, (data) => data.length === 2 ** 28 + 1000 && Array.from({ length: 257 }).every((_, k) => data[k * 2 ** 20] === k * 2 ** 20), data)));`);
    expect(await jsonOf([...mpirun(2), ...APGAS, "run", file])).toBe(true);
  },
);

it.skipIf(missing(LAUNCHERS.MPICH, "MPICH") || slow())(
  "names npx when a wrapper has closed MPICH's connection",
  async () => {
    const wrapper = script(`
    import { spawnSync } from "node:child_process";
    process.exitCode = spawnSync(process.argv[2], process.argv.slice(3), { stdio: "inherit" }).status;`);
    const { status, stderr } = await run([...LAUNCHERS.MPICH(2), process.execPath, wrapper, ...APGAS, "nqueens", 6]);
    expect([status, stderr]).toEqual([2, expect.stringContaining("npx")]);
  },
);
