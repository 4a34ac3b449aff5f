/** The soak's two workloads that no command has. The arguments are the workload's name, and perhaps a folder. */
import { PlaceGroup } from "apgas";
import { DistDenseArray, starOffsets } from "apgas/array";
import { parallelMap } from "apgas/glb";
import { iterate, repeatOnDeath } from "apgas/resilience";

const [name, directory] = process.argv.slice(2);
const disk = directory ? { directory, checkpointSeconds: 0.05 } : {};

/** Diffusion on a torus. No sum crosses places, so the cells have the same bits on any number of them. */
async function diffuse() {
  const stencil = { offsets: starOffsets(2), weights: [0.6, 0.1, 0.1, 0.1, 0.1] };
  let [u, v, steps, group] = [undefined, undefined, 0, undefined];
  async function restart(places) {
    group = places;
    u = await DistDenseArray.block([96, 64], (i, j) => (i * j) % 7, { ghost: 1, periodic: true, group });
    v = await u.clone();
    steps = 0;
  }
  await restart(PlaceGroup.world);
  const app = {
    restart,
    isFinished: () => steps === 60,
    async step() {
      await u.stencil(v, stencil);
      [u, v, steps] = [v, u, steps + 1];
    },
    async checkpoint(store) {
      await store.snapshot("u", u);
      await store.set("steps", steps);
    },
    remake(survivors) {
      group = survivors;
    },
    async restore(store) {
      u = await store.remake("u", group);
      v = await u.clone();
      steps = await store.get("steps");
    },
  };
  const { resumed } = await iterate(app, { ...disk, group, inputs: "diffusion" });
  return { resumed, numbers: Array.from((await u.gather()).data) };
}

function longestChain(from) {
  let longest = 0;
  for (let start = 600 * from + 1; start <= 600 * (from + 1); start++) {
    let length = 0;
    for (let n = start; n > 1; n = n % 2 === 0 ? n / 2 : 3 * n + 1) length++;
    longest = Math.max(longest, length);
  }
  return longest;
}

const map = async () => ({ numbers: await parallelMap(Array(500).keys(), longestChain, disk) });

console.log(JSON.stringify(await (name === "iterate" ? repeatOnDeath(diffuse) : map())));
