/** Running programs from tests: the command, scripts, and the MPI launchers, kept to loopback. */
import { spawn, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const isWindows = process.platform === "win32";
/** On Windows npm is a batch file, which only a shell can start. Its script lies beside Node. */
export const NPM = isWindows
  ? [process.execPath, join(dirname(process.execPath), "node_modules/npm/bin/npm-cli.js")]
  : ["npm"];
/** How a process ends that has sent itself SIGKILL. Windows has no signals. */
export const KILLED = isWindows ? { status: 1 } : { signal: "SIGKILL" };
export const APGAS = [process.execPath, join(ROOT, "dist/apps/cli/main.js")];

/** The tests' own settings are not the program's. Nor is its output coloured, as it is under mpirun, which gives it a terminal. */
const INHERITED = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(APGAS_(PLACES|TRANSPORT|STRICT)$|VITEST|npm_|FORCE_COLOR$)/.test(name),
    ),
  ),
  NO_COLOR: "1",
};

/** Starts a program. `ended` resolves to its status and output, and it is killed if it runs past the limit. */
export function launch([file, ...args], { env, cwd = ROOT, limit = 50_000 } = {}) {
  const child = spawn(file, args.map(String), {
    cwd,
    env: { ...INHERITED, ...env },
    stdio: ["ignore", "pipe", "pipe"],
    timeout: limit,
  });
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  // A daemon that the program has left behind may hold the pipes open for ever.
  const lastWait = setTimeout(() => [child.stdout, child.stderr].map((pipe) => pipe.destroy()), limit + 5000).unref();
  child.on("close", () => clearTimeout(lastWait));
  const ended = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status, signal) => resolve({ status, signal, ...output }));
  });
  return { child, output, ended };
}

export const run = (command, options) => launch(command, options).ended;

/** The standard output of a program that must succeed. */
export async function outputOf(command, options) {
  const { status, signal, stdout, stderr } = await run(command, options);
  if (status !== 0) throw new Error(`${command.join(" ")} ended with ${status ?? signal}\n${stdout}${stderr}`);
  return stdout;
}

export const jsonOf = async (command, options) => JSON.parse(await outputOf(command, options));

export const isInstalled = (program) => spawnSync(program, ["--version"]).error === undefined;

/** A process that has ended but has not been reaped is not alive. Windows has no such processes, and no `ps`. */
export function isAlive(pid) {
  if (!isWindows) return /^[^Z]/.test(spawnSync("ps", ["-o", "stat=", "-p", pid], { encoding: "utf8" }).stdout);
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

const folders = [];
process.on("exit", () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A new folder with these files. Unless it is to be `bare`, `apgas` can be imported there. */
export function project(files = {}, { bare = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "apgas-test-"));
  folders.push(folder);
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  if (!bare) {
    mkdirSync(join(folder, "node_modules"), { recursive: true });
    symlinkSync(ROOT, join(folder, "node_modules/apgas"), "junction");
  }
  return folder;
}

/** The path of a new ES module with this text. */
export const script = (text) => join(project({ "main.mjs": text }), "main.mjs");

const named = (family) => (isInstalled(`mpirun.${family}`) ? `mpirun.${family}` : undefined);

function openMpi(...btl) {
  const mpirun = named("openmpi");
  const loopback = ["--mca", "oob_tcp_if_include", "lo", "--mca", "btl_tcp_if_include", "lo"];
  const flags = [
    "--allow-run-as-root",
    "--oversubscribe",
    "--mca",
    "pml",
    "ob1",
    "--mca",
    "btl",
    btl.join(),
    ...loopback,
  ];
  return mpirun && ((ranks) => [mpirun, ...flags, "-H", `localhost:${ranks}`, "-n", ranks]);
}

/** By name: the start of the command that launches so many ranks, or nothing where that MPI is not installed. */
export const LAUNCHERS = {
  "Open MPI over shared memory": openMpi("self", "vader"),
  "Open MPI over TCP": openMpi("self", "tcp"),
  MPICH:
    named("mpich") && ((ranks) => ["mpirun.mpich", "-hosts", "127.0.0.1", "-genv", "UCX_TLS", "self,sm", "-n", ranks]),
};

const local =
  (transport) =>
  (places, subcommand, ...args) => [...APGAS, subcommand, "--places", places, "--transport", transport, ...args];

/** By name: the command for an `apgas` subcommand on so many places, or nothing where it cannot run. */
export const TRANSPORTS = {
  threads: local("threads"),
  processes: local("processes"),
  ...Object.fromEntries(
    Object.entries(LAUNCHERS).map(([name, mpirun]) => [
      name,
      mpirun && ((places, ...args) => [...mpirun(places), ...APGAS, ...args]),
    ]),
  ),
};
