/** What the electrostatics commands share: the flags that give a system, and the report. */
import { type Command, InvalidArgumentError } from "commander";
import type * as Anuchem from "../anuchem/index.js";
import { type CommonFlags, compute, type Report, type Run } from "./common.js";
import { COLUMNS_FLAG, FRAME_FLAG, integer, oneOf, real, UsageError } from "./input.js";

type Library = typeof Anuchem;

export interface SystemFlags extends CommonFlags, Anuchem.ReadChargesOptions, Anuchem.RandomChargesOptions {
  readonly random?: number;
  readonly tolerance?: number;
  readonly forces?: string;
  readonly potentials?: string;
  readonly exclusions?: boolean;
  readonly moleculeSize?: number;
}

/** A parser for numbers with commas between them. */
export const numbers =
  (parse: (text: string) => number, ...counts: number[]) =>
  (text: string): number[] => {
    const words = text.trim().split(/\s*[,x]\s*|\s+/);
    if (counts.includes(words.length)) return words.map(parse);
    throw new InvalidArgumentError(`It must be ${counts.join(" or ")} numbers with commas between them.`);
  };

function chargesByName(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const charges = new Map(Object.entries(earlier));
  for (const item of text.split(",").filter((item) => item.trim() !== "")) {
    const [name, value, ...rest] = item.split("=").map((part) => part.trim());
    if (!name || !value || rest.length > 0) throw new InvalidArgumentError("It must be like OW=-0.82,HW1=0.41.");
    if (charges.has(name)) throw new InvalidArgumentError(`It names ${name} twice.`);
    charges.set(name, real(-1e6, 1e6)(value.replace("\u2212", "-")));
  }
  return Object.fromEntries(charges);
}

export function addSystemFlags(command: Command): Command {
  const [formats, shapes] = [
    ["xyz", "gro", "pqr", "nist", "lammps"],
    ["uniform", "clustered", "flat", "collinear"],
  ];
  return command
    .argument("[file]", "extended XYZ, GRO, PQR, a LAMMPS data file, or one of NIST's SPC/E configurations")
    .option("--format <name>", `${formats.join(", ")} (default: told from the file)`, oneOf(formats))
    .option(...FRAME_FLAG)
    .option(...COLUMNS_FLAG)
    .option(
      "--units <name>",
      "of an XYZ file: angstrom or bohr (default: what it states, or angstrom)",
      oneOf(["angstrom", "bohr"]),
    )
    .option("--atom-style <name>", "of a LAMMPS data file, such as full or charge (default: told from the file)")
    .option("--charges <list>", "charges by atom name, as in OW=-0.82,HW1=0.41,HW2=0.41", chargesByName)
    .option("--box <a,b,c>", "a periodic cell in Å, for pme; three angles may follow", numbers(real(0), 3, 6))
    .option("--random <n>", "a test system of so many charges, in place of a file", integer(1, 1e8))
    .option("--shape <name>", `of the test system: ${shapes.join(", ")} (default: uniform)`, oneOf(shapes))
    .option("--seed <n>", "of the test system (default: 1)", integer(0, 2 ** 32 - 1))
    .option("--exclusions", "leave out the pairs within each molecule (in GRO and PQR, each residue)")
    .option("--molecule-size <n>", "exclusions, with every n atoms in turn as a molecule", integer(1))
    .option("--tolerance <x>", "the relative RMS error of the forces (default: 1e-5)", real(1e-12, 0.1))
    .option("--forces <out.npy>", "save the forces, in e²/Å²")
    .option("--potentials <out.npy>", "save the potential at each atom, in e/Å");
}

async function systemFor(
  library: Library,
  file: string | undefined,
  flags: SystemFlags,
): Promise<Anuchem.ChargeSystem> {
  const { random, shape, seed, format, charges, box, frame, columns, units, atomStyle } = flags;
  const reading = { format, charges, box, frame, columns, units, atomStyle };
  if ((file === undefined) === (random === undefined)) throw new UsageError("give either a file or --random N");
  const [others, source] = file === undefined ? [reading, "a file"] : [{ shape, seed }, "--random"];
  for (const [name, value] of Object.entries(others))
    if (value !== undefined)
      throw new UsageError(`--${name.replace("atomStyle", "atom-style")} goes only with ${source}`);
  return file === undefined
    ? library.randomCharges(random as number, { shape, seed })
    : await library.readCharges(file, reading);
}

