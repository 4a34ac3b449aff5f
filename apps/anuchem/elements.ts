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

/** In daltons: the most abundant isotope of each element, and for technetium ⁹⁹Tc. */
const MASSES = `1.007825 4.002603 7.016004 9.012182 11.009305 12 14.003074 15.994915 18.998403 19.99244 22.98977 23.985042
  26.981538 27.976927 30.973762 31.972071 34.968853 39.962383 38.963707 39.962591 44.95591 47.947947 50.943964 51.940512
  54.93805 55.934942 58.9332 57.935348 62.929601 63.929147 68.925581 73.921178 74.921596 79.916522 78.918338 83.911507
  84.911789 87.905614 88.905848 89.904704 92.906378 97.905408 98.907216 101.90435 102.905504 105.903483 106.905093
  113.903358 114.903878 119.902197 120.903818 129.906223 126.904468 131.904154`;

/** In ångström (Cordero and others, 2008). */
const COVALENT_RADII = `0.31 0.28 1.28 0.96 0.84 0.73 0.71 0.66 0.57 0.58 1.66 1.41 1.21 1.11 1.07 1.05 1.02 1.06 2.03 1.76
  1.7 1.6 1.53 1.39 1.5 1.42 1.38 1.24 1.32 1.22 1.22 1.2 1.19 1.2 1.2 1.16 2.2 1.95 1.9 1.75 1.64 1.54 1.47 1.46 1.42 1.39
  1.45 1.44 1.42 1.39 1.39 1.38 1.39 1.4`;

const [masses, radii] = [MASSES, COVALENT_RADII].map((list) => list.split(/\s+/).map(Number));

/** In daltons, for elements up to xenon. */
export const massOf = (atomicNumber: number): number | undefined => masses[atomicNumber - 1];

/** In ångström. Elements past xenon get a typical value. */
export const covalentRadiusOf = (atomicNumber: number): number => radii[atomicNumber - 1] ?? 1.6;
