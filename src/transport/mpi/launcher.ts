/** Recognises the program that started this process as one rank of a job. */

export interface Launcher {
  readonly name: "Open MPI" | "Hydra" | "Slurm";
  readonly rank: number;
  readonly size: number;
}

/** `mpirun` inside a Slurm allocation sets both kinds of variable, so Slurm's come last. */
const VARIABLES = [
  ["Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
  ["Hydra", "PMI_RANK", "PMI_SIZE"],
  ["Slurm", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
] as const;

export function findLauncher(env: NodeJS.ProcessEnv = process.env): Launcher | undefined {
  for (const [name, rank, size] of VARIABLES) {
    if (!env[rank] || !env[size]) continue;
    // `srun --mpi=pmi2` sets Hydra's variables too, whatever the library.
    if (name === "Hydra" && env.SLURM_STEP_NUM_TASKS && !env.MPI_LOCALNRANKS) continue;
    return { name, rank: Number(env[rank]), size: Number(env[size]) };
  }
  return undefined;
}
