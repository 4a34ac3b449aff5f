/** `apgas hpcc`. */
import type { Command } from "commander";
import { places } from "../../../src/runtime/index.js";
import { type CommonFlags, compute, subcommand } from "../common.js";
import { integer, oneOf, UsageError } from "../input.js";

/** `bytes` is about what a problem of size n needs, over all places. */
const KERNELS = {
  hpl: { what: "the order of the matrix", size: 2000, least: 1, most: 2 ** 20, bytes: (n: number) => 16 * n * n },
  fft: { what: "complex points", size: 2 ** 22, least: 2, most: 2 ** 36, bytes: (n: number) => 96 * n },
  stream: { what: "elements of each array", size: 2 ** 24, least: 1, most: 2 ** 40, bytes: (n: number) => 24 * n },
  randomaccess: { what: "words, a power of two", size: 2 ** 22, least: 1, most: 2 ** 30, bytes: (n: number) => 8 * n },
};

type Name = keyof typeof KERNELS;

function checkSize(name: Name, n: number): void {
  const { least, most } = KERNELS[name];
  if (n < least || n > most) throw new UsageError(`--size of ${name} must be from ${least} to ${most}, but is ${n}`);
  if (name === "randomaccess" && n !== 2 ** Math.round(Math.log2(n)))
    throw new UsageError(
      `--size of randomaccess must be a power of two, such as ${2 ** Math.round(Math.log2(n))}, but is ${n}`,
    );
}

export function addHpcc(program: Command): void {
  const names = Object.keys(KERNELS) as Name[];
  const sizes = names.map((name) => `${name}: ${KERNELS[name].what} (default: ${KERNELS[name].size})`);
  subcommand(program, "hpcc", "run and verify a kernel of the HPC Challenge", "apgas hpcc hpl --size 4000")
    .argument("<kernel>", names.join(", "), oneOf(names))
    .option("-n, --size <n>", `the size over all places. ${sizes.join("; ")}`, integer(1))
    .action((name: Name, flags: CommonFlags & { size?: number }) => {
      const { size = KERNELS[name].size } = flags;
      return compute(flags, async ({ show, timed }) => {
        checkSize(name, size);
        const kernels = await import("../../hpcc/index.js");
        const [needed, there] = [KERNELS[name].bytes(size), await kernels.memoryOfPlaces()];
        if (needed > there)
          throw new UsageError(
            `${name} of size ${size} needs ${(needed / 1e9).toFixed(1)} GB, but the places have ${(there / 1e9).toFixed(1)}. Lower --size`,
          );
        show?.(`Running ${name} of size ${size}`);
        const [outcome] = await timed(() => kernels[name](size));
        const { verified, rate, unit, seconds, error, limit } = outcome;
        if (!verified) process.exitCode = 1;
        const lines = [
          `${name} of size ${size}, places: ${places().length}`,
          `${rate.toPrecision(4)} ${unit} in ${seconds.toPrecision(3)} s`,
          `Verification ${verified ? "passed" : "FAILED"}: error ${error.toPrecision(3)}, limit ${limit}`,
        ];
        const answer = `${rate.toPrecision(4)} ${unit}, ${verified ? "verified" : "but the verification FAILED"}`;
        return { answer, json: { kernel: name, size, places: places().length, ...outcome }, text: lines.join("\n") };
      });
    });
}
