/** `apgas doctor`: what this machine offers. */

import { cpus } from "node:os";
import type { Command } from "commander";
import { usableCores } from "../../../src/common/host.js";
import { at, atEach, here, places } from "../../../src/runtime/index.js";
import { session } from "../../../src/runtime/internal.js";
import { type CommonFlags, compute, subcommand } from "../common.js";
import { examineDevices } from "../devices.js";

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

const isOfBlas = (note: string): boolean => note.startsWith("OpenBLAS");

/** Hosts may have different processors, so each place compiles. It gives the least number of native modules at a place. */
async function compileEverywhere(): Promise<number> {
  const counts = await atEach(
    async (url: string) => (await import(url)).precompile(here().id, places().length) as number,
    new URL("../precompile.js", import.meta.url).href,
  );
  return Math.min(...counts);
}

export function addDoctor(program: Command): void {
  subcommand(
    program,
    "doctor",
    "report cores, SIMD, the compiler, libraries, devices and a measured round trip",
    "apgas doctor --transport processes",
  )
    .option("--compile", "compile the kernels now, at every place, so that no later run starts without them")
    .action(({ compile, ...flags }: CommonFlags & { compile?: boolean }) =>
      compute(flags, async ({ timed }) => {
        const [roundTripMicroseconds, seconds] = await timed(roundTrip);
        const { size, transport } = session();
        const mpi = await findMpi();
        const devices = await examineDevices();
        const compiled = compile ? await compileEverywhere() : undefined;
        const { simd, kernels, ...blas } = (await import("../../../src/kernels/index.js")).backendInfo();
        const { backend, openblas, notes } = blas;
        const cores = usableCores();
        const rows = {
          Node: `${process.version} on ${process.platform} ${process.arch}`,
          Cores: `${cores} (${cpus()[0]?.model.trim()})`,
          SIMD: simd ? "WebAssembly SIMD" : "none, so the kernels are plain loops",
          Kernels: [
            kernels.compiler ? `native, ${kernels.lanes} doubles to a vector, by ${kernels.compiler}` : kernels.backend,
            ...notes.filter((note) => !isOfBlas(note)),
          ].join(". "),
          ...(kernels.cache && { Cache: `${kernels.cache}${compile ? ` (${compiled} modules are ready)` : ""}` }),
          BLAS: [
            openblas ? `${backend} (${openblas.library}, ${openblas.config})` : backend,
            ...notes.filter(isOfBlas),
          ].join(". "),
          MPI: "problem" in mpi ? `none. ${mpi.problem}` : `${mpi.version} (${mpi.library})`,
          Devices: devices.text,
          Places: `${size} on ${transport.name}`,
          "Round trip": `${roundTripMicroseconds.toFixed(1)} µs to place ${size - 1}`,
        };
        return {
          json: {
            node: process.version,
            cores,
            simd,
            kernels,
            compiled,
            blas,
            mpi,
            devices: devices.list,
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
