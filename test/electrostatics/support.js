/** Plain twins of the methods, and systems that are hard for them. */

export function relativeError(values, exact) {
  let [off, size] = [0, 0];
  for (let i = 0; i < exact.length; i++) {
    off += (values[i] - exact[i]) ** 2;
    size += exact[i] ** 2;
  }
  return off === 0 ? 0 : Math.sqrt(off / size);
}

/** Every pair once, in a plain loop. */
export function plainSum({ positions: r, charges: q }) {
  const [potentials, forces] = [new Float64Array(q.length), new Float64Array(r.length)];
  let energy = 0;
  for (let i = 0; i < q.length; i++) {
    const [x, y, z, charge] = [r[3 * i], r[3 * i + 1], r[3 * i + 2], q[i]];
    let [potential, fx, fy, fz] = [0, 0, 0, 0];
    for (let j = 0; j < i; j++) {
      const dx = x - r[3 * j];
      const dy = y - r[3 * j + 1];
      const dz = z - r[3 * j + 2];
      const inverse = 1 / Math.sqrt(dx * dx + dy * dy + dz * dz);
      const push = charge * q[j] * inverse * inverse * inverse;
      potential += q[j] * inverse;
      potentials[j] += charge * inverse;
      fx += push * dx;
      fy += push * dy;
      fz += push * dz;
      forces[3 * j] -= push * dx;
      forces[3 * j + 1] -= push * dy;
      forces[3 * j + 2] -= push * dz;
    }
    potentials[i] += potential;
    forces[3 * i] += fx;
    forces[3 * i + 1] += fy;
    forces[3 * i + 2] += fz;
    energy += charge * potential;
  }
  return { energy, potentials, forces };
}

/** Simpson's rule on the integral that defines it. */
function erfc(x) {
  let sum = 0;
  for (let k = 0; k <= 3000; k++) sum += (k % 3000 === 0 ? 1 : k & 1 ? 4 : 2) * Math.exp(-((x + k / 500) ** 2));
  return (sum / 1500) * (2 / Math.sqrt(Math.PI));
}

/** Ewald's sum over images and wave vectors, with no grid, for a few atoms in a lower triangular cell. */
export function plainEwald({ positions, charges: q, cell }) {
  const [[ax], [bx, by], [cx, cy, cz]] = cell;
  const volume = Math.abs(ax * by * cz);
  const alpha = 2.4 / Math.cbrt(volume);
  const net = q.reduce((a, b) => a + b);
  const potentials = q.map((own) => (-2 * alpha * own) / Math.sqrt(Math.PI) - (Math.PI * net) / (volume * alpha ** 2));
  const forces = new Float64Array(positions.length);
  const span = Array.from({ length: 21 }, (_, k) => k - 10);
  for (const [u, v, w] of span.flatMap((u) => span.flatMap((v) => span.map((w) => [u, v, w])))) {
    const shift = [u * ax + v * bx + w * cx, v * by + w * cy, w * cz];
    const [mx, my] = [u / ax, (v - (bx * u) / ax) / by];
    const k = [mx, my, (w - cx * mx - cy * my) / cz].map((m) => 2 * Math.PI * m);
    const k2 = Math.hypot(...k) ** 2;
    const wave = k2 && (4 * Math.PI * Math.exp(-k2 / (4 * alpha ** 2))) / (volume * k2);
    for (let i = 0; i < q.length; i++) {
      for (let j = 0; j < q.length; j++) {
        const d = shift.map((s, a) => positions[3 * i + a] - positions[3 * j + a] + s);
        const [r, phase] = [Math.sqrt(d[0] ** 2 + d[1] ** 2 + d[2] ** 2), k[0] * d[0] + k[1] * d[1] + k[2] * d[2]];
        const isNear = r > 0 && alpha * r < 5.6;
        const screened = isNear ? erfc(alpha * r) / r : 0;
        const slope = isNear
          ? (screened + (2 * alpha * Math.exp(-((alpha * r) ** 2))) / Math.sqrt(Math.PI)) / r ** 2
          : 0;
        potentials[i] += q[j] * (screened + wave * Math.cos(phase));
        for (let a = 0; a < 3; a++) forces[3 * i + a] += q[i] * q[j] * (slope * d[a] + wave * k[a] * Math.sin(phase));
      }
    }
  }
  return { energy: q.reduce((sum, own, i) => sum + own * potentials[i], 0) / 2, potentials, forces };
}

/** Rock salt with unit spacing, each coordinate moved by up to `jitter`. */
export function rockSalt(sides, jitter = 0) {
  const count = sides[0] * sides[1] * sides[2];
  const site = (i) => [i % sides[0], Math.floor(i / sides[0]) % sides[1], Math.floor(i / (sides[0] * sides[1]))];
  return {
    positions: Float64Array.from(
      { length: 3 * count },
      (_, k) => site(Math.floor(k / 3))[k % 3] + jitter * Math.sin(k * k),
    ),
    charges: Float64Array.from({ length: count }, (_, i) => (site(i).reduce((a, b) => a + b) & 1 ? -1 : 1)),
    cell: sides.map((side, row) => sides.map((_, axis) => (axis === row ? side : 0))),
  };
}

/** Minus the derivative of the energy by one coordinate, from central differences. */
export async function energySlope(compute, system, coordinate, step = 1e-4) {
  const energyAt = async (move) => {
    const positions = system.positions.with(coordinate, system.positions[coordinate] + move);
    return (await compute({ ...system, positions })).energy;
  };
  return ((await energyAt(-step)) - (await energyAt(step))) / (2 * step);
}
