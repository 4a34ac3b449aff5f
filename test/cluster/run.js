/**
 * Real launchers on three test hosts. It needs root, and a build: node test/cluster/run.js [PATTERN]
 * APGAS_TEST_OPENMPI5 and APGAS_TEST_MPICH5 name the folders of those. APGAS_TEST_ALL=1 tries every fault under every launcher.
 */
import assert from "node:assert/strict";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { loadCases } from "../contract/all.js";
import { problemOf } from "../support/cases.js";
import { APGAS, jsonOf, outputOf, project, ROOT, run, script } from "../support/programs.js";
import { FAULTS, outcomeOf, within } from "./faults.js";
import { Hosts, LAUNCHERS, slurm } from "./hosts.js";
import { checkJoining, checkRefusal, WAYS } from "./joining.js";

const absent = Object.keys(LAUNCHERS).filter((name) => !LAUNCHERS[name].isPresent);
if (absent.length > 0) throw new Error(`These launchers are absent: ${absent.join("; ")}. .ci/cluster installs them`);

// The hosts are taken down at exit.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const checks = new Map();

/** Each check has new hosts. */
function onHosts(name, needsSlurm, check) {
  checks.set(name, async () => {
    const hosts = new Hosts({ slurm: needsSlurm });
    await check(hosts).finally(hosts.down);
  });
}

for (const name of ["Open MPI 4", "Open MPI 5"]) {
  onHosts(`the contract under ${name}`, false, async ({ env }) => {
    const command = [...LAUNCHERS[name].command([2, 1, 1]), ...APGAS, "run", join(ROOT, "test/contract/run.js")];
    const outcome = await run(command, { env, limit: 400_000 });
    for (const title of (await loadCases()).keys()) assert.equal(problemOf(title, outcome), undefined, title);
    assert.equal(outcome.status, 0, outcome.stderr);
  });
}

onHosts("a start and a clean end under every launcher", true, async ({ env }) => {
  for (const launcher of Object.values(LAUNCHERS)) {
    const { solutions, places } = await jsonOf([...launcher.command([1, 1, 1]), ...APGAS, "nqueens", 10, "--json"], {
      env,
    });
    assert.deepEqual([solutions, places], [724, 3]);
  }
  const { status, stderr } = await run(slurm("srun", "--mpi=none", "-n", 2, ...APGAS, "nqueens", 6), { env });
  assert.deepEqual([status, /--mpi=pmix/.test(stderr)], [2, true]);
});

onHosts("an interactive Slurm shell, and an srun from it", true, async ({ env }) => {
  const apgas = `${APGAS.join(" ")} nqueens 6 --json`;
  const cwd = project({
    typed: `${apgas} --places 1 >alone\nsrun --overlap --mpi=pmix -n 3 ${apgas} >launched </dev/null\nexit\n`,
  });
  await outputOf(["sh", "-c", `script -qec '${slurm("srun", "-n", 3, "--pty", "bash").join(" ")}' /dev/null <typed`], {
    cwd,
    env,
  });
  const placesIn = (file) => JSON.parse(readFileSync(join(cwd, file), "utf8")).places;
  assert.deepEqual(["alone", "launched"].map(placesIn), [1, 3]);
});

onHosts("the manual's batch file, cancelled and submitted again", true, async ({ env }) => {
  const [, batch] = /```sh\n(#!\/bin\/bash\n#SBATCH.*?)```/s.exec(readFileSync(join(ROOT, "docs/clusters.md"), "utf8"));
  const cwd = project({ "job.sh": batch, "node_modules/.bin/apgas": `#!/bin/sh\nexec ${APGAS.join(" ")} "$@"\n` });
  chmodSync(join(cwd, "node_modules/.bin/apgas"), 0o755);
  const submit = (...flags) =>
    outputOf(slurm("sbatch", "--parsable", ...flags, "job.sh"), { cwd, env, limit: 200_000 });
  const logOf = (id) => readFileSync(join(cwd, `slurm-${id}.out`), "utf8");
  const first = (await submit()).trim();
  assert.ok(await within(60, () => existsSync(join(cwd, "queens"))), "The job did not start");
  await sleep(300);
  // Slurm ends a job at its time limit in the same way: SIGTERM to every task, and SIGKILL a while later.
  await outputOf(slurm("scancel", first), { env });
  assert.ok(await within(20, () => /Stopped by SIGTERM/.test(logOf(first))), logOf(first));
  assert.match(
    logOf((await submit("--wait", "--ntasks-per-node=1")).trim()),
    /Resumed.*\nSolutions for 16 queens: 14772512\n.*places: 3/,
  );
});

