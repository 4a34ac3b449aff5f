/** What becomes of a job when a rank or a host is lost. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { APGAS, launch, project } from "../support/programs.js";
import { fileHere, Hosts } from "./hosts.js";

/** By name: what is done to h3, where the last rank is. */
export const FAULTS = {
  "a killed rank": (hosts, pid) => hosts.do("on", "h3", "sh", "-c", `kill -KILL ${pid}`),
  "a dead host": (hosts) => {
    hosts.do("cut", "h3");
    hosts.do("kill", "h3");
  },
  "a cut link": (hosts) => hosts.do("cut", "h3"),
};

/** The first line of JSON that has this field. */
export const printed = ({ stdout }, field) => {
  const lines = stdout.split("\n").filter((line) => line.startsWith("{") && line.trim().endsWith("}"));
  return lines.map((line) => JSON.parse(line)).find((value) => field in value);
};

/** Resolves to whether the condition came true in time. */
export async function within(seconds, condition) {
  for (const until = Date.now() + 1000 * seconds; !condition(); await sleep(50)) if (Date.now() > until) return false;
  return true;
}

/** Starts waiting.js, and resolves once all its places are at work. */
export async function startWaiting(command, flags, env) {
  const gate = join(project({}, { bare: true }), "gate");
  const job = launch([...command, ...APGAS, "run", ...flags, fileHere("waiting.js"), gate], { env, limit: 120_000 });
  const hasExited = () => job.child.exitCode !== null || job.child.signalCode !== null;
  await within(60, () => printed(job.output, "pids") || hasExited());
  if (!printed(job.output, "pids")) throw new Error(`The job did not start\n${job.output.stdout}${job.output.stderr}`);
  return { ...job, hasExited, pids: printed(job.output, "pids").pids, open: () => writeFileSync(gate, "") };
}

/**
 * `program` is "right", "error" if it has said that a place died, "ended" if the launcher has ended it first, "wrong" or
 * "hangs". `status` is the launcher's, or "waits".
 */
export async function outcomeOf(launcher, fault, isResilient) {
  const hosts = new Hosts({ slurm: launcher.needsSlurm });
  const command = [...launcher.command([1, 1, 1]), "env", "APGAS_SILENCE_SECONDS=2"];
  try {
    const job = await startWaiting(command, isResilient ? ["--resilient"] : [], hosts.env);
    const { output, child } = job;
    FAULTS[fault](hosts, job.pids[2]);
    job.open();
    const hasSaid = () => /Place 2 died/.test(output.stderr);
    const hasEnded = await within(30, () => printed(output, "result") || hasSaid() || job.hasExited());
    const status = (await within(6, job.hasExited)) ? (child.exitCode ?? child.signalCode) : "waits";
    if (status === "waits") child.kill("SIGTERM");
    if (!(await within(3, job.hasExited))) child.kill("SIGKILL");
    const { result } = printed(output, "result") ?? {};
    const program =
      result === undefined ? (hasSaid() ? "error" : hasEnded ? "ended" : "hangs") : result === 4950 ? "right" : "wrong";
    return { program, status, endedBy: child.signalCode, ...output };
  } finally {
    hosts.down();
  }
}
