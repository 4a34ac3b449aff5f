/** Recognises the program that started this process as one rank of a job. */
import { readFileSync } from "node:fs";

export interface Launcher {
  readonly name: "Open MPI" | "Hydra" | "Slurm" | "PMIx";
  readonly rank: number;
  /** A plain PMIx launcher does not say. */
  readonly size: number | undefined;
}

/** `mpirun` inside a Slurm allocation sets both kinds of variable, so Slurm's come later. */
const VARIABLES = [
  ["Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
  ["Hydra", "PMI_RANK", "PMI_SIZE"],
  ["Slurm", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
] as const;

/** The id of the step in which `salloc` runs its shell. */
const INTERACTIVE_STEP = "4294967290";

/**
 * Whether Slurm's task is a shell that someone types into, as with `srun --pty bash`. Only that one task runs the command.
 * An `srun` from such a shell inherits its variables, so the task's own command line decides.
 */
function isInteractiveShell(env: NodeJS.ProcessEnv): boolean {
  if (!env.SLURM_PTY_PORT && env.SLURM_STEP_ID !== INTERACTIVE_STEP) return false;
  try {
    const [program, ...args] = readFileSync(`/proc/${env.SLURM_TASK_PID}/cmdline`, "utf8").split("\0").filter(Boolean);
    return /(sh|tmux|screen)$/.test(program) && args.every((arg) => arg.startsWith("-"));
  } catch {
    return true;
  }
}

export function findLauncher(env: NodeJS.ProcessEnv = process.env): Launcher | undefined {
  for (const [name, rank, size] of VARIABLES) {
    if (!env[rank] || !env[size]) continue;
    // `srun --mpi=pmi2` sets Hydra's variables too, whatever the library.
    if (name === "Hydra" && env.SLURM_STEP_NUM_TASKS && !env.MPI_LOCALNRANKS) continue;
    if (name === "Slurm" && isInteractiveShell(env)) return undefined;
    return { name, rank: Number(env[rank]), size: Number(env[size]) };
  }
  return env.PMIX_RANK && env.PMIX_NAMESPACE
    ? { name: "PMIx", rank: Number(env.PMIX_RANK), size: undefined }
    : undefined;
}
