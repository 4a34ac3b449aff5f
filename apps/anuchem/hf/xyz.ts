/** Reads XYZ files: a count, a comment, and a line of element, x, y and z for each atom. */
import { FileError, forEachLine, type Source } from "apgas/io";
import { atomicNumberOf, symbolOf } from "../elements.js";
import { quoted } from "../errors.js";
import { type Atom, MOST_ATOMS, type Molecule } from "./molecule.js";
import { contentOf, fieldsOf, type Line, nameOf, numbersOf } from "./text.js";

const MOST_LINES = 10 * MOST_ATOMS;

const isCount = (fields: readonly string[]): boolean =>
  /^\+?\d+$/.test(fields[0]) && (fields.length === 1 || !numbersOf([fields[1]]));

/** Programs label atoms as in `C12` and `H_3`. */
const elementOf = (label: string): number | undefined => atomicNumberOf(label.replace(/^([a-z]+)_?\d+$/i, "$1"));

const isAtom = (fields: readonly string[]): boolean =>
  fields.length >= 4 && Boolean(elementOf(fields[0]) && numbersOf(fields.slice(1, 4)));

function atomOf(file: string, { number, text, fields }: Line): Atom {
  const position = numbersOf(fields.slice(1, 4));
  if (position?.length !== 3) {
    throw new FileError(file, number, `expected an element and three coordinates, but found ${quoted(text)}`);
  }
  const element = elementOf(fields[0]);
  if (!element) {
    throw new FileError(file, number, `unknown element ${quoted(fields[0])}. Give a symbol or an atomic number`);
  }
  if (/\d,\d/.test(text) && fields.length > 4 && /\s/.test(text) && !fields.some((field) => field.includes("."))) {
    throw new FileError(file, number, `the commas in ${quoted(text)} may be decimal marks. Write them as points`);
  }
  return { element: symbolOf(element), position };
}

/** What the comment line states as `key=value`. */
function stated(comment: string, key: string): number | undefined {
  const pattern = new RegExp(`(?:^|[\\s;,"])(?:${key})\\s*=\\s*"?([-+]?\\d+(?:\\.\\d+)?)`, "i");
  const match = pattern.exec(comment.replaceAll("\u2212", "-"));
  return match ? Number(match[1]) : undefined;
}

/**
 * Reads a molecule from an XYZ file. Columns after z are ignored, and a bare list of atoms is read too.
 * `charge=1 multiplicity=2` in the comment line is taken as the molecule's state.
 */
export async function readMolecule(source: Source): Promise<Molecule> {
  const file = nameOf(source);
  const lines: string[] = [];
  await forEachLine(source, (line, number) => {
    if (number > MOST_LINES) throw new FileError(file, number, `expected one molecule of at most ${MOST_ATOMS} atoms`);
    lines.push(line);
  });
  const [first, ...rest] = contentOf(lines);
  if (!first) throw new FileError(file, undefined, "the file is empty. Expected a molecule in XYZ format");
  if (!isCount(first.fields)) {
    if (first.fields.length >= 4) return { atoms: [first, ...rest].map((line) => atomOf(file, line)) };
    throw new FileError(file, first.number, `expected the number of atoms, but found ${quoted(first.text)}`);
  }

  const count = Number(first.fields[0]);
  const comment = lines[first.number] ?? "";
  const below = rest.filter(({ number }) => number > first.number + 1);
  // The comment line may have been left out.
  const body = below.length === count - 1 && isAtom(fieldsOf(comment)) ? rest : below;
  const atoms = body.slice(0, count).map((line) => atomOf(file, line));
  const extra = body[count];
  if (extra && isCount(extra.fields)) {
    throw new FileError(file, extra.number, "a second geometry starts here. Give a file with only the one you want");
  }
  const found = atoms.length + body.slice(count).filter(({ fields }) => isAtom(fields)).length;
  if (found !== count || count === 0) {
    throw new FileError(file, first.number, `the file announces ${count} atoms, but lists ${found}`);
  }
  return { atoms, charge: stated(comment, "charge"), multiplicity: stated(comment, "multiplicity|mult") };
}
