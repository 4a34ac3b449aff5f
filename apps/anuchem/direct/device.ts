/** The sum over all pairs on devices. Each thread takes one atom and meets all others, so no two write to one place. */
import type { PlaceGroup } from "apgas";
import type { Device, DeviceArray } from "apgas/gpu";

function fieldAt(n: number, atoms: DeviceArray, fields: DeviceArray, first: number, count: number): void {
  const i = first + n;
  const [x, y, z] = [atoms[4 * i], atoms[4 * i + 1], atoms[4 * i + 2]];
  const sums = [0, 0, 0, 0];
  for (let j = 0; j < count; j++) {
    const apart = [x - atoms[4 * j], y - atoms[4 * j + 1], z - atoms[4 * j + 2]];
    const inverse = j === i ? 0 : 1 / Math.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2);
    const potential = atoms[4 * j + 3] * inverse;
    sums[0] += potential;
    for (let axis = 0; axis < 3; axis++) sums[axis + 1] += potential * inverse * inverse * apart[axis];
  }
  for (let part = 0; part < 4; part++) fields[4 * i + part] = sums[part];
}

/** A launch takes about so many pairs, since a driver may reset a card whose kernel runs for seconds. */
const PAIRS_AT_ONCE = 2 ** 30;

/** The fields at this place's share of the atoms. The first place gets those of all. */
export async function sumOnDevice(
  group: PlaceGroup,
  atoms: Float64Array,
  device: Device,
): Promise<Float64Array | undefined> {
  const count = atoms.length / 4;
  const [from, to] = [0, 1].map((next) => Math.floor((count * (group.indexOf() + next)) / group.size));
  const arrays = await Promise.all([device.array(atoms), device.array(Float64Array, atoms.length)]);
  try {
    const step = Math.max(4096, Math.floor(PAIRS_AT_ONCE / count));
    for (let first = from; first < to; first += step)
      await device.foreach(Math.min(step, to - first), fieldAt, { args: [...arrays, first, count] });
    return await group.team.reduce(await arrays[1].read(), "sum");
  } finally {
    for (const array of arrays) array.dispose();
  }
}
