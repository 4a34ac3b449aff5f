/** `apgas penning`. Its flags are in millimetres and nanoseconds, where the library has SI units. */
import { type Command, InvalidArgumentError } from "commander";
import type { IonSpecies, PenningOptions, SpeciesOutcome } from "../../anuchem/index.js";
import { computeWithLibrary, saveArray } from "../charges.js";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  resumedNote,
  splitFlags,
  subcommand,
} from "../common.js";
import { integer, real } from "../input.js";

/** The library's default. */
const STEPS = 4096;

/** The masses of the protonated amino acids, in daltons. */
const MASSES = new Map([
  ["glutamine", 147.07698],
  ["lysine", 147.11336],
]);

function speciesList(text: string): IonSpecies[] {
  return text.split(",").map((item) => {
    const [, name, charge = "1", count = "1"] = /^([^/=]+)(?:\/([^=]+))?(?:=(.+))?$/.exec(item.trim()) ?? [];
    const mass = MASSES.get(name?.trim().toLowerCase()) ?? Number(name);
    if (!(mass > 0))
      throw new InvalidArgumentError("Each must be glutamine, lysine or a mass, then perhaps /CHARGE and =COUNT.");
    return { name: item.split("=")[0].trim(), mass, charge: real(-1e6, 1e6)(charge), count: integer(1, 1e7)(count) };
  });
}

const scaled = (unit: number) => (text: string) => real(0)(text) / unit;

interface Flags extends CommonFlags, CheckpointFlags, Omit<PenningOptions, "species"> {
  readonly ions?: IonSpecies[];
  readonly current?: string;
  readonly spectrum?: string;
  readonly positions?: string;
}

function lineFor({ name, charge, count, lost, predicted, measured }: SpeciesOutcome, voltage: number): string {
  const remedy = charge * voltage <= 0 ? `: they need a ${charge < 0 ? "negative" : "positive"} --voltage` : "";
  const found =
    measured === undefined
      ? lost > 0
        ? `not measured, since ions were lost${remedy}`
        : "too few turns to measure"
      : `measured ${measured.toFixed(2)} Hz, shift ${(measured - predicted).toFixed(2)} Hz`;
  return `${name}: ${count} ion${count === 1 ? "" : "s"}, ${lost} lost; predicted ${predicted.toFixed(2)} Hz, ${found}`;
}

export function addPenning(program: Command): void {
  const description = "ions in the Penning trap of a mass spectrometer, and their spectrum";
  const command = subcommand(
    program,
    "penning",
    description,
    "apgas penning --ions glutamine=100,lysine=100 --weight 100",
  )
    .option(
      "--ions <list>",
      "glutamine, lysine or a mass in Da, each with /CHARGE and =COUNT unless 1 (default: glutamine=100,lysine=100)",
      speciesList,
    )
    .option("--weight <x>", "how many real ions each stands for (default: 1)", real(0))
    .option("--steps <n>", `how many steps (default: ${STEPS})`, integer(2))
    .option("--time-step <ns>", "the length of a step (default: 25)", scaled(1e9))
    .option("--field <tesla>", "the magnetic field (default: 4.7)", real(0))
    .option("--voltage <volts>", "the trapping voltage (default: 1)", real(-1e6, 1e6))
    .option("--edge <mm>", "the edge of the cubic trap (default: 10)", scaled(1e3))
    .option("--radius <mm>", "of the excited orbit (default: a fifth of the edge)", scaled(1e3))
    .option("--spread <mm>", "the cloud's radius and half height (default: a fortieth of the edge)", scaled(1e3))
    .option("--temperature <kelvin>", "of the cloud (default: 300)", real(0))
    .option("--seed <n>", "of the cloud (default: 1)", integer(0, 2 ** 32 - 1))
    .option("--tolerance <x>", "the relative RMS error of the forces between ions (default: 1e-5)", real(1e-12, 0.1))
    .option("--current <out.npy>", "save the induced current at each step, in A")
    .option("--spectrum <out.npy>", "save its spectrum: rows of a frequency in Hz and an amplitude in A")
    .option("--positions <out.npy>", "save the last positions of the ions that are left, in m");
  addCheckpointFlags(command).action((flags: Flags) =>
    computeWithLibrary(flags, async ({ simulatePenningTrap }, { count, timed }) => {
      const [, { ions, current, spectrum, positions, checkpoint: _, ...options }] = splitFlags(flags);
      const onProgress: PenningOptions["onProgress"] =
        count && (({ step }) => step % 16 === 1 && count(step, "steps", options.steps ?? STEPS));
      const species = ions ?? speciesList("glutamine=100,lysine=100");
      const [result, seconds] = await timed(() =>
        simulatePenningTrap({ ...options, ...checkpointOptions(flags), species, onProgress }),
      );
      const { resolution, amplitudes } = result.spectrum;
      const rows = new Float64Array(2 * amplitudes.length).map((_, k) =>
        k & 1 ? amplitudes[k >> 1] : (k / 2) * resolution,
      );
      await saveArray(current, result.current);
      await saveArray(spectrum, rows, 2);
      await saveArray(positions, result.positions, 3);
      const steps = result.current.length;
      const outcomes = result.species.map(({ measured, ...own }) => ({
        ...own,
        measured: measured ?? null,
        shift: measured === undefined ? null : measured - own.predicted,
      }));
      const last = `${steps} steps in ${seconds.toFixed(3)} s; the spectrum has a point every ${resolution.toPrecision(4)} Hz`;
      return {
        json: { species: outcomes, unresolved: result.unresolved, steps, resolution, resumed: result.resumed, seconds },
        answer: result.species
          .map(
            ({ name, measured }) => `${name}: ${measured === undefined ? "not measured" : `${measured.toFixed(2)} Hz`}`,
          )
          .join("; "),
        text: [
          ...resumedNote(result.resumed, flags),
          ...result.species.map((own) => lineFor(own, options.voltage ?? 1)),
          last,
          ...result.unresolved.map(
            ({ species: names, steps: needed }) =>
              `The run is too short to part the peaks of ${names.join(" and ")} in the spectrum: that takes --steps ${needed}`,
          ),
        ].join("\n"),
        pictures: (plot) => {
          const highest = Math.max(...result.species.map(({ predicted }) => Math.abs(predicted)));
          const range = [0, Math.min(4 * highest, resolution * amplitudes.length)] as const;
          return [
            plot.spectrum(result.spectrum, {
              title: "Spectrum of the induced current",
              label: "Amplitude (A)",
              range,
            }),
          ];
        },
      };
    }),
  );
}
