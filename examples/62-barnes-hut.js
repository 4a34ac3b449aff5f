/**
 * One step of a star cluster by Barnes and Hut's method. The walk of the octree is compiled by `jit`. Stars in the dense
 * core open more cells than those outside, and the load balancer evens that out.
 */
import assert from "node:assert/strict";
import { balance } from "apgas/glb";
import { jit } from "apgas/jit";
import { Random } from "apgas/random";

const [STARS, THETA, SOFTENING, DT] = [8000, 0.5, 1e-3, 0.01];

// Plummer's sphere of mass 1 and radius 1, at rest. The mass within r is r³ / (1 + r²)^(3/2).
const random = new Random(3);
const stars = Array.from({ length: STARS }, (_, i) => {
  const r = (((i + 0.5) / STARS) ** (-2 / 3) - 1) ** -0.5;
  const direction = [random.normal(), random.normal(), random.normal()];
  return direction.map((x) => (r * x) / Math.hypot(...direction));
});

/** Cells in depth-first order. Each has its centre of mass, its mass, its side, and the cell that follows its subtree. */
function build(members, centre, side, cells = []) {
  const mean = [0, 1, 2].map((axis) => members.reduce((sum, star) => sum + star[axis], 0) / members.length);
  const cell = [...mean, members.length / STARS, members.length > 1 ? side : 0];
  cells.push(cell);
  for (let octant = 0; octant < 8 && members.length > 1; octant++) {
    const isUpper = (axis) => ((octant >> axis) & 1) === 1;
    const inside = members.filter((star) => star.every((x, axis) => x >= centre[axis] === isUpper(axis)));
    if (inside.length > 0)
      build(
        inside,
        centre.map((x, axis) => x + (isUpper(axis) ? side : -side) / 4),
        side / 2,
        cells,
      );
  }
  cell.push(cells.length);
  return cells;
}

const positions = Float64Array.from(stars.flat());
const tree = Float64Array.from(
  build(stars, [0, 0, 0], 2.01 * positions.reduce((most, x) => Math.max(most, Math.abs(x)), 0)).flat(),
);

/** The acceleration and the potential at a point, from one cell. A cell that looks small enough counts as one star. */
const field = jit(function from(tree, cell, x, y, z, theta, softening) {
  const [cx, cy, cz, mass, side, end] = tree.subarray(6 * cell);
  const r2 = (cx - x) ** 2 + (cy - y) ** 2 + (cz - z) ** 2;
  if (side * side <= theta * theta * r2) {
    const inverse = r2 === 0 ? 0 : 1 / Math.sqrt(r2 + softening ** 2);
    const pull = mass * inverse * inverse * inverse;
    return [pull * (cx - x), pull * (cy - y), pull * (cz - z), -mass * inverse];
  }
  const sum = [0, 0, 0, 0];
  for (let child = cell + 1; child < end; child = tree[6 * child + 5]) {
    const part = from(tree, child, x, y, z, theta, softening);
    for (let n = 0; n < 4; n++) sum[n] += part[n];
  }
  return sum;
});

const { result: kicked, stats } = await balance({
  roots: [[0, STARS]],
  run([first, end], push) {
    if (end - first > 100) {
      push([first, (first + end) >> 1]);
      push([(first + end) >> 1, end]);
      return [];
    }
    return Array.from({ length: end - first }, (_, n) => {
      const star = first + n;
      const [ax, ay, az, potential] = field(tree, 0, ...positions.subarray(3 * star, 3 * star + 3), THETA, SOFTENING);
      return { star, potential, velocity: [DT * ax, DT * ay, DT * az] };
    });
  },
  reduce: (a, b) => a.concat(b),
  initial: [],
});

const energy = kicked.reduce((sum, { potential }) => sum + potential / STARS / 2, 0);
console.log(`Potential energy ${energy.toFixed(4)}, from ${stats.map(({ tasks }) => tasks).join(" + ")} tasks`);
// That of Plummer's sphere is -3π/32.
assert.equal(kicked.length, STARS);
assert.ok(Math.abs(energy / ((-3 * Math.PI) / 32) - 1) < 0.005);

const errors = kicked
  .filter(({ star }) => star % 200 === 0)
  .map(({ star, velocity }) => {
    const direct = [0, 0, 0];
    for (const other of stars) {
      const apart = other.map((x, axis) => x - stars[star][axis]);
      for (const axis of [0, 1, 2]) direct[axis] += (DT * apart[axis]) / Math.hypot(...apart, SOFTENING) ** 3 / STARS;
    }
    return Math.hypot(...direct.map((x, axis) => x - velocity[axis])) / Math.hypot(...direct);
  });
const meanError = errors.reduce((a, b) => a + b) / errors.length;
console.log(`Mean error of a star's new velocity, against the direct sum: ${(100 * meanError).toFixed(2)}%`);
assert.ok(meanError < 0.01);
