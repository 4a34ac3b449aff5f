/** Starts MPI in this process, and gives every rank the settings of rank 0. */
import { fstatSync } from "node:fs";
import { findLauncher } from "./launcher.js";
import { broadcastJson, handleIn, type Library, newCell } from "./library.js";

export interface World {
  readonly rank: number;
  readonly size: number;
  /** How many of the ranks are on this host. */
  readonly local: number;
  /** Whether a second thread may call MPI, at every rank. */
  readonly hasThreads: boolean;
  /** Whether the launcher has been told to let the job go on after a rank is killed. */
  readonly outlivesRanks: boolean;
}

/** These say how this process was started, so they are each rank's own. */
const OWN_SETTINGS = ["APGAS_TRANSPORT", "APGAS_MPI_LIBRARY"];

const isOn = (value: string | undefined): boolean => /^(1|true|yes)$/i.test(value ?? "");

export const ownSettings = (): Record<string, string | undefined> =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => name.startsWith("APGAS_") && !OWN_SETTINGS.includes(name)),
  );

/** A launcher passes on only the variables that it is told to. Those that rank 0 lacks stay as this host has them. */
export function adoptSettings(settings: Record<string, string | undefined>): void {
  // The ranks time each other, and so must agree on this one.
  delete process.env.APGAS_SILENCE_SECONDS;
  Object.assign(process.env, settings);
}

function isSocket(descriptor: number): boolean {
  try {
    return fstatSync(descriptor).isSocket();
  } catch {
    return false;
  }
}

/** Refuses what MPI_Init would abort on, with a message that says less. */
function checkLaunch(): void {
  const { PMI_FD, PMIX_RANK, SLURM_STEP_NUM_TASKS: tasks } = process.env;
  if (PMI_FD && !isSocket(Number(PMI_FD))) {
    throw new Error(
      "The launcher's connection did not reach this process, since npx, npm or another wrapper closed it. Leave that out, " +
        "as in: mpirun -n 4 node_modules/.bin/apgas",
    );
  }
  if (
    findLauncher()?.name === "Slurm" &&
    Number(tasks) > 1 &&
    !Object.keys(process.env).some((name) => /^PMI_/.test(name)) &&
    !PMIX_RANK
  ) {
    throw new Error(
      `srun started ${tasks} tasks with no way for them to meet. Give it --mpi=pmix for Open MPI, or --mpi=pmi2 for MPICH. ` +
        "For as many separate runs, set APGAS_TRANSPORT=threads.",
    );
  }
}

/** Over UCX, MPICH 5 never completes a receive from any rank that is on another host. Its other network module does. */
function avoidStall({ description }: Library, mayJoin: boolean): void {
  const { env } = process;
  const isSpread = Number(env.MPI_LOCALNRANKS) < Number(env.PMI_SIZE) || Number(env.SLURM_STEP_NUM_NODES) > 1;
  if ((isSpread || mayJoin) && /MPICH Version:\s*5\.0\./.test(description) && /Device:.*\bofi\b/.test(description))
    env.MPIR_CVAR_CH4_NETMOD ??= "ofi";
}

/** `mayJoin` says that this launch may be connected to another. */
export function initialize(library: Library, mayJoin: boolean): World {
  const { calls, handles, abi, file } = library;
  const { env } = process;
  checkLaunch();
  avoidStall(library, mayJoin);
  // MPICH tells of a death by this signal, on which Node would open its debugger's port.
  if (process.platform !== "win32") process.on("SIGUSR1", () => {});
  const answer = new Int32Array(new ArrayBuffer(4));
  const ask = (call: "Comm_rank" | "Comm_size", communicator: number): number => {
    calls[call](communicator, answer);
    return answer[0];
  };
  const { THREAD_FUNNELED, THREAD_MULTIPLE, COMM_TYPE_SHARED, IN_PLACE } = abi.constants;
  const wantsThreads = env.APGAS_SILENCE_SECONDS?.trim() !== "Infinity";
  calls.Init_thread(null, null, wantsThreads ? THREAD_MULTIPLE : THREAD_FUNNELED, answer);
  const withoutThreads = new Int32Array(new ArrayBuffer(4)).fill(Number(answer[0] < THREAD_MULTIPLE));
  const rank = ask("Comm_rank", handles.COMM_WORLD);
  const size = ask("Comm_size", handles.COMM_WORLD);
  const launcher = findLauncher();
  if (launcher && (launcher.rank !== rank || (launcher.size ?? size) !== size)) {
    throw new Error(
      `${launcher.name} started ${launcher.size ?? "several"} ranks, but ${file} sees ${size}. Set APGAS_MPI_LIBRARY to the ` +
        "library that belongs to the launcher, or give srun its --mpi option.",
    );
  }
  const host = newCell();
  calls.Comm_split_type(handles.COMM_WORLD, COMM_TYPE_SHARED, 0, handles.INFO_NULL, host);
  const local = ask("Comm_size", handleIn(host, abi));
  calls.Comm_free(host);
  calls.Allreduce(IN_PLACE, withoutThreads, 1, handles.INT, handles.SUM, handles.COMM_WORLD);
  const recovers = isOn(env.OMPI_MCA_orte_enable_recovery) || isOn(env.OMPI_MCA_mpi_ft_enable);
  const [settings, outlivesRanks] = broadcastJson(library, [ownSettings(), recovers] as const);
  adoptSettings(settings);
  const hasThreads = withoutThreads[0] === 0;
  if (outlivesRanks && !hasThreads)
    throw new Error(`To outlive a rank, a job needs heartbeats, and so an MPI built for threads, which ${file} is not`);
  if (outlivesRanks) calls.Comm_set_errhandler(handles.COMM_WORLD, handles.ERRORS_RETURN);
  return { rank, size, local, hasThreads, outlivesRanks };
}
