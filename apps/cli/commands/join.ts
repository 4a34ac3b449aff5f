/** `apgas join`: the ranks of this launch become places of a running job. */
import type { Command } from "commander";
import { defaults, joinRunningJob } from "../../../src/runtime/internal.js";
import { findLauncher } from "../../../src/transport/mpi/launcher.js";
import { type CommonFlags, subcommand } from "../common.js";
import { UsageError } from "../input.js";

export function addJoin(program: Command): void {
  const description = "under mpirun, add this launch's ranks to a job that was started with --joinable";
  subcommand(program, "join", description, "mpirun -n 4 node_modules/.bin/apgas join job.json")
    .argument("<file>", "what the job gave to --joinable")
    .action(async (file: string, { workers, json, transport = "mpi", resilient: _, ...others }: CommonFlags) => {
      const launcher = findLauncher();
      const [unfit] = [...Object.keys(others), ...(transport === "mpi" ? [] : ["transport"])];
      if (unfit) throw new UsageError(`--${unfit} does not go with join: every rank joins, and the job reports`);
      if (!launcher)
        throw new UsageError(`join needs a launcher, as in: mpirun -n 4 node_modules/.bin/apgas join ${file}`);
      defaults.workers = workers;
      const from = performance.now();
      const write = process.stdout.write.bind(process.stdout);
      try {
        await joinRunningJob(file);
      } catch (error) {
        // Every rank has the same to say.
        if (launcher.rank === 0) throw new UsageError((error as Error).message);
        return;
      }
      if (!json || launcher.rank > 0) return;
      process.prependListener("exit", () =>
        write(`${JSON.stringify({ seconds: (performance.now() - from) / 1000 })}\n`),
      );
    });
}
