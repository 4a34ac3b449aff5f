/** Launches that join a running job, on the test hosts. */
import assert from "node:assert/strict";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { APGAS, launch, project, run } from "../support/programs.js";
import { printed, startWaiting, within } from "./faults.js";
import { CLUSTER, LAUNCHERS, OPEN_MPI_5 } from "./hosts.js";

const OVER_TCP = { OMPI_MCA_pml: "ob1", OMPI_MCA_btl: "self,tcp", OMPI_MCA_btl_tcp_if_include: "eth0" };
const AS_ROOT = { OMPI_ALLOW_RUN_AS_ROOT: "1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1" };
const newFile = (name) => join(project({}, { bare: true }), name);

/** Starts a server that ends with the hosts, and waits for the file in which it gives its address. */
async function serve(hosts, command, env) {
  const uri = newFile("uri");
  const { child } = launch([...command, uri], { env: { ...hosts.env, ...env }, limit: 120_000 });
  hosts.servers.push(child);
  assert.ok(await within(20, () => existsSync(uri) && statSync(uri).size > 0), `${command.join(" ")} did not start`);
  await sleep(500);
  return `file:${uri}`;
}

/** By MPI: what prepares for joining, and gives the commands that launch two ranks, for the job and for the joiner. */
export const WAYS = {
  async "Open MPI 4"(hosts) {
    const env = { ...OVER_TCP, ...AS_ROOT, OMPI_MCA_oob_tcp_if_include: "eth0" };
    const uri = await serve(hosts, [CLUSTER, "on", "h1", "ompi-server", "--no-daemonize", "-r"], env);
    const settings = Object.entries(env).map((pair) => pair.join("="));
    const on = (host) => [
      CLUSTER,
      "on",
      host,
      "env",
      ...settings,
      "mpirun.openmpi",
      "--ompi-server",
      uri,
      "--bind-to",
      "none",
      "-H",
      `${host}:2`,
      "-n",
      2,
    ];
    return [on("h2"), on("h3")];
  },
  async "Open MPI 5"(hosts) {
    const agent = [
      "--prtemca",
      "plm_ssh_agent",
      `${hosts.env.CLUSTER_STATE}/agent`,
      "--prtemca",
      "plm_ssh_no_tree_spawn",
      1,
    ];
    const prte = [
      CLUSTER,
      "launcher",
      `${OPEN_MPI_5}/bin/prte`,
      "--allow-run-as-root",
      ...agent,
      "-H",
      "h1:4,h2:4,h3:4",
    ];
    const uri = await serve(hosts, [...prte, "--report-uri"]);
    const settings = Object.entries(OVER_TCP).flatMap((pair) => ["-x", pair.join("=")]);
    const prun = [
      CLUSTER,
      "launcher",
      `${OPEN_MPI_5}/bin/prun`,
      "--allow-run-as-root",
      "--dvm-uri",
      uri,
      "--bind-to",
      "none",
      ...settings,
    ];
    return ["h1,h2", "h3:2"].map((where) => [...prun, "-H", where, "-n", 2]);
  },
  "MPICH 5": () =>
    [
      [1, 1, 0],
      [0, 1, 1],
    ].map((counts) => LAUNCHERS["MPICH 5"].command(counts)),
};

/** Two ranks join two, after strangers have been turned away. With `isCut`, the joiners' host is then lost. */
export async function checkJoining(hosts, way, { isCut = false } = {}) {
  const [first, second] = await way(hosts);
  const file = newFile("job.json");
  const { env } = hosts;
  const job = await startWaiting([...first, "env", "APGAS_SILENCE_SECONDS=3"], ["--joinable", file], env);
  assert.equal(statSync(file).mode & 0o777, 0o600);
  const forgeries = [
    [{ secret: "0".repeat(64) }, /secret is not the job's/],
    [{ apgas: "0.0.1" }, /the job runs apgas 0\.0\.1/],
  ];
  for (const [change, reason] of isCut ? [] : forgeries) {
    const forged = newFile("forged.json");
    writeFileSync(forged, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), ...change }));
    const { status, stderr } = await run([...second, ...APGAS, "join", forged], { env });
    // `prun` exits 0 whatever its ranks do.
    assert.ok(status > 0 || way === WAYS["Open MPI 5"], stderr);
    assert.match(stderr, reason);
  }
  const joiner = launch([...second, ...APGAS, "join", file], { env });
  assert.ok(
    await within(40, () => printed(job.output, "joined")),
    `Nobody joined\n${job.output.stderr}${joiner.output.stderr}`,
  );
  if (isCut) hosts.do("cut", "h3");
  job.open();
  const { status, stderr } = await job.ended;
  assert.equal(printed(job.output, "result")?.result, 4950, stderr);
  if (isCut) return void joiner.child.kill();
  assert.deepEqual(
    [printed(job.output, "result").workers, status, (await joiner.ended).status, existsSync(file)],
    [4, 0, 0, false],
    stderr,
  );
}

/** A launch that cannot join says why, and the job goes on. */
export async function checkRefusal(hosts, launcher, reason) {
  const file = newFile("job.json");
  const job = await startWaiting(launcher.command([1, 1, 0]), ["--joinable", file], hosts.env);
  const { status, stderr } = await run([...launcher.command([0, 0, 1]), ...APGAS, "join", file], { env: hosts.env });
  job.open();
  assert.match(stderr, reason);
  assert.deepEqual(
    [status > 0, (await job.ended).status, printed(job.output, "result")],
    [true, 0, { result: 4950, workers: 2 }],
  );
}
