/** Loads an MPI library, and binds the few calls that we need through koffi. */
import { loadKoffi } from "../../common/koffi.js";
import { type Abi, type HandleName, MPICH, OPEN_MPI } from "./abi.js";
import { candidateFiles } from "./locate.js";

/** `H` stands for the handle type. Each returns an error code, which is 0 unless errors have been set to return. */
const SIGNATURES = {
  Get_library_version: "void *, void *",
  Init_thread: "void *, void *, int, void *",
  Comm_rank: "H, void *",
  Comm_size: "H, void *",
  Comm_split: "H, int, int, void *",
  Comm_split_type: "H, int, int, H, void *",
  Comm_free: "void *",
  Comm_set_errhandler: "H, H",
  Comm_group: "H, void *",
  Group_size: "H, void *",
  Group_translate_ranks: "H, int, void *, H, void *",
  Group_free: "void *",
  Isend: "void *, int, H, int, int, H, void *",
  Irecv: "void *, int, H, int, int, H, void *",
  Test: "void *, void *, void *",
  Cancel: "void *",
  Ibarrier: "H, void *",
  Bcast: "void *, int, H, int, H",
  Allgatherv: "intptr_t, int, H, void *, void *, void *, H, H",
  Alltoall: "void *, int, H, void *, int, H, H",
  Allreduce: "intptr_t, void *, int, H, H, H",
  Open_port: "H, void *",
  Comm_accept: "void *, H, int, H, void *",
  Comm_connect: "void *, H, int, H, void *",
  Comm_disconnect: "void *",
  Abort: "H, int",
  Finalize: "",
} as const;

/** Those of User-Level Failure Mitigation, which only some libraries have. */
const ULFM_SIGNATURES = { Comm_failure_ack: "H", Comm_failure_get_acked: "H, void *" } as const;

/** `async` makes the call on another thread. Its last argument is a callback. */
type Call = ((...args: unknown[]) => number) & { async(...args: unknown[]): void };

export interface Library {
  readonly file: string;
  readonly version: string;
  /** All that the library says of itself. */
  readonly description: string;
  readonly abi: Abi;
  readonly handles: Readonly<Record<HandleName, number>>;
  readonly calls: Readonly<Record<keyof typeof SIGNATURES, Call>>;
  readonly ulfm: Readonly<Record<keyof typeof ULFM_SIGNATURES, Call>> | undefined;
  /** Ends the process at once, from any thread. */
  exit(status: number): void;
}

interface Koffi {
  load(file: string | null, options?: { global: boolean }): Loaded;
  address(pointer: unknown): bigint;
}

interface Loaded {
  func(signature: string): Call;
  symbol(name: string, type: string): unknown;
}

const RTLD_LAZY = 1;

function attempt<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}

function bind(koffi: Koffi, file: string): Library {
  // Open MPI's plug-ins look for its symbols in the global scope.
  const loaded = koffi.load(file, { global: true });
  const system = attempt(() => koffi.load(null));
  // koffi unloads its libraries at exit, but Open MPI 5 has patched munmap to jump into its own. This reference stays.
  attempt(() => system?.func("void *dlopen(const char *, int)")(file, RTLD_LAZY));
  const resolve = ({ handles }: Abi): Library["handles"] => {
    const addressOf = (symbol: string): number => Number(koffi.address(loaded.symbol(symbol, "int")));
    const pairs = Object.entries(handles).map(([name, value]) => [
      name,
      typeof value === "number" ? value : addressOf(value),
    ]);
    return Object.fromEntries(pairs);
  };
  const abi = attempt(() => resolve(OPEN_MPI)) ? OPEN_MPI : MPICH;
  const declare = <Name extends string>(prefix: string, signatures: Record<Name, string>): Record<Name, Call> =>
    Object.fromEntries(
      Object.entries<string>(signatures).map(([name, args]) => [
        name,
        loaded.func(`int ${prefix}_${name}(${args.replaceAll("H", abi.handleType)})`),
      ]),
    ) as Record<Name, Call>;
  const calls = declare("MPI", SIGNATURES);
  const text = Buffer.alloc(abi.versionBytes);
  calls.Get_library_version(text, new Int32Array(1));
  const [firstLine] = text.toString().split(/[,\n\0]/);
  return {
    file,
    version: firstLine.replace(/\s+/g, " ").trim(),
    description: text.toString("utf8", 0, text.indexOf(0)),
    abi,
    handles: resolve(abi),
    calls,
    ulfm: attempt(() => declare("MPIX", ULFM_SIGNATURES)),
    exit: (status) => system?.func("void _exit(int)")(status) ?? process.kill(process.pid, "SIGKILL"),
  };
}

/** Loads the first that works, without starting it. One process can load only one. */
export function loadLibrary(files = candidateFiles()): Library {
  // UCX patches mmap and its kin in place while V8's threads are calling them, which crashed one start in a hundred.
  process.env.UCX_MEM_EVENTS ??= "no";
  let koffi: Koffi;
  try {
    koffi = loadKoffi();
  } catch (cause) {
    throw new Error("The mpi transport needs the optional package koffi. Run `npm install koffi`.", { cause });
  }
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

/** Room for a handle that a call writes. */
export const newCell = (): BigInt64Array => new BigInt64Array(new ArrayBuffer(8));

/** The handle that a call has written to `cell`. */
export const handleIn = (cell: BigInt64Array, { handleType }: Abi): number =>
  Number(handleType === "int" ? BigInt.asIntN(32, cell[0]) : cell[0]);

/** Collective over the job: gives every rank the JSON value that rank 0 has. */
export function broadcastJson<T>({ calls, handles }: Library, value: T | undefined): T {
  const own = Buffer.from(JSON.stringify(value ?? null));
  const length = new Int32Array(new ArrayBuffer(4)).fill(own.length);
  calls.Bcast(length, 1, handles.INT, 0, handles.COMM_WORLD);
  const bytes = Buffer.alloc(length[0], own);
  calls.Bcast(bytes, bytes.length, handles.BYTE, 0, handles.COMM_WORLD);
  return JSON.parse(bytes.toString());
}

/** With ULFM: the ranks that the library knows to have died. Asking also lets receives from any rank go on. */
export function failedRanks({ calls, ulfm, abi }: Library, communicator: number): number[] {
  const [failed, all] = [newCell(), newCell()];
  if (ulfm?.Comm_failure_ack(communicator) !== 0 || ulfm.Comm_failure_get_acked(communicator, failed) !== 0) return [];
  const count = new Int32Array(new ArrayBuffer(4));
  calls.Group_size(handleIn(failed, abi), count);
  if (count[0] === 0) return [];
  const positions = Int32Array.from({ length: count[0] }, (_, i) => i);
  const ranks = new Int32Array(new ArrayBuffer(4 * count[0]));
  calls.Comm_group(communicator, all);
  calls.Group_translate_ranks(handleIn(failed, abi), count[0], positions, handleIn(all, abi), ranks);
  for (const group of [failed, all]) calls.Group_free(group);
  return [...ranks];
}
