/** The charge, spin and unit that free text states, such as the comment line of an XYZ file. */
import { BOHR } from "../elements.js";
import { quoted } from "../errors.js";
import type { AtomFile, Remark } from "./atoms.js";

/** Only so much of a remark is searched. */
const MOST_CHARACTERS = 20_000;

const textOf = ({ text }: Remark): string =>
  text
    .slice(0, MOST_CHARACTERS)
    .replace(/[\u2212\u2013]/g, "-")
    .replace(/\bProperties\s*=\s*\S+/i, "")
    .replace(/\s+/g, " ")
    .trim();

/** The first remark that a pattern matches. */
function search(file: AtomFile, pattern: RegExp): { line: number; match: RegExpExecArray } | undefined {
  for (const remark of file.remarks) {
    const match = pattern.exec(textOf(remark));
    if (match) return { line: remark.line, match };
  }
  return undefined;
}

const UNIT = String.raw`(bohrs?|a\.u\.?|au|a0|atomic units|nm|nanomet(?:er|re)s?|pm|picomet(?:er|re)s?|ang(?:stroe?ms?|s)?|[aå]ngströms?|å)`;
const END = String.raw`(?![\p{L}\d/^*-])`;
const LENGTHS = "(?:coordinates?|coords?|geometry|positions?|lengths?|distances?|xyz)";
const UNIT_STATEMENTS = [
  // units=bohr, length_unit: nm, Units(Bohr), coordinates in a.u.
  new RegExp(
    String.raw`(?<!(?:energy|force|forces|dipole|time)[ _])(?<![\p{L}_])(?:${LENGTHS}[ _]?units?|units?|${LENGTHS})(?: are)?(?: given)?(?: in| of)? ?[=:]? ?["'([]?${UNIT}${END}`,
    "iu",
  ),
  // The unit alone.
  new RegExp(String.raw`^[#(\[ ]*(?:in )?${UNIT}[)\]]?$`, "iu"),
  // Water (bohr); water, in nm.
  /(?<!(?:energy|gradient|forces?|dipole|radius|radii|r) )(?:\bin |[([]|[,;] ?(?=bohrs? ?(?:[,;]|$)))(bohrs?|nanomet(?:er|re)s?|nm)(?![\p{L}\d/^*-])/iu,
];

function lengthOf(unit: string): number {
  if (/^(bohr|a\.?u|a0|atomic)/i.test(unit)) return BOHR;
  return /^n/i.test(unit) ? 10 : /^p/i.test(unit) ? 0.01 : 1;
}

/** The unit of the file's lengths in ångström. A mention of bohr that is no statement gives a warning. */
export function statedUnit(file: AtomFile): number {
  if (file.stated.units) return BOHR;
  const mentionsAngstrom = search(file, /[aå]ngstr|å|\bang\b/iu) !== undefined;
  // Beside a mention of ångström, only the first form is a statement.
  for (const pattern of mentionsAngstrom ? UNIT_STATEMENTS.slice(0, 1) : UNIT_STATEMENTS) {
    const found = search(file, pattern);
    // A bare Au is gold, and a bare Pm promethium.
    if (found && !/^\W*(Au|Pm|PM)\W*$/.test(found.match[0])) return lengthOf(found.match[1]);
  }
  const mention = search(file, /(?<!\/|per )\bbohrs?\b(?! magneton)|\batomic units\b|\bin (a\.u\.|au\b)/i);
  if (mention && !mentionsAngstrom) {
    const remedy = "Say which, with --units bohr or --units angstrom, or the option `units`";
    file.warn(
      mention.line,
      `the coordinates were read as ångström, but the line has ${quoted(mention.match[0])}. ${remedy}`,
    );
  }
  return 1;
}

/** A pattern for `key=value`, `key: value` or `key value`. The value may be a fraction, or have its sign last. */
const keyed = (keys: string, separator = "(?: ?[=:] ?| )"): RegExp =>
  new RegExp(
    String.raw`(?<![\p{L}\d_<^])(?:${keys})["']?${separator}["']?([-+]? ?\d+(?:\.\d*)?(?:e[-+]?\d+|/2)?(?:[-+](?![\w.]))?)(?![\w.]*\w)`,
    "iu",
  );

const CHARGE = keyed("(?:(?:total|tot|net|formal|molecular|mol)[ _-]?)?(?:charge|chrg|chg)|icharg");
const SHORT_CHARGE = keyed("q", " ?[=:] ?");
const MULTIPLICITY = keyed(String.raw`(?:(?:spin|molecular)[ _-]?)?(?:multiplicity|multip|multi|mult)|2s ?\+ ?1`);
const UNPAIRED = keyed(
  "uhf|n?_?unpaired(?:[ _]electrons)?|num_unpaired_electrons|nopen|2s|(?:total_)?magmom",
  " ?[=:] ?",
);
const SPIN = keyed("(?:total[ _]?)?spin");
const TOTAL_SPIN = new RegExp(keyed("S", " ?= ?").source, "u");
/** Gaussian's and Psi4's line of a charge and a multiplicity, perhaps with a title after it or ORCA's words before. */
const PAIR = /^(?:[#!] ?|\* ?xyz |charge[ ,/]+(?:and )?mult\w* ?[=:]? ?)?([-+]?\d)[ ,] ?(\d\d?)(?:$| [^\d.+-])/i;
const SPIN_WORDS = ["singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet"];

function numberIn(text: string): number {
  const [, digits, sign] = /^(.*?)([-+]?)$/.exec(text.replace(" ", "")) as RegExpExecArray;
  const value = digits.endsWith("/2") ? Number(digits.slice(0, -2)) / 2 : Number(digits);
  return sign === "-" ? -value : value;
}

const sumOf = (values: number[]): number => values.reduce((a, b) => a + b, 0);
/** Sums of rounded partial charges and moments are this close to a whole number. */
const ROUNDING = 0.05;
const isNearlyWhole = (value: number): boolean => Math.abs(value - Math.round(value)) < ROUNDING;

/** Whether so many electrons can have this multiplicity. */
const allows = (electrons: number, multiplicity: number): boolean =>
  Number.isInteger(multiplicity) &&
  multiplicity >= 1 &&
  multiplicity <= electrons + 1 &&
  (electrons + multiplicity) % 2 === 1;

const CHARGE_REMEDY = "Give the charge, with --charge N or the option `charge`";
const SPIN_REMEDY = "Give the multiplicity, with --multiplicity N or the option `multiplicity`";

/** The charge and multiplicity of a line such as "0 3", if the nuclei allow them. */
function statedPair(file: AtomFile, protons: number): [charge: number, multiplicity: number] | undefined {
  const found = search(file, PAIR);
  if (!found) return undefined;
  const [charge, multiplicity] = found.match.slice(1).map(Number);
  return multiplicity <= 11 && allows(protons - charge, multiplicity) ? [charge + 0, multiplicity] : undefined;
}

/** The total charge that the file states. */
export function statedCharge(file: AtomFile, protons: number): number | undefined {
  const keyedCharge = search(file, CHARGE);
  if (keyedCharge) return numberIn(keyedCharge.match[1]);
  const stated = file.stated.charge ?? statedPair(file, protons)?.[0];
  if (stated !== undefined) return stated;
  const short = search(file, SHORT_CHARGE);
  if (short && /^[-+]?\d[-+]?$/.test(short.match[1])) return numberIn(short.match[1]);
  const total = sumOf(file.charges);
  return file.namesCharges && isNearlyWhole(total) && Math.round(total) !== 0 ? Math.round(total) : undefined;
}

/** For a file that states no charge: warns of whatever hints at one. */
export function warnOfCharge(file: AtomFile): void {
  const total = sumOf(file.charges);
  const isPartial = file.charges.every((charge) => Math.abs(charge) < 4) && file.charges.some((charge) => charge < 1);
  if (Math.abs(total) > ROUNDING && (file.namesCharges || (isPartial && isNearlyWhole(total)))) {
    const what = file.namesCharges ? "the atoms' charges add" : "the column after z adds";
    file.warn(
      file.origins[0],
      `the molecule was taken as neutral, but ${what} up to ${Number(total.toFixed(3))}. ${CHARGE_REMEDY}`,
    );
    return;
  }
  const hint =
    search(file, /\b(?:mono|di|tri)?(?:an|cat)ion(?:ic)?\b|\bcharge(?:d\b| of\b| is\b| ?[=:])|^[-+]\d$/i) ??
    search(file, /(?<![\w=/.+-])[[(]?(?:[A-Z][a-z]?\d*){1,12}[\])]?\^?\(?\d?[-+⁺⁻]+\)?(?=$|[ ,;])/) ??
    search(file, /^[-+]?\d[ ,] ?[1-9]$/);
  if (hint)
    file.warn(
      hint.line,
      `the molecule was taken as neutral, but the line has ${quoted(hint.match[0])}. ${CHARGE_REMEDY}`,
    );
}

/** "spin" is 2S + 1 to some programs, 2S to others, and S to people. The number of electrons rules out one of the first two. */
function multiplicityOfSpin(spin: number, electrons: number): number | undefined {
  return [spin, spin + 1, 2 * spin + 1].find((multiplicity) => allows(electrons, multiplicity));
}

/** The multiplicity that the file states. A hint of one that is no statement gives a warning. */
export function statedMultiplicity(file: AtomFile, protons: number, charge: number): number | undefined {
  const electrons = protons - charge;
  const warn = (line: number, problem: string): undefined => {
    file.warn(line, `${problem}. ${SPIN_REMEDY}`);
  };
  const keyedMultiplicity = search(file, MULTIPLICITY);
  if (keyedMultiplicity) return numberIn(keyedMultiplicity.match[1]);
  const stated = file.stated.multiplicity ?? statedPair(file, protons)?.[1];
  if (stated !== undefined) return stated;

  const meanings: [RegExp, (value: number) => number | undefined][] = [
    [SPIN, (spin) => multiplicityOfSpin(spin, electrons)],
    [UNPAIRED, (count) => (isNearlyWhole(count) ? Math.round(Math.abs(count)) + 1 : undefined)],
    [TOTAL_SPIN, (spin) => (spin <= 5 ? 2 * spin + 1 : undefined)],
  ];
  for (const [pattern, meaning] of meanings) {
    const found = search(file, pattern);
    if (!found) continue;
    const value = numberIn(found.match[1]);
    const multiplicity = meaning(value);
    const text = quoted(found.match[0]);
    if (multiplicity === undefined || !allows(electrons, multiplicity))
      return warn(found.line, `${text} was not used, since it does not suit ${electrons} electrons`);
    // Files with both keys follow the convention in which spin is the multiplicity.
    if (pattern === SPIN && value === 1 && multiplicity === 1 && !search(file, CHARGE))
      warn(found.line, `${text} was taken as a singlet, but S = 1 is a triplet`);
    return multiplicity;
  }

  const moment = Math.abs(sumOf(file.moments));
  if (file.moments.some((each) => each !== 0)) {
    if (isNearlyWhole(moment) && Math.round(moment) > 0 && allows(electrons, Math.round(moment) + 1))
      return Math.round(moment) + 1;
    warn(file.origins[0], `the magnetic moments, which add up to ${Number(moment.toFixed(3))}, were not used`);
    return undefined;
  }
  const words = SPIN_WORDS.flatMap((word, index) => {
    const found = search(file, new RegExp(String.raw`\b${word}\b`, "i"));
    return found ? [{ ...found, multiplicity: index + 1 }] : [];
  });
  if (words.length === 1 && allows(electrons, words[0].multiplicity)) return words[0].multiplicity;
  const hint = words.at(-1) ?? search(file, /\bhigh[ -]spin\b|\b(?:multiplicity|spin)(?: of\b| is\b| ?[=:])/i);
  return hint && warn(hint.line, `the lowest multiplicity was taken, but the line has ${quoted(hint.match[0])}`);
}
