/** Three test hosts in network namespaces of their own, and each launcher's command for them. It needs root. */
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isInstalled, project } from "../support/programs.js";

export const fileHere = (name) => fileURLToPath(new URL(name, import.meta.url));
export const CLUSTER = fileHere("cluster.sh");
const SLURM = fileHere("slurm.sh");

export class Hosts {
  env = { CLUSTER_STATE: join(project({}, { bare: true }), "state") };
  /** Processes that end with the hosts. */
  servers = [];

  constructor({ slurm = false } = {}) {
    this.do("up");
    process.prependListener("exit", this.down);
    if (slurm) execFileSync(SLURM, ["up"], { env: { ...process.env, ...this.env }, stdio: "ignore" });
  }

  /** One of cluster.sh's commands. */
  do(...args) {
    execFileSync(CLUSTER, args.map(String), {
      env: { ...process.env, ...this.env },
      stdio: ["ignore", "ignore", "inherit"],
    });
  }

  down = () => {
    process.off("exit", this.down);
    for (const server of this.servers) server.kill();
    this.do("down");
  };
}

const spread = (counts) => counts.flatMap((count, i) => (count > 0 ? `h${i + 1}:${count}` : [])).join();
const total = (counts) => counts.reduce((a, b) => a + b);

function mpirun(family, program, ...flags) {
  const hosts = family === "openmpi" ? "-H" : "-hosts";
  return {
    isPresent: program.includes("/") ? existsSync(program) : isInstalled(program),
    command: (counts, ...more) => [
      "env",
      `MPIRUN=${program}`,
      CLUSTER,
      family,
      ...flags,
      ...more,
      hosts,
      spread(counts),
      "-n",
      total(counts),
    ],
  };
}

const srun = (...flags) => ({
  isPresent: existsSync("/usr/sbin/slurmctld"),
  needsSlurm: true,
  command: (counts) => [SLURM, "srun", ...flags, "-N", counts.length, "-n", total(counts)],
});

export const slurm = (...args) => [SLURM, ...args];

const { APGAS_TEST_OPENMPI5: openMpi5 = "/unset", APGAS_TEST_MPICH5: mpich5 = "/unset" } = process.env;

export const OPEN_MPI_5 = openMpi5;

/** By name. `command` takes how many ranks go on each host. */
export const LAUNCHERS = {
  "Open MPI 4": mpirun("openmpi", "mpirun.openmpi"),
  "Open MPI 4 --enable-recovery": mpirun("openmpi", "mpirun.openmpi", "--enable-recovery"),
  "Open MPI 5": mpirun("openmpi", `${openMpi5}/bin/mpirun`),
  "Open MPI 5 --with-ft ulfm": mpirun("openmpi", `${openMpi5}/bin/mpirun`, "--with-ft", "ulfm"),
  "MPICH 4": mpirun("mpich", "mpirun.mpich"),
  "MPICH 5": mpirun("mpich", `${mpich5}/bin/mpirun`),
  "srun --mpi=pmix": srun("--mpi=pmix"),
  "srun --mpi=pmi2": srun("--mpi=pmi2"),
};
