/** Streams a file of atoms, and keeps the lines of one frame. So a trajectory may be larger than memory. */
import { FileError, forEachLine, type Source, type TextOptions } from "apgas/io";
import { ChemistryInputError, quoted } from "../errors.js";
import { nameOf } from "../text.js";
import { AtomFile, type FrameTest, type Purpose } from "./atoms.js";
import { type Format, foreignFormat, formatByName, formatOf } from "./formats.js";
import { groFrames } from "./gro.js";
import { CELL_RECORD, modelFrames } from "./pdb.js";
import { sdfFrames } from "./sdf.js";
import { xyzFrames } from "./xyz.js";

/** The options that molecules and charges share. */
export interface FrameOptions extends TextOptions {
  /** The frame of a trajectory, the model of a PDB file or the record of an SDF file: 1 is the first and -1 the last. */
  readonly frame?: number;
  /** What the columns of an XYZ file are, in place of what the file shows, as in `"element,-,x,y,z,charge"`. */
  readonly columns?: string;
}

/** The lines in one frame. */
export const MOST_LINES: Record<Purpose, number> = { molecule: 100_000, charges: 2 ** 25 };
/** The format is judged from so many lines, or if they show none, from twice as many, and so on. */
const HEAD_LINES = 200;
/** Counting from the end holds so many frames at most. */
const MOST_FROM_END = 1000;

interface Frame {
  readonly lines: string[];
  /** The line in the file of each, from 1. */
  readonly numbers: number[];
}

function frameTest(format: Format, splitsAtEnd: boolean): FrameTest {
  if (format === "pdb" || format === "pqr") return modelFrames(splitsAtEnd);
  const tests: Partial<Record<Format, () => FrameTest>> = { xyz: xyzFrames, gro: groFrames, sdf: sdfFrames };
  return tests[format]?.() ?? (() => false);
}

/** Takes a file line by line, and holds only the frames that may be the wanted one. */
class FramePicker {
  private readonly startsFrame: FrameTest;
  private readonly kept: Frame[] = [{ lines: [], numbers: [] }];
  private count = 1;
  /** A PDB file may state its cell once for all models. */
  private cell: [text: string, number: number] | undefined;

  constructor(
    private readonly name: string,
    readonly format: Format,
    private readonly purpose: Purpose,
    private readonly wanted: number | undefined,
  ) {
    // PQR files are often joined into one system with their END records left in.
    this.startsFrame = frameTest(format, purpose === "molecule" || wanted !== undefined);
  }

  /** Returns false once the wanted frame is complete. */
  take(text: string, number: number): boolean {
    const { kept, wanted } = this;
    if (this.startsFrame(text)) {
      if (wanted === undefined) {
        const what = this.purpose === "molecule" ? "a second geometry" : "another frame";
        const remedy = "Choose one with --frame N or { frame: N }, where 1 is the first and -1 the last";
        throw new FileError(this.name, number, `${what} starts here. ${remedy}`);
      }
      if (this.count++ === wanted) return false;
      kept.push(this.cell ? { lines: [this.cell[0]], numbers: [this.cell[1]] } : { lines: [], numbers: [] });
      if (kept.length > Math.max(1, -wanted)) kept.shift();
    }
    if ((this.format === "pdb" || this.format === "pqr") && CELL_RECORD.test(text)) this.cell = [text, number];
    const frame = kept[kept.length - 1];
    frame.numbers.push(number);
    checkLines(this.name, frame.lines.push(text), number, this.purpose);
    return true;
  }

  frame(): Frame {
    const { count, wanted = 1 } = this;
    if (Math.abs(wanted) <= count) return this.kept[0];
    throw new FileError(this.name, undefined, `there is no frame ${wanted}: the file has ${count}`);
  }
}

function checkLines(name: string, held: number, number: number, purpose: Purpose): void {
  if (held > MOST_LINES[purpose])
    throw new FileError(name, number, `the frame is past the limit of ${MOST_LINES[purpose]} lines`);
}

/** The lines of the wanted frame, and the file's format. `fallback` is taken for a file that shows none. */
export async function readFrame(
  source: Source,
  purpose: Purpose,
  options: FrameOptions & { format?: Format },
  fallback?: Format,
): Promise<{ file: AtomFile; format: Format }> {
  const { frame, encoding } = options;
  if (frame !== undefined && !(Number.isInteger(frame) && frame !== 0 && frame >= -MOST_FROM_END)) {
    const expected = `counts from 1 for the first, or from -1 for the last back to -${MOST_FROM_END}`;
    throw new ChemistryInputError(`The frame ${expected}, but is ${quoted(frame)}`);
  }
  const name = nameOf(source);
  const head: string[] = [];
  let due = HEAD_LINES;
  let picker: FramePicker | undefined;

  function begin(format: Format | undefined): boolean {
    const foreign = options.format ? undefined : foreignFormat(head);
    if (foreign) throw new FileError(name, undefined, `this is ${foreign}`);
    if (!format) return true;
    const started = new FramePicker(name, format, purpose, frame);
    picker = started;
    return head.every((text, index) => started.take(text, index + 1));
  }
  await forEachLine(
    source,
    (text, number) => {
      if (picker) return picker.take(text, number);
      checkLines(name, head.push(text), number, purpose);
      const isDue = number === due;
      if (isDue) due *= 2;
      return !isDue || begin(options.format ?? formatOf(name, head));
    },
    { encoding },
  );
  const start = head.findIndex((text) => /\S/.test(text));
  if (start < 0 && !picker) throw new FileError(name, undefined, "the file is empty");
  if (!picker) begin(options.format ?? formatOf(name, head) ?? formatByName(name) ?? fallback);
  if (!picker) {
    const expected = "the start of an XYZ, GRO, PQR, LAMMPS data or NIST configuration file";
    throw new FileError(name, start + 1, `expected ${expected}, but found ${quoted(head[start].trim())}`);
  }
  const { lines, numbers } = picker.frame();
  return { file: new AtomFile(name, lines, numbers, purpose), format: picker.format };
}
