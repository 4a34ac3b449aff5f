/**
 * Redundant internal coordinates (Pulay and Fogarasi, 1992): bonds, angles and dihedrals, in which the energy is nearly
 * quadratic. The Cartesian coordinates are among them too, with a small weight, so that the set is complete for any
 * molecule. Lengths are in bohr.
 */
import { DenseMatrix } from "apgas/gml";
import { BOHR, covalentRadiusOf } from "../../elements.js";
import { cross, type Triple } from "./rigid.js";

interface Primitive {
  readonly atoms: readonly number[];
  /** Its value for the positions of those atoms. */
  readonly of: (positions: Triple[]) => number;
  /** A first guess of the energy's second derivative. */
  readonly stiffness: number;
  readonly isPeriodic?: boolean;
}

/** Atoms are bonded within this multiple of the sum of their covalent radii. Those of two fragments touch within the next. */
const BONDED = 1.3;
const TOUCHING = 2.6;
/** An angle wider than this is treated as straight. One that comes to be wider than the next needs new coordinates. */
const STRAIGHT = (165 * Math.PI) / 180;
const TOO_WIDE = (175 * Math.PI) / 180;
const CARTESIAN_WEIGHT = 0.03;

const minus = (a: Triple, b: Triple): number[] => a.map((value, k) => value - b[k]);
const dot = (a: Triple, b: Triple): number => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const unit = (a: Triple): number[] => a.map((value) => value / Math.hypot(...a));
const positionsOf = (x: Float64Array, atoms: readonly number[]): number[][] =>
  atoms.map((atom) => [...x.subarray(3 * atom, 3 * atom + 3)]);

const length = ([a, b]: Triple[]): number => Math.hypot(...minus(a, b));

function angle([a, b, c]: Triple[]): number {
  const [u, v] = [minus(a, b), minus(c, b)];
  return Math.atan2(Math.hypot(...cross(u, v)), dot(u, v));
}

function dihedral([a, b, c, d]: Triple[]): number {
  const axis = minus(c, b);
  const [m, n] = [cross(minus(b, a), axis), cross(axis, minus(d, c))];
  return Math.atan2(dot(cross(m, n), unit(axis)), dot(m, n));
}

const wrapped = (turn: number): number => turn - 2 * Math.PI * Math.round(turn / (2 * Math.PI));

/** The force constants are those of Swart and Bickelhaupt (2006), which fall with the lengths of the bonds involved. */
function primitivesOf(elements: readonly number[], x: Float64Array): Primitive[] {
  const at = (...atoms: number[]): number[][] => positionsOf(x, atoms);
  const stretch = (i: number, j: number): number =>
    (length(at(i, j)) * BOHR) / (covalentRadiusOf(elements[i]) + covalentRadiusOf(elements[j]));
  const strength = (i: number, j: number): number => Math.max(0.1, Math.exp(1 - stretch(i, j)));
  const isBent = (...atoms: number[]): boolean => Math.abs(angle(at(...atoms)) - Math.PI / 2) < STRAIGHT - Math.PI / 2;
  const all: Primitive[] = [];

  // The shortest links that join the fragments count as bonds, as in Kruskal's spanning tree.
  const pairs = elements.flatMap((_, i) => elements.slice(0, i).map((_, j) => ({ i, j, apart: stretch(i, j) })));
  const neighbours = elements.map((): number[] => []);
  let joined = elements.map((_, i) => i);
  let fragments = joined;
  for (const { i, j, apart } of pairs.sort((p, q) => p.apart - q.apart)) {
    if (apart < BONDED || joined[i] !== joined[j]) {
      joined = joined.map((label, _, labels) => (label === labels[i] ? labels[j] : label));
      if (apart < BONDED) fragments = joined;
      neighbours[i].push(j);
      neighbours[j].push(i);
      all.push({ atoms: [i, j], of: length, stiffness: apart < BONDED ? 0.35 * strength(i, j) : 0.03 });
    } else if (apart < TOUCHING && fragments[i] !== fragments[j]) {
      all.push({ atoms: [i, j], of: length, stiffness: 0.005 });
    }
  }

  /** The end of the straight chain that leads from `before` through `atom`, and the atoms that branch off there. */
  const branches = (before: number, atom: number): [end: number, others: number[]] => {
    const others = neighbours[atom].filter((other) => other !== before);
    const bent = others.filter((other) => isBent(before, atom, other));
    const ahead = others.find((other) => angle(at(before, atom, other)) > Math.PI / 2);
    return bent.length > 0 || ahead === undefined ? [atom, bent] : branches(atom, ahead);
  };
  for (const [b, around] of neighbours.entries()) {
    for (const [k, a] of around.entries()) {
      for (const c of around.slice(0, k)) {
        const atoms = [a, b, c];
        const stiffness = 0.15 * strength(a, b) * strength(b, c);
        if (isBent(a, b, c)) all.push({ atoms, of: angle, stiffness });
        else if (angle(at(a, b, c)) > Math.PI / 2) {
          const axis = unit(minus(at(c)[0], at(a)[0]));
          const across = unit(cross(axis, Math.abs(axis[0]) < 0.6 ? [1, 0, 0] : [0, 1, 0]));
          for (const side of [across, cross(axis, across)]) {
            const of = ([p, q, r]: Triple[]): number => dot(side, unit(minus(p, q))) + dot(side, unit(minus(r, q)));
            all.push({ atoms, of, stiffness: stiffness / 2 });
          }
        }
      }
      if (a > b) continue;
      const [[left, firsts], [right, lasts]] = [branches(b, a), branches(a, b)];
      for (const first of firsts) {
        for (const last of lasts.filter((atom) => atom !== first)) {
          const stiffness = 0.005 * strength(first, left) * strength(a, b) ** 4 * strength(right, last);
          all.push({ atoms: [first, left, right, last], of: dihedral, stiffness, isPeriodic: true });
        }
      }
    }
    // Angles say nothing of how a flat centre leaves its plane.
    const [p, q, r] = around;
    if (around.length === 3 && isBent(p, b, q) && isBent(b, q, r)) {
      const stiffness = 0.03 * strength(p, b) * strength(q, b) * strength(r, b);
      all.push({ atoms: [p, b, q, r], of: dihedral, stiffness, isPeriodic: true });
    }
    for (const axis of [0, 1, 2]) all.push({ atoms: [b], of: ([own]) => CARTESIAN_WEIGHT * own[axis], stiffness: 0.2 });
  }
  return all;
}

