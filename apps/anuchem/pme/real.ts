/**
 * The real-space sum of one slab or pencil. Atoms and their periodic images are binned into columns along the third lattice
 * vector, and by layer within a column, so that an atom's neighbours in a column are one run. Each pair is met once:
 * an atom looks only forward, and so needs only the ghosts that follow its planes, and those on both sides of a pencil.
 */
import { FIELDS, Runs } from "../coulomb/runs.js";
import type { Lattice } from "./lattice.js";
import { putScreening, reachOf, screenedModule } from "./real-code.js";

export interface SlabGeometry {
  readonly lattice: Lattice;
  readonly cutoff: number;
  readonly alpha: number;
  /** The mean distance between atoms. */
  readonly spacing: number;
  /** Atoms are listed by plane, and in a plane by strip. These are the numbers of both. Slabs have one strip. */
  readonly planes: number;
  readonly strips: number;
}

/** A place's own planes and strips. */
export type Window = readonly { readonly start: number; readonly end: number }[];

/** How many planes and strips beyond a place's own its atoms reach. A lone strip is its own neighbour. */
export const ghostsOf = ({ lattice, cutoff, alpha, planes, strips }: SlabGeometry): [number, number] => [
  Math.ceil((reachOf(cutoff, alpha) / lattice.widths[0]) * planes),
  strips === 1 ? 0 : Math.ceil((reachOf(cutoff, alpha) / lattice.widths[1]) * strips),
];

/** The plane and strip of each list that a place needs: its own first, and then the ghosts, which may lie outside the cell. */
export function listsOf(geometry: SlabGeometry, [planes, strips]: Window): [plane: number, strip: number][] {
  if (planes.end === planes.start || strips.end === strips.start) return [];
  const [ahead, aside] = ghostsOf(geometry);
  const [own, ghosts]: [number, number][][] = [[], []];
  for (let p = planes.start; p < planes.end + ahead; p++) {
    for (let s = strips.start - aside; s < strips.end + aside; s++)
      (p < planes.end && s >= strips.start && s < strips.end ? own : ghosts).push([p, s]);
  }
  return [...own, ...ghosts];
}

/**
 * Adds each image's potential and field to those of its atom. The images' forces add up to nothing, so the sum of their
 * products with the positions is the virial, which it gives.
 */
function collect(runs: Runs, base: number, owners: Int32Array, fields: Float64Array): Float64Array {
  const { lanes } = runs;
  const { f64 } = runs.arena;
  let [xx, yy, zz, xy, xz, yz] = [0, 0, 0, 0, 0, 0];
  for (let k = 0; k < owners.length; k++) {
    const at = 4 * owners[k];
    if (at < 0) continue;
    const slot = runs.slotOf(base, k);
    const own = slot + lanes * FIELDS;
    const charge = f64[slot + 3 * lanes];
    const x = f64[own + lanes];
    const y = f64[own + 2 * lanes];
    const z = f64[own + 3 * lanes];
    fields[at] += f64[own];
    fields[at + 1] += x;
    fields[at + 2] += y;
    fields[at + 3] += z;
    const qx = charge * f64[slot];
    const qy = charge * f64[slot + lanes];
    xx += qx * x;
    xy += qx * y;
    xz += qx * z;
    yy += qy * y;
    yz += qy * z;
    zz += charge * f64[slot + 2 * lanes] * z;
  }
  return Float64Array.of(xx, xy, xz, xy, yy, yz, xz, yz, zz);
}

/** The least width of a column. */
export const columnWidth = ({ cutoff, alpha, spacing }: SlabGeometry): number =>
  Math.max(reachOf(cutoff, alpha) / 3, 1.4 * spacing);

/** One thread's kernel memory, in which it sums one window at a time. */
export class Workspace {
  readonly runs = new Runs();
  readonly screening: ReturnType<typeof putScreening>;
  readonly floor: number;

  constructor({ cutoff, alpha }: SlabGeometry) {
    this.screening = putScreening(this.runs.arena, reachOf(cutoff, alpha), alpha);
    this.floor = this.runs.arena.top;
  }
}

export class RealSpace {
  /** Along each axis: the bins of the place itself, those that the cutoff reaches, and all with the images. */
  private readonly bins: number[];
  private readonly reach: number[];
  private readonly padded: number[];
  /** For each column ahead, how many bins ahead its run starts and ends. */
  private readonly stencil: number[] = [];
  private readonly lists: [plane: number, strip: number][];

