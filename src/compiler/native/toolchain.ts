/** Finds the C compiler, and runs it. No shell is involved. */
import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";

export interface Toolchain {
  /** The compiler's full path, and the other words of `CC`. */
  readonly command: readonly string[];
  /** A text that changes when the compiler is replaced. */
  readonly identity: string;
}

/** A compiler that has not finished after this long is taken to hang. */
export const COMPILE_SECONDS = 120;

/**
 * The arithmetic is exactly what is printed: nothing is fused or reordered, and integers wrap round. With
 * -fno-trapping-math, GCC 12 would turn `(double)(int)-0.5` into -0.
 */
const FLAGS = [
  ...["-std=gnu11", "-w", "-fPIC", "-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"],
  ...["-fwrapv", "-fno-strict-aliasing"],
  // Every 64-bit Arm processor has the vectors that are used.
  ...(process.arch === "x64" ? ["-march=native"] : []),
];

export type Family = "gcc" | "clang";

/** Flags for each family of compilers. */
export type Flags = Readonly<Partial<Record<Family, readonly string[]>>>;

/**
 * `more` can raise the level of optimisation. GCC 12's vectoriser of straight-line code drops a rounding to single
 * precision.
 */
export const flagsWith = (more: Flags): Required<Flags> => ({
  gcc: ["-O2", ...(more.gcc ?? []), ...FLAGS, "-fno-tree-slp-vectorize"],
  clang: ["-O2", ...(more.clang ?? []), ...FLAGS],
});

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function locate(name: string): string | undefined {
  if (name.includes("/")) return isProgram(name) ? resolve(name) : undefined;
  // An empty or relative entry would run a program from the working folder.
  const folders = (process.env.PATH ?? "").split(delimiter).filter((folder) => folder.startsWith("/"));
  return folders.map((folder) => join(folder, name)).find(isProgram);
}

/** `CC` is a path, which may hold spaces, or words such as `ccache gcc -m64`, which may be in quotes. */
function wordsOf(setting: string): string[] {
  if (locate(setting)) return [setting];
  return (setting.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

/** @throws With the reason, if there is none. It starts no process. */
export function findToolchain(): Toolchain {
  if (process.platform === "win32" || (process.arch !== "x64" && process.arch !== "arm64"))
    throw new Error(`they are not built for ${process.platform} on ${process.arch}`);
  const setting = process.env.CC?.trim();
  const [name, ...rest] = setting ? wordsOf(setting) : [["cc", "gcc", "clang"].find(locate) ?? "cc"];
  const path = locate(name);
  if (!path && setting) throw new Error(`CC names ${name}, which is not a program that can be run`);
  if (!path) throw new Error("no C compiler is on the path (install GCC or Clang, or name one in CC)");
  const identity = [path, ...rest].map((word) => {
    const program = word.startsWith("-") ? undefined : locate(word);
    if (!program) return word;
    const { size, mtimeMs } = statSync(program);
    return `${word} ${realpathSync(program)} ${size} ${mtimeMs}`;
  });
  return { command: [path, ...rest], identity: identity.join("\n") };
}

/** Runs a program in a folder and gives what it prints, or throws what went wrong. */
export function run([program, ...args]: readonly string[], folder: string, seconds = COMPILE_SECONDS): string {
  const { error, status, signal, stdout, stderr } = process
    .getBuiltinModule("node:child_process")
    .spawnSync(program, args, {
      cwd: folder,
      env: { ...process.env, TMPDIR: folder },
      encoding: "utf8",
      stdio: ["ignore", "pipe", "pipe"],
      timeout: 1000 * seconds,
      killSignal: "SIGKILL",
      maxBuffer: 2 ** 26,
    });
  if (error && "code" in error && error.code === "ETIMEDOUT")
    throw new Error(`${program} did not finish in ${seconds} s`);
  if (error) throw new Error(`${program} could not be run (${error.message})`);
  if (status === 0) return stdout + stderr;
  const lines = stderr.trim().split("\n");
  const said = (lines.find((line) => /error/i.test(line)) ?? lines[0]).slice(0, 300);
  throw new Error(`${program} ended with ${signal ?? `status ${status}`}${said && `: ${said}`}`);
}

/** On a Mac without the command-line tools, `cc` is a stub that opens an installer's dialog. */
export function checkNotStub({ command }: Toolchain, folder: string): void {
  if (process.platform !== "darwin" || !command[0].startsWith("/usr/bin/")) return;
  try {
    run(["/usr/bin/xcode-select", "-p"], folder);
  } catch {
    throw new Error("the command-line tools are not installed (xcode-select --install)");
  }
}
