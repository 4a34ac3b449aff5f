/**
 * Lennard-Jones molecular dynamics in a periodic box: a crystal melts. Atoms are kept in cells that are at least as wide as
 * the cutoff, so a place needs only one layer of ghost cells. The loops over atoms are compiled by `jit`.
 */
import assert from "node:assert/strict";
import { jit } from "apgas/jit";
import { Random } from "apgas/random";
import { Dist, DistArray, Region } from "apgas/regionarray";

const [DENSITY, TEMPERATURE, CUTOFF, DT, STEPS] = [0.8442, 1.44, 2.5, 0.004, 60];
const LATTICE = Math.cbrt(4 / DENSITY);
/** A cell begins with eight cubes of the face-centred lattice, of four atoms each. */
const [CELLS, SIDE, ROOM] = [[4, 3, 3], 2 * LATTICE, 64];
const ATOMS = 32 * CELLS[0] * CELLS[1] * CELLS[2];

// A cell is a row of numbers: its count, and for each atom a position from the cell's corner and a velocity.
const slot = (atom) => 1 + 6 * atom;
const vectorAt = (cells, i, j, k, at) => [
  cells.get(i, j, k, at),
  cells.get(i, j, k, at + 1),
  cells.get(i, j, k, at + 2),
];
const potential = (r2) => 4 * (r2 ** -6 - r2 ** -3);
const AT_CUTOFF = potential(CUTOFF ** 2);

function put(cells, i, j, k, atom, values) {
  for (let n = 0; n < 6; n++) cells.set(i, j, k, slot(atom) + n, values[n]);
}

/** Calls `visit` for each atom of a cell and its 26 neighbours, with its position from that cell's corner. */
function eachNearby(cells, i, j, k, visit) {
  for (let n = 0; n < 27; n++) {
    const [a, b, c] = [Math.floor(n / 9) - 1, (Math.floor(n / 3) % 3) - 1, (n % 3) - 1];
    const count = cells.get(i + a, j + b, k + c, 0);
    for (let atom = 0; atom < count; atom++) {
      const [x, y, z] = vectorAt(cells, i + a, j + b, k + c, slot(atom));
      visit(x + a * SIDE, y + b * SIDE, z + c * SIDE, vectorAt(cells, i + a, j + b, k + c, slot(atom) + 3));
    }
  }
}

function makeCrystal(cells, i, j, k) {
  const random = new Random(1, (i * CELLS[1] + j) * CELLS[2] + k);
  const speed = () => random.normal(0, Math.sqrt(TEMPERATURE));
  cells.set(i, j, k, 0, 32);
  for (let atom = 0; atom < 32; atom++) {
    const [a, b] = [atom & 3, (atom >> 2) & 3];
    const [x, y, z] = [a, b, 2 * (atom >> 4) + ((a + b) & 1)].map((n) => ((n + 0.5) * LATTICE) / 2);
    put(cells, i, j, k, atom, [x, y, z, speed(), speed(), speed()]);
  }
}

/** One leapfrog step of a cell's atoms. It adds their potential and kinetic energies to `energy`. */
function move(from, to, i, j, k, energy) {
  to.set(i, j, k, 0, from.get(i, j, k, 0));
  for (let atom = 0; atom < from.get(i, j, k, 0); atom++) {
    const [x, y, z] = vectorAt(from, i, j, k, slot(atom));
    let [fx, fy, fz] = [0, 0, 0];
    eachNearby(from, i, j, k, (px, py, pz) => {
      const r2 = (x - px) ** 2 + (y - py) ** 2 + (z - pz) ** 2;
      if (r2 === 0 || r2 >= CUTOFF ** 2) return;
      const inverse6 = 1 / (r2 * r2 * r2);
      const strength = (48 * inverse6 * (inverse6 - 0.5)) / r2;
      [fx, fy, fz] = [fx + strength * (x - px), fy + strength * (y - py), fz + strength * (z - pz)];
      energy[0] += (4 * inverse6 * (inverse6 - 1) - AT_CUTOFF) / 2;
    });
    const [u, v, w] = vectorAt(from, i, j, k, slot(atom) + 3);
    energy[1] += ((u + (DT * fx) / 2) ** 2 + (v + (DT * fy) / 2) ** 2 + (w + (DT * fz) / 2) ** 2) / 2;
    const [vx, vy, vz] = [u + DT * fx, v + DT * fy, w + DT * fz];
    put(to, i, j, k, atom, [x + DT * vx, y + DT * vy, z + DT * vz, vx, vy, vz]);
  }
}

/** Collects the atoms that now lie in a cell, from it and from its neighbours. */
function collect(from, to, i, j, k) {
  let count = 0;
  eachNearby(from, i, j, k, (x, y, z, velocity) => {
    if (Math.min(x, y, z) >= 0 && Math.max(x, y, z) < SIDE) put(to, i, j, k, count++, [x, y, z, ...velocity]);
  });
  to.set(i, j, k, 0, count);
}

const dist = Dist.block(Region.rect(...CELLS.map((count) => [0, count - 1]), [0, slot(ROOM) - 1]));
const make = () => DistArray.make(dist, 0, { ghost: [1, 1, 1, 0], periodic: true });
const [current, moved] = [await make(), await make()];

const shares = await dist.group.atEach(async () => {
  const [here, next] = [current.local(), moved.local()];
  const cells = here.region.eliminate(3);
  cells.forEach((i, j, k) => {
    makeCrystal(here, i, j, k);
  });
  const energies = [];
  for (let step = 0; step < STEPS; step++) {
    const energy = new Float64Array(2);
    await current.updateGhostsHere();
    cells.forEach(jit((i, j, k) => move(here, next, i, j, k, energy)));
    await moved.updateGhostsHere();
    cells.forEach(jit((i, j, k) => collect(next, here, i, j, k)));
    energies.push(energy);
  }
  return { energies, atoms: [...cells].reduce((sum, cell) => sum + here.get(...cell, 0), 0) };
});

const perAtom = (step) =>
  [0, 1].map((kind) => shares.reduce((sum, { energies }) => sum + energies[step][kind], 0) / ATOMS);
const [[potential0, kinetic0], [potential1, kinetic1]] = [perAtom(0), perAtom(STEPS - 1)];
console.log(
  `${ATOMS} atoms on ${shares.length} places. Potential energy ${potential0.toFixed(4)}, then ${potential1.toFixed(4)}`,
);
console.log(`Total energy ${(potential0 + kinetic0).toFixed(4)}, then ${(potential1 + kinetic1).toFixed(4)}`);

// Within the cutoff, the lattice has shells of 12, 6, 24 and 12 neighbours.
const latticeSum = [12, 6, 24, 12].reduce(
  (sum, count, n) => sum + (count * (potential(((n + 1) * LATTICE ** 2) / 2) - AT_CUTOFF)) / 2,
  0,
);
assert.ok(Math.abs(potential0 - latticeSum) < 1e-10);
assert.ok(potential1 - potential0 > 0.5 && Math.abs(potential1 + kinetic1 - potential0 - kinetic0) < 2e-3);
assert.equal(
  shares.reduce((sum, { atoms }) => sum + atoms, 0),
  ATOMS,
);
