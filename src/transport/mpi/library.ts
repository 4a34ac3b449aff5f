/** Finds the system's MPI library, and binds the few calls that we need through koffi. */
import { createRequire } from "node:module";
import { type Abi, type HandleName, MPICH, OPEN_MPI } from "./abi.js";
import { findLauncher } from "./launcher.js";

const OPEN_MPI_FILES = ["libmpi.so.40", "libmpi.40.dylib"];
const MPICH_FILES = ["libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib"];

/** `H` stands for the handle type. Each returns an error code, which the default handler never lets be other than 0. */
const SIGNATURES = {
  Get_library_version: "void *, void *",
  Init_thread: "void *, void *, int, void *",
  Comm_rank: "H, void *",
  Comm_size: "H, void *",
  Comm_split: "H, int, int, void *",
  Comm_split_type: "H, int, int, H, void *",
  Comm_free: "void *",
  Isend: "void *, int, H, int, int, H, void *",
  Irecv: "void *, int, H, int, int, H, void *",
  Test: "void *, void *, void *",
  Cancel: "void *",
  Ibarrier: "H, void *",
  Allreduce: "intptr_t, void *, int, H, H, H",
  Abort: "H, int",
  Finalize: "",
} as const;

export interface Library {
  readonly file: string;
  readonly version: string;
  readonly abi: Abi;
  readonly handles: Readonly<Record<HandleName, number>>;
  readonly calls: Readonly<Record<keyof typeof SIGNATURES, (...args: unknown[]) => number>>;
}

/** The part of koffi that is used here. It is optional, so its own types may be absent. */
interface Koffi {
  load(file: string, options: { global: boolean }): Loaded;
  address(pointer: unknown): bigint;
}

interface Loaded {
  func(signature: string): (...args: unknown[]) => number;
  symbol(name: string, type: string): unknown;
}

function loadKoffi(): Koffi {
  try {
    return createRequire(import.meta.url)("koffi");
  } catch (cause) {
    throw new Error("The mpi transport needs the optional package koffi. Run `npm install koffi`.", { cause });
  }
}

function bind(koffi: Koffi, file: string): Library {
  // Open MPI's plug-ins look for its symbols in the global scope.
  const loaded = koffi.load(file, { global: true });
  const resolve = ({ handles }: Abi): [string, number][] =>
    Object.entries(handles).map(([name, value]) => [
      name,
      typeof value === "number" ? value : Number(koffi.address(loaded.symbol(value, "int"))),
    ]);
  let abi = OPEN_MPI;
  try {
    resolve(abi);
  } catch {
    abi = MPICH;
  }
  const calls = Object.fromEntries(
    Object.entries(SIGNATURES).map(([name, args]) => [
      name,
      loaded.func(`int MPI_${name}(${args.replaceAll("H", abi.handleType)})`),
    ]),
  ) as Library["calls"];
  const text = Buffer.alloc(abi.versionBytes);
  calls.Get_library_version(text, new Int32Array(1));
  const version = text
    .toString()
    .split(/[,\n\0]/)[0]
    .replace(/\s+/g, " ")
    .trim();
  return { file, version, abi, handles: Object.fromEntries(resolve(abi)) as Library["handles"], calls };
}

/** The files to try, in order: the one that `APGAS_MPI_LIBRARY` names, or those that fit the launcher. */
export function candidateFiles(): string[] {
  const named = process.env.APGAS_MPI_LIBRARY?.trim();
  if (named) return [named];
  const launcher = findLauncher()?.name;
  if (launcher === "Open MPI") return OPEN_MPI_FILES;
  return launcher === "Hydra" ? MPICH_FILES : [...OPEN_MPI_FILES, ...MPICH_FILES];
}

/** Loads the first that works, without starting it. One process can load only one. */
export function loadLibrary(files = candidateFiles()): Library {
  // UCX patches mmap and its kin in place while V8's threads are calling them, which crashed one start in a hundred.
  process.env.UCX_MEM_EVENTS ??= "no";
  const koffi = loadKoffi();
  const reasons: string[] = [];
  for (const file of files) {
    try {
      return bind(koffi, file);
    } catch (error) {
      reasons.push((error as Error).message);
    }
  }
  throw new Error(
    `The mpi transport could not load an MPI library (it tried ${files.join(", ")}). Install Open MPI or MPICH, on ` +
      `Debian with \`apt install openmpi-bin\`, or set APGAS_MPI_LIBRARY to the library's path. ${reasons[0]}`,
  );
}
