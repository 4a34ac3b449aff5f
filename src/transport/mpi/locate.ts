/** Where to look for the MPI library that belongs to the launcher. One of another installation would start, and fail. */
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, readlinkSync, realpathSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { findLauncher } from "./launcher.js";

const OPEN_MPI_FILES = ["libmpi.so.40", "libmpi.40.dylib"];
const MPICH_FILES = ["libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib"];
/** The programs that are the parents of ranks, on the first host or on another. */
const LAUNCHER_PROGRAMS = /^(orterun|orted|prte|prterun|prted|mpirun|mpiexec|hydra_pmi_proxy)\b/;
/** What modules, EasyBuild, Spack and Intel's scripts set to an installation's folder. */
const PREFIX_VARIABLES = ["OPAL_PREFIX", "MPI_HOME", "MPI_ROOT", "I_MPI_ROOT", "EBROOTOPENMPI", "EBROOTMPICH"];
/** Homebrew's. macOS does not search the first by itself. */
const USUAL_PREFIXES = ["/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew"];
const MOST_ANCESTORS = 8;

function describeProcess(pid: number): { program: string; parent: number } | undefined {
  try {
    if (process.platform === "linux") {
      const parent = Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
      return { program: readlinkSync(`/proc/${pid}/exe`), parent };
    }
    const { stdout } = spawnSync("ps", ["-o", "ppid=,comm=", "-p", `${pid}`], { encoding: "utf8" });
    const [, parent, program] = /(\d+)\s+(.+)/.exec(stdout) as string[];
    return { program, parent: Number(parent) };
  } catch {
    // It is another user's, as Slurm's daemon is.
    return undefined;
  }
}

/** The launcher's own program, which may stand behind npx, a shell or a wrapper. */
function launcherProgram(): string | undefined {
  let found = describeProcess(process.ppid);
  for (let count = 0; found && count < MOST_ANCESTORS; count++) {
    if (LAUNCHER_PROGRAMS.test(basename(found.program))) return found.program;
    found = describeProcess(found.parent);
  }
  return undefined;
}

function mpirunOnPath({ PATH = "" }: NodeJS.ProcessEnv): string | undefined {
  const file = PATH.split(delimiter)
    .map((folder) => join(folder, "mpirun"))
    .find(existsSync);
  return file && realpathSync(file);
}

/** The files to try, in order: the one that `APGAS_MPI_LIBRARY` names, or those that fit the launcher. */
export function candidateFiles(env = process.env, program?: string): string[] {
  const named = env.APGAS_MPI_LIBRARY?.trim();
  if (named) return [named];
  const launcher = findLauncher(env)?.name;
  const speaksPmi = env.PMI_RANK !== undefined && env.PMIX_RANK === undefined;
  const families = speaksPmi ? [MPICH_FILES, OPEN_MPI_FILES] : [OPEN_MPI_FILES, MPICH_FILES];
  const names = launcher === "Open MPI" ? OPEN_MPI_FILES : launcher === "Hydra" ? MPICH_FILES : families.flat();
  const under = (prefix: string | undefined): string[] =>
    ["lib", "lib64", "lib/release"]
      .flatMap((lib) => (prefix ? names.map((name) => join(prefix, lib, name)) : []))
      .filter(existsSync);
  const beside = (file: string | undefined): string[] => under(file && dirname(dirname(file)));
  const own = program ?? (launcher && launcher !== "Slurm" ? launcherProgram() : undefined);
  const chosen = [...PREFIX_VARIABLES.flatMap((name) => under(env[name])), ...beside(mpirunOnPath(env))];
  // A launcher with no library beside it is the system's, and so is its library, whatever else has been activated.
  const files = own ? [...beside(own), ...names, ...chosen] : [...chosen, ...names];
  return [...new Set([...files, ...[env.CONDA_PREFIX, ...USUAL_PREFIXES].flatMap(under)])];
}
