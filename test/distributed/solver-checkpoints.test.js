/** Runs that are stopped, and go on from disk on another number of places. */
import { bicgstab, conjugateGradient, DenseMatrix, eigsh, gmres, kMeans, lsqr, minres, svds, Vector } from "apgas/gml";
import { expect, test } from "vitest";
import { laplacian } from "../gml/grids.js";
import { slow } from "../support/available.js";
import { project } from "../support/programs.js";
import { expectClose, firstPlaces, usePlaces } from "./support.js";

usePlaces(3);

const a = laplacian([14, 13]);
const b = Vector.random(a.rows, { seed: 1 });
const points = DenseMatrix.random(60, 2, { seed: 1 });
const solution = ({ x }) => x.toArray();
const values = ({ values }) => values.toArray();
const RUNS = {
  gmres: [(options) => gmres(a, b, { restart: 9, preconditioner: "jacobi", ...options }), solution],
  conjugateGradient: [(options) => conjugateGradient(a, b, { preconditioner: "amg", ...options }), solution],
  minres: [(options) => minres(a, b, options), solution],
  bicgstab: [(options) => bicgstab(a, b, options), solution],
  lsqr: [(options) => lsqr(a, b, { damping: 1, ...options }), solution],
  eigsh: [(options) => eigsh(a, 5, { which: "smallest", ...options }), values],
  svds: [(options) => svds(a, 2, options), values],
  kMeans: [(options) => kMeans(points, 7, { restarts: 3, ...options }), ({ centroids }) => centroids.data],
};

async function stopAt(step, run, options) {
  const controller = new AbortController();
  const onProgress = ({ iterations }) => iterations === step && controller.abort();
  await expect(run({ ...options, checkpointSeconds: 0, onProgress, signal: controller.signal })).rejects.toThrow(
    /abort/,
  );
}

test.skipIf(slow()).each(Object.keys(RUNS))("%s goes on from disk", async (name) => {
  const [run, read] = RUNS[name];
  const whole = await run({ group: firstPlaces(1) });
  const directory = project({});
  await stopAt(Math.min(12, whole.iterations >> 1), run, { directory, group: firstPlaces(3) });
  const resumed = await run({ directory, group: firstPlaces(2) });
  expect([resumed.resumed, resumed.converged]).toEqual([true, true]);
  expect(Math.abs(resumed.iterations - whole.iterations)).toBeLessThan(5);
  expectClose(await read(resumed), await read(whole), 1e-8);
});

test.skipIf(slow())("a checkpoint is refused for another function", async () => {
  const directory = project({});
  const operator = (x) => a.mult(x);
  await stopAt(3, (options) => conjugateGradient(operator, b, options), { directory });
  await expect(conjugateGradient((x) => a.mult(x).add(x), b, { directory })).rejects.toMatchObject({
    name: "CheckpointError",
  });
  expect(await conjugateGradient(operator, b, { directory })).toMatchObject({ resumed: true, converged: true });
});
