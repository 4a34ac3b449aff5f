/** The chemical elements by symbol and atomic number. */

const SYMBOLS = `H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
  Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os
  Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc
  Lv Ts Og`.split(/\s+/);

const NUMBERS = new Map(SYMBOLS.map((symbol, i) => [symbol.toLowerCase(), i + 1]));

/** Ångström in one bohr (CODATA 2014). */
export const BOHR = 0.52917721067;

/** The symbol of an atomic number. */
export const symbolOf = (atomicNumber: number): string => SYMBOLS[atomicNumber - 1];

/** The atomic number for a symbol in any case, or for the number itself. Anything else gives `undefined`. */
export function atomicNumberOf(element: string | number): number | undefined {
  const text = String(element).trim().toLowerCase();
  if (!/^\d+(\.0*)?$/.test(text)) return NUMBERS.get(text);
  return Number(text) >= 1 && Number(text) <= SYMBOLS.length ? Number(text) : undefined;
}
