/** GROMACS's GRO: a title, a count, atoms in fixed columns, and the box. Lengths are in nanometres. */
import { type AtomFile, type FrameTest, isCount, isNumber, wordsOf } from "./atoms.js";

const NANOMETRE = 10;
/** Residue number, residue name, atom name and atom number take five columns each. */
const COORDINATES = 20;

/** GROMACS writes a box in fields of ten columns, which touch from 1000 nm on, or from -100. */
function boxFieldsOf(line: string): string[] {
  const fields = line.trimEnd().match(/.{1,10}/g) ?? [];
  return fields.every((field) => field.length === 10 && /^ *-?\d+\.\d{5}$/.test(field))
    ? fields.map((field) => field.trim())
    : wordsOf(line);
}

const isBox = (line: string): boolean => boxFieldsOf(line).every(isNumber) && [3, 9].includes(boxFieldsOf(line).length);

/** Coordinates may have any precision. Their width is the distance between their decimal points. */
function coordinatesOf(line: string): string[] | undefined {
  const point = line.indexOf(".", COORDINATES);
  const width = line.indexOf(".", point + 1) - point;
  const fields = [0, 1, 2].map((axis) => line.slice(COORDINATES + axis * width, COORDINATES + (axis + 1) * width));
  const isAligned = (field: string): boolean => field.length === width && /^ *[^\s.]*\.\S+$/.test(field);
  const isWhole = !/^[\d.]/.test(line.slice(COORDINATES + 3 * width)) || line.length >= COORDINATES + 6 * width;
  return point >= 0 && isCount(line.slice(15, COORDINATES)) && fields.every(isAligned) && isWhole ? fields : undefined;
}

function readAtom(file: AtomFile, line: number): void {
  const text = file.lines[line];
  const fixed = coordinatesOf(text);
  if (fixed) {
    file.add(line, text.slice(10, 15).trim(), fixed, NANOMETRE);
    file.label(text.slice(0, 10).replaceAll(" ", ""));
    return;
  }
  // A line that was typed has lost its columns, but its words still tell.
  const words = wordsOf(text.replace(/^(\s*\d+)\s+(?=\D)/, "$1"));
  if ([5, 8].includes(words.length)) words.splice(1, 1, ...words[1].split(/(?=\d{5}$)/));
  if (![6, 9].includes(words.length) || !isCount(words[2]))
    file.expected(line, "a residue, an atom's name and number in five columns each, and then x, y and z");
  file.add(line, words[1], words.slice(3), NANOMETRE);
  file.label(words[0]);
}

/** A frame ends with its box. */
export function groFrames(): FrameTest {
  let state: "title" | "atoms" | "ended" = "title";
  return (text) => {
    if (!/\S/.test(text)) return false;
    const starts = state === "ended";
    if (state !== "atoms") state = isCount(text) ? "atoms" : "title";
    else if (!/[a-df-z]/i.test(text) && isBox(text)) state = "ended";
    return starts;
  };
}

export function readGro(file: AtomFile): void {
  const { lines } = file;
  // The blank title of a later frame is left with the frame before.
  const isUntitled = isCount(lines[0]) && !isCount(lines[file.filled(1)[0]]);
  const stated = isUntitled ? 0 : (file.filled(1)[0] ?? 1);
  const second = isCount(lines[stated]) ? stated : (file.filled(stated + 1)[0] ?? stated);
  if (!isCount(lines[second])) file.expected(stated, "the number of atoms");
  const found = file.filled(second + 1);
  const count = Number(lines[second]);
  const last = found.at(-1);
  const hasBox = last !== undefined && isBox(lines[last]);
  if (!hasBox && found.length === count + 1) file.expected(found[count], "the box, as 3 or 9 numbers");
  file.checkCount(second, count, found.length - (hasBox ? 1 : 0));
  for (const line of found.slice(0, count)) readAtom(file, line);
  if (!hasBox) return;
  const [ax, by, cz, ay = 0, az = 0, bx = 0, bz = 0, cx = 0, cy = 0] = boxFieldsOf(lines[last]).map(
    (word) => NANOMETRE * file.number(last, word, "each length of the box"),
  );
  // GROMACS writes zeros where there is no box.
  if (ax === 0 && by === 0 && cz === 0) return;
  file.cell = [
    [ax, ay, az],
    [bx, by, bz],
    [cx, cy, cz],
  ];
}