onHosts("a large message over a slow link, while its receiver computes", false, async (hosts) => {
  hosts.do("on", "h2", ..."tc qdisc add dev eth0 root tbf rate 50mbit burst 64k latency 20ms".split(" "));
  const file = script(`
    import { at } from "apgas";
    const coming = at(1, () => new Uint8Array(3e7).fill(1));
    await new Promise((resolve) => setTimeout(resolve, 1000));
    for (const until = Date.now() + 3500; Date.now() < until; );
    console.log((await coming).reduce((a, b) => a + b));`);
  const command = [
    ...LAUNCHERS["Open MPI 4 --enable-recovery"].command([1, 1, 0]),
    ...APGAS,
    "run",
    "--resilient",
    file,
  ];
  assert.equal(await jsonOf(command, { env: hosts.env }), 3e7);
});

/** Under these a resilient program outlives a killed rank. Under all, it outlives a cut link. */
const OUTLIVING = ["Open MPI 4 --enable-recovery", "Open MPI 5 --with-ft ulfm", "srun --mpi=pmix"];
const USUAL_FAULTS = [
  "a killed rank under Open MPI 5 --with-ft ulfm, resilient",
  "a killed rank under srun --mpi=pmix, resilient",
  "a dead host under Open MPI 4 --enable-recovery, resilient",
  "a cut link under Open MPI 4, plain",
  "a cut link under MPICH 5, plain",
];

for (const [name, launcher] of Object.entries(LAUNCHERS)) {
  for (const fault of Object.keys(FAULTS)) {
    for (const isResilient of [false, true]) {
      const title = `${fault} under ${name}, ${isResilient ? "resilient" : "plain"}`;
      if (!process.env.APGAS_TEST_ALL && !USUAL_FAULTS.includes(title)) continue;
      checks.set(title, async () => {
        const { program, status, stderr } = await outcomeOf(launcher, fault, isResilient);
        const mayBeEnded =
          fault === "a killed rank"
            ? !OUTLIVING.includes(name)
            : fault === "a dead host" && name.startsWith("Open MPI 5");
        const allowed = [isResilient ? "right" : "error", ...(mayBeEnded ? ["ended"] : [])];
        assert.ok(allowed.includes(program), `${program}\n${stderr}`);
        if (status === "waits") assert.match(stderr, /If the launcher still waits/);
        if (program !== "right" && !name.endsWith("--enable-recovery")) assert.notEqual(status, 0);
        return `${program}; the launcher: ${status}`;
      });
    }
  }
}

for (const [name, way] of Object.entries(WAYS))
  onHosts(`joining under ${name}`, false, (hosts) => checkJoining(hosts, way));
onHosts("joining, and the loss of those who joined", false, (hosts) =>
  checkJoining(hosts, WAYS["Open MPI 4"], { isCut: true }),
);
onHosts("joining where it cannot work", false, async (hosts) => {
  await checkRefusal(hosts, LAUNCHERS["MPICH 4"], /cannot connect two launches/);
  await checkRefusal(hosts, LAUNCHERS["Open MPI 4"], /ompi-server/);
  await checkRefusal(hosts, LAUNCHERS["Open MPI 5"], /prte/);
});

const chosen = [...checks].filter(([name]) => new RegExp(process.argv[2] ?? "").test(name));
if (chosen.length === 0) throw new Error(`No check matches ${process.argv[2]}`);
let failures = 0;
for (const [name, check] of chosen) {
  const from = Date.now();
  const seconds = () => `${Math.round((Date.now() - from) / 1000)} s`;
  try {
    const note = await check().catch((error) => {
      // Now and then Open MPI 5 fails to start its own daemons, before any of our code has run.
      if (!/A daemon failed to report back/.test(error.message)) throw error;
      console.log(`again ${name}: the launcher did not start`);
      return check();
    });
    console.log(`ok    ${name} (${seconds()})${note ? `: ${note}` : ""}`);
  } catch (error) {
    failures++;
    console.log(`FAIL  ${name} (${seconds()})\n${error.stack}`);
  }
}
process.exit(failures === 0 ? 0 : 1);
