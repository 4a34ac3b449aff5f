/** What the readers of all formats share: a file's lines, and the atoms found so far. */

import { FileError, parseNumber, warnAboutFile } from "apgas/io";
import type { Cell } from "../coulomb/system.js";
import { quoted } from "../errors.js";

export const wordsOf = (line: string): string[] => line.match(/\S+/g) ?? [];
export const isCount = (line = ""): boolean => /^\s*\+?\d+\s*$/.test(line);
export const isNumber = (word: string): boolean => parseNumber(word) !== undefined;

/** What a file is read for: nuclei for Hartree-Fock, or point charges. */
export type Purpose = "molecule" | "charges";

/** Sees every line of a file in turn, and says whether one starts a frame after the first. */
export type FrameTest = (text: string) => boolean;

/** Free text that may state a charge, a spin or a unit. */
export interface Remark {
  readonly line: number;
  readonly text: string;
}

/** One frame of a file. A line is an index into `lines`, and messages give its number in the file. */
export class AtomFile {
  readonly names: string[] = [];
  readonly positions: number[] = [];
  /** Empty if the file has none. */
  readonly charges: number[] = [];
  /** Empty if the file marks none. */
  readonly molecules: number[] = [];
  /** The line of each atom. */
  readonly origins: number[] = [];
  /** Charges by name that the format implies. */
  implied: Record<string, number> = {};
  cell: Cell | undefined;
  /** Set if the file says that some axis is not periodic. */
  periodic: boolean[] | undefined;
  /** Whether the file says that `charges` are charges, where otherwise they are only a column after z. */
  namesCharges = false;
  /** The magnetic moment of each atom, in Bohr magnetons. Empty if the file has none. */
  readonly moments: number[] = [];
  readonly remarks: Remark[] = [];
  /** What the format has fields for. */
  readonly stated: { charge?: number; multiplicity?: number; units?: "bohr" } = {};
  private lastLabel: string | undefined;

  constructor(
    readonly name: string,
    readonly lines: string[],
    private readonly numbers: readonly number[],
    readonly purpose: Purpose,
  ) {}

  fail(line: number | undefined, problem: string): never {
    throw new FileError(this.name, line === undefined ? undefined : this.numbers[line], problem);
  }

  /** For what was read one way, although it could mean something else. */
  warn(line: number | undefined, problem: string): void {
    warnAboutFile(this.name, line === undefined ? undefined : this.numbers[line], problem);
  }

  expected(line: number, what: string): never {
    if (line >= this.lines.length) this.fail(undefined, `the file ends where ${what} should be`);
    this.fail(line, `expected ${what}, but found ${quoted(this.lines[line].trim())}`);
  }

  number(line: number, word: string, what: string): number {
    const value = parseNumber(word);
    if (value !== undefined && Number.isFinite(value)) return value;
    const hint = /^\s*[+-]?\d*,\d/.test(word) ? ". Write it with a decimal point" : "";
    this.fail(line, `${what} must be a finite number, but is ${quoted(word.trim())}${hint}`);
  }

  /** The lines from `from` on that are not blank. */
  filled(from = 0): number[] {
    const found: number[] = [];
    for (let line = from; line < this.lines.length; line++) if (/\S/.test(this.lines[line])) found.push(line);
    return found;
  }

  /** Refuses a list of atoms whose length is not the one that line `stated` gives. */
  checkCount(stated: number, count: number, found: number): void {
    if (found === count) return;
    if (this.purpose === "molecule") this.fail(stated, `the file announces ${count} atoms, but lists ${found}`);
    this.fail(stated, `the file should have ${count} atoms by this line, but it has lines for ${found}`);
  }

  /** `scale` is the file's unit in ångström. */
  add(line: number, name: string, coordinates: string[], scale = 1): void {
    this.names.push(name);
    this.origins.push(line);
    for (let axis = 0; axis < 3; axis++) this.positions.push(scale * this.number(line, coordinates[axis], "xyz"[axis]));
  }

  /** The last atom starts a new molecule if its label differs from that of the one before. */
  label(label: string): void {
    this.molecules.push((this.molecules.at(-1) ?? -1) + (label === this.lastLabel ? 0 : 1));
    this.lastLabel = label;
  }
}

/** From the lengths of the edges and, if any are given, the angles α, β and γ in degrees. */
export function cellFrom([a, b, c, ...angles]: readonly number[]): Cell {
  const [alpha = 0, beta = 0, gamma = 0] = angles.map((angle) =>
    angle === 90 ? 0 : Math.cos((angle * Math.PI) / 180),
  );
  const sine = Math.sqrt(1 - gamma * gamma);
  const lean = (alpha - beta * gamma) / sine;
  return [
    [a, 0, 0],
    [b * gamma, b * sine, 0],
    [c * beta, c * lean, c * Math.sqrt(1 - beta * beta - lean * lean)],
  ];
}

export const isCell = (box: readonly number[]): boolean =>
  box.every((x, k) => x > 0 && (k < 3 || x < 180)) && cellFrom(box).flat().every(Number.isFinite);
