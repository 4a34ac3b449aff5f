/** The search of k-means for each point's nearest centroid, on a device. */
import type { Device, DeviceArray } from "../../gpu/index.js";
import type { Block, DenseMatrix } from "../local/index.js";

/** A place's points stay on its device for as long as a run's labels live. */
const uploaded = new WeakMap<object, DeviceArray>();

function label(
  i: number,
  points: DeviceArray,
  centroids: DeviceArray,
  labels: DeviceArray,
  k: number,
  cols: number,
): void {
  let best = 0;
  let least = Infinity;
  for (let c = 0; c < k; c++) {
    let distance = 0;
    for (let j = 0; j < cols; j++) distance += (points[i + j * labels.length] - centroids[c + j * k]) ** 2;
    if (distance < least) [best, least] = [c, distance];
  }
  labels[i] = best;
}

/** @param run An object that lasts as long as the points stay the same. */
export async function nearestOnDevice(
  device: Device,
  points: Block,
  centroids: DenseMatrix,
  run: object,
): Promise<Float64Array> {
  if (!uploaded.has(run)) uploaded.set(run, await device.array(points.toDense().data));
  const [table, labels] = await Promise.all([device.array(centroids.data), device.array(Float64Array, points.rows)]);
  try {
    await device.foreach(points.rows, label, {
      args: [uploaded.get(run) as DeviceArray, table, labels, centroids.rows, centroids.cols],
    });
    return await labels.read();
  } finally {
    table.dispose();
    labels.dispose();
  }
}