export const excludes = ({ exclusions, moleculeSize }: SystemFlags): boolean =>
  Boolean(exclusions) || moleculeSize !== undefined;

function withMolecules(
  file: string | undefined,
  system: Anuchem.ChargeSystem,
  flags: SystemFlags,
): Anuchem.ChargeSystem {
  const { exclusions, moleculeSize } = flags;
  const { length } = system.charges;
  if (moleculeSize === undefined) {
    if (!exclusions || system.molecules) return system;
    const remedy = "Say how many atoms each has with --molecule-size N";
    throw new UsageError(`${file ?? "the test system"} does not mark its molecules. ${remedy}`);
  }
  if (length % moleculeSize !== 0)
    throw new UsageError(`${length} atoms do not make whole molecules of ${moleculeSize}`);
  return { ...system, molecules: new Int32Array(length).map((_, i) => Math.floor(i / moleculeSize)) };
}

/** `compute`, with the library loaded and its refusals as the user's to mend. */
export function computeWithLibrary(
  flags: CommonFlags,
  body: (library: Library, run: Run) => Promise<Report>,
): Promise<void> {
  return compute(flags, async (run) => {
    const library = await import("../anuchem/index.js");
    return await body(library, run).catch((error: unknown) => {
      throw error instanceof library.ChemistryInputError ? new UsageError(error.message) : error;
    });
  });
}

export async function saveArray(path: string | undefined, data: Float64Array, columns?: number): Promise<void> {
  if (path === undefined) return;
  const { writeMatrix, writeNpy } = await import("../../src/io/index.js");
  if (/\.(csv|tsv|txt|dat|mtx)(\.gz)?$/i.test(path)) {
    const { DenseMatrix } = await import("../../src/gml/index.js");
    const width = columns ?? 1;
    return writeMatrix(path, new DenseMatrix(width, data.length / width, data).transpose());
  }
  await writeNpy(path, { shape: columns ? [data.length / columns, columns] : [data.length], data });
}

export interface Method<Result> {
  evaluate(library: Library, system: Anuchem.ChargeSystem): Promise<Result>;
  /** What the method adds to the report: fields of the JSON, and labelled lines. */
  describe(result: Result, library: Library, system: Anuchem.ChargeSystem): Promise<[object, Record<string, string>]>;
}

/** Reads the system, evaluates it, saves what was asked for, and reports. */
export function evaluateSystem<Result extends Anuchem.Electrostatics>(
  file: string | undefined,
  flags: SystemFlags,
  method: Method<Result>,
): Promise<void> {
  return computeWithLibrary(flags, async (library, { show, timed }) => {
    show?.("Reading");
    const system = withMolecules(file, await systemFor(library, file, flags), flags);
    const atoms = system.charges.length;
    show?.(`Evaluating ${atoms.toLocaleString("en")} atoms`);
    const [result, seconds] = await timed(() => method.evaluate(library, system));
    await saveArray(flags.forces, result.forces, 3);
    await saveArray(flags.potentials, result.potentials);
    const [json, lines] = await method.describe(result, library, system);
    const { energy } = result;
    const [energyKjMol, netCharge] = [energy * library.COULOMB_KJ_MOL, system.charges.reduce((a, b) => a + b)];
    const rows = {
      Atoms: `${atoms}, with a net charge of ${Number(netCharge.toFixed(6))} e`,
      Energy: `${energy.toPrecision(12)} e²/Å = ${energyKjMol.toPrecision(12)} kJ/mol`,
      ...lines,
      Time: `${seconds.toFixed(3)} s`,
    };
    const text = Object.entries(rows).map(([label, value]) => `${label.padEnd(14)}${value}`);
    const answer = `Energy: ${rows.Energy}`;
    const opening = () => [import("./chemistry/pictures.js").then(({ chargesPicture }) => chargesPicture(system))];
    return {
      answer,
      opening,
      json: { energy, energyKjMol, atoms, netCharge, seconds, ...json },
      text: text.join("\n"),
    };
  });
}