export class InternalCoordinates {
  private readonly primitives: Primitive[];

  /** `elements` are atomic numbers. */
  constructor(elements: readonly number[], x: Float64Array) {
    this.primitives = primitivesOf(elements, x);
  }

  get modelHessian(): DenseMatrix {
    const { primitives } = this;
    return DenseMatrix.make(primitives.length, primitives.length, (i, j) => (i === j ? primitives[i].stiffness : 0));
  }

  /** Whether no angle has become so straight that it, and dihedrals about it, lose their meaning. */
  suit(x: Float64Array): boolean {
    return this.primitives.every(({ atoms, of }) => of !== angle || angle(positionsOf(x, atoms)) < TOO_WIDE);
  }

  /** The change of each coordinate between two geometries, as a column. */
  change(from: Float64Array, to: Float64Array): DenseMatrix {
    const changes = Float64Array.from(this.primitives, ({ atoms, of, isPeriodic }) => {
      const change = of(positionsOf(to, atoms)) - of(positionsOf(from, atoms));
      return isPeriodic ? wrapped(change) : change;
    });
    return new DenseMatrix(changes.length, 1, changes);
  }

  /** Wilson's B: the derivative of each coordinate by each Cartesian one, from central differences. */
  derivatives(x: Float64Array): DenseMatrix {
    const step = 1e-5;
    const b = new DenseMatrix(this.primitives.length, x.length);
    for (const [row, { atoms, of }] of this.primitives.entries()) {
      for (let k = 0; k < 3 * atoms.length; k++) {
        const [ahead, behind] = [step, -step].map((shift) => {
          const positions = positionsOf(x, atoms);
          positions[Math.floor(k / 3)][k % 3] += shift;
          return of(positions);
        });
        b.data[row + (3 * atoms[Math.floor(k / 3)] + (k % 3)) * b.rows] += wrapped(ahead - behind) / (2 * step);
      }
    }
    return b;
  }

  /** The geometry whose coordinates have changed most nearly as the Cartesian `step` would change them to first order. */
  move(x: Float64Array, step: DenseMatrix): Float64Array {
    const wanted = this.derivatives(x).mult(step);
    const straight = x.map((value, k) => value + step.data[k]);
    let moved = straight;
    for (let i = 0; i < 30; i++) {
      const b = this.derivatives(moved);
      const correction = b.transMult(b).solve(b.transMult(wanted.sub(this.change(x, moved))));
      moved = moved.map((value, k) => value + correction.data[k]);
      if (correction.norm("max") < 1e-8) return moved;
      if (!(correction.norm("max") < 1)) break;
    }
    return straight;
  }
}
