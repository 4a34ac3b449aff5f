/** `apgas doctor`: what this machine offers. */
import { availableParallelism, cpus } from "node:os";
import type { Command } from "commander";
import { at, places } from "../../../src/runtime/index.js";
import { session } from "../../../src/runtime/internal.js";
import { type CommonFlags, compute, subcommand } from "../common.js";

const ROUND_TRIP_MS = 300;

/** The median, in microseconds, to the last place. */
async function roundTrip(): Promise<number> {
  const times: number[] = [];
  for (const until = performance.now() + ROUND_TRIP_MS; times.length < 10 || performance.now() < until; ) {
    const from = performance.now();
    await at(places().length - 1, (x) => x, 1);
    times.push(1000 * (performance.now() - from));
  }
  return times.sort((a, b) => a - b)[times.length >> 1];
}

async function findMpi(): Promise<{ library: string; version: string } | { problem: string }> {
  const { loadLibrary } = await import("../../../src/transport/mpi/library.js");
  try {
    const { file, version } = loadLibrary();
    return { library: file, version };
  } catch (error) {
    return { problem: (error as Error).message };
  }
}

export function addDoctor(program: Command): void {
  subcommand(
    program,
    "doctor",
    "report cores, SIMD, libraries and a measured round trip",
    "apgas doctor --transport processes",
  ).action((flags: CommonFlags) =>
    compute(flags, async ({ timed }) => {
      const [roundTripMicroseconds, seconds] = await timed(roundTrip);
      const { size, transport } = session();
      const mpi = await findMpi();
      const { simd, ...blas } = (await import("../../../src/kernels/index.js")).backendInfo();
      const { backend, openblas, notes } = blas;
      const cores = availableParallelism();
      const rows = {
        Node: `${process.version} on ${process.platform} ${process.arch}`,
        Cores: `${cores} (${cpus()[0]?.model.trim()})`,
        SIMD: simd ? "WebAssembly SIMD" : "none, so the kernels are plain loops",
        BLAS: [openblas ? `${backend} (${openblas.library}, ${openblas.config})` : backend, ...notes].join(". "),
        MPI: "problem" in mpi ? `none. ${mpi.problem}` : `${mpi.version} (${mpi.library})`,
        Places: `${size} on ${transport.name}`,
        "Round trip": `${roundTripMicroseconds.toFixed(1)} µs to place ${size - 1}`,
      };
      return {
        json: {
          node: process.version,
          cores,
          simd,
          blas,
          mpi,
          places: size,
          transport: transport.name,
          roundTripMicroseconds,
          seconds,
        },
        answer: `${size} places on ${transport.name}, with a round trip of ${roundTripMicroseconds.toFixed(1)} µs`,
        text: Object.entries(rows)
          .map(([name, value]) => `${`${name}:`.padEnd(12)}${value}`)
          .join("\n"),
      };
    }),
  );
}
