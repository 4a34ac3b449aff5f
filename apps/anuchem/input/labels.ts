/** The element that an atom's label stands for. */
import { atomicNumberOf } from "../elements.js";

/** GAMESS's users write names in full. These are H to Ar, which the built-in basis sets cover. */
const NAMES = `hydrogen helium lithium beryllium boron carbon nitrogen oxygen fluorine neon sodium magnesium aluminium
  silicon phosphorus sulfur chlorine argon`.split(/\s+/);

const OTHERS = new Map([
  ...NAMES.map((name, index): [string, number] => [name, index + 1]),
  ...Object.entries({ aluminum: 13, sulphur: 16, d: 1, t: 1 }),
]);

/**
 * The atomic number for a symbol, a number, a name, D or T. Programs add to the symbol, as in `C12`, `H_3`, and
 * Gaussian's `C(Iso=13)` and `C-CT-0.1`. A ghost atom, such as `C-Bq`, is no element.
 */
export function elementOf(label: string): number | undefined {
  if (/-bq\b/i.test(label)) return undefined;
  const bare = label.replace(/^([a-z]+)(?:_?\d+|\(.*|-[a-z].*)$/i, "$1");
  return atomicNumberOf(bare) ?? OTHERS.get(bare.toLowerCase());
}