  constructor(
    private readonly geometry: SlabGeometry,
    private readonly window: Window,
  ) {
    const { lattice, alpha, spacing, planes, strips } = geometry;
    this.lists = listsOf(geometry, window);
    const cutoff = reachOf(geometry.cutoff, alpha);
    const parts = [(window[0].end - window[0].start) / planes, (window[1].end - window[1].start) / strips, 1];
    const column = columnWidth(geometry);
    const edges = [column, column, spacing / 2];
    this.bins = edges.map((edge, a) => Math.max(1, Math.floor((parts[a] * lattice.widths[a]) / edge)));
    const [widths, lengths] = [lattice.widths, lattice.lengths].map((all) =>
      all.map((size, a) => (size * parts[a]) / this.bins[a]),
    );
    this.reach = widths.map((width) => Math.ceil(cutoff / width));
    this.padded = this.bins.map((count, a) => count + (a === 0 ? 1 : 2) * this.reach[a]);
    for (let i = 0; i <= this.reach[0]; i++) {
      for (let j = i === 0 ? 1 : -this.reach[1]; j <= this.reach[1]; j++) {
        const gaps = [i, j].map((steps, a) => Math.max(0, Math.abs(steps) - 1) * lengths[a]);
        const left = cutoff ** 2 / lattice.squareness - gaps[0] ** 2 - gaps[1] ** 2;
        if (!(left > 0)) continue;
        const layers = Math.min(this.reach[2], Math.ceil(Math.sqrt(left) / lengths[2]));
        const ahead = (i * this.padded[1] + j) * this.padded[2];
        this.stencil.push(ahead - layers, ahead + layers + 1);
      }
    }
  }

  /**
   * Visits every image in reach, with its atom's index in all lists together, its bin, the atom's list and position
   * there, and the cells that it is moved by along each axis.
   */
  private eachImage(
    planes: Float64Array[],
    visit: (atom: number, bin: number, plane: Float64Array, k: number, a: number, b: number, c: number) => void,
  ): void {
    const { planes: total, strips } = this.geometry;
    const [{ start, end }, side] = this.window;
    const [[nx, ny, nz], [, ry, rz], [px, py, pz]] = [this.bins, this.reach, this.padded];
    const [perPlane, perStrip] = [nx / (end - start), ny / (side.end - side.start)];
    let atom = 0;
    for (const [index, plane] of planes.entries()) {
      const [p, s] = this.lists[index];
      const [turns, across] = [Math.floor(p / total), Math.floor(s / strips)];
      // Rounding must not move an atom between the place's own bins and those of its ghosts.
      const [least, most] = p < end ? [0, nx - 1] : [nx, px];
      const [lowest, highest] = s < side.start ? [-1, ry - 1] : s < side.end ? [ry, ry + ny - 1] : [ry + ny, py];
      for (let k = 0; k < plane.length; k += 4, atom++) {
        const x = Math.max(least, Math.min(most, Math.floor(((plane[k] + turns) * total - start) * perPlane)));
        const y0 = Math.max(
          lowest,
          Math.min(highest, Math.floor(((plane[k + 1] + across) * strips - side.start) * perStrip) + ry),
        );
        if (x === px || y0 < 0 || y0 === py) continue;
        const z0 = ((plane[k + 2] * nz) | 0) + rz;
        const last = strips === 1 ? ((py - 1 - y0) / ny) | 0 : 0;
        for (let b = strips === 1 ? 0 - ((y0 / ny) | 0) : 0; b <= last; b++)
          for (let c = 0 - ((z0 / nz) | 0); z0 + c * nz < pz; c++)
            visit(atom, (x * py + y0 + b * ny) * pz + z0 + c * nz, plane, k, turns, across + b, c);
      }
    }
  }

  /** Adds to `fields` the potentials and fields at the atoms of `lists`, which `planes` has in turn. Gives the virial. */
  add({ runs, screening, floor }: Workspace, planes: Float64Array[], fields: Float64Array): Float64Array {
    const { arena, lanes } = runs;
    const [[nx, ny, nz], [, ry, rz], [px, py, pz]] = [this.bins, this.reach, this.padded];
    const starts = new Int32Array(px * py * pz + 1);
    this.eachImage(planes, (_, bin) => void starts[bin]++);
    // Each column starts a block.
    const ends: number[] = [];
    let count = 0;
    for (let bin = 0; bin < starts.length; bin++) {
      if (bin % pz === 0) {
        ends.push(count);
        count = lanes * Math.ceil(count / lanes);
      }
      const size = starts[bin];
      starts[bin] = count;
      count += size;
    }
    arena.top = floor;
    const columns = this.stencil.length / 2;
    const stencil = arena.allocate(columns);
    arena.i32.set(this.stencil, 2 * stencil);
    const [base, table] = [arena.zeros(runs.sizeFor(count)), arena.allocate(starts.length / 2)];
    const { f64 } = arena;
    arena.i32.set(starts, 2 * table);
    const owners = new Int32Array(count).fill(-1);
    const [ax, ay, az, bx, by, bz, cx, cy, cz] = this.geometry.lattice.cell.flat();
    for (const end of ends) runs.finish(base, end);
    this.eachImage(planes, (atom, bin, plane, k, a, b, c) => {
      const slot = runs.slotOf(base, starts[bin]);
      const u = plane[k] + a;
      const v = plane[k + 1] + b;
      const w = plane[k + 2] + c;
      f64[slot + 3 * lanes] = plane[k + 3];
      owners[starts[bin]++] = atom;
      f64[slot] = u * ax + v * bx + w * cx;
      f64[slot + lanes] = u * ay + v * by + w * cy;
      f64[slot + 2 * lanes] = u * az + v * bz + w * cz;
    });
    for (let x = 0; x < nx; x++) {
      for (let y = 0; y < ny; y++) {
        const first = (x * py + y + ry) * pz + rz;
        screenedModule.load(arena).column(f64, 0, base, table, first, first + nz, rz, stencil, columns, ...screening);
      }
    }
    return collect(runs, base, owners, fields);
  }
}
