/**
 * Work that keeps checkpoints, each with its plain twin. `tick` is called as the work goes on, and may throw to cut it
 * short. The sample in version-1 was written by these, so a change to their inputs would have it refused. There, `inputs`
 * stands for the text of their functions.
 */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PlaceGroup } from "apgas";
import { DistDenseArray } from "apgas/array";
import { balance, parallelMap } from "apgas/glb";
import { DistBlockMatrix, DistSparseMatrix, DupVector, pageRank, SparseCSR } from "apgas/gml";
import { Dist, DistArray, Region } from "apgas/regionarray";
import { iterate } from "apgas/resilience";

const range = (count) => [...Array(count).keys()];
const STEPS = 12;
/** Nodes 0 to 200, each with an edge to the next. */
const PATH = fileURLToPath(new URL("path.txt", import.meta.url));
const WATER = fileURLToPath(new URL("water.xyz", import.meta.url));

class Checkerboard extends Dist {
  member(i, j) {
    return (i + j) % this.group.size;
  }
}

const cellsOf = async (array) => Array.from((await array.gather()).data);

export const PROGRAMS = {
  /** Every kind of distributed object, and a plain value. Each step adds to every cell. */
  objects: {
    async run(options, tick) {
      const { group = PlaceGroup.world } = options;
      const triangle = Region.lowerTriangular(5);
      const arrays = {
        ghosted: await DistDenseArray.blockBlock([4, 6], (i, j) => 6 * i + j, { ghost: 1, periodic: true, group }),
        cyclic: await DistArray.make(Dist.cyclic(triangle, { group }), (i, j) => i - j, { type: "int32" }),
        own: await DistArray.make(new Checkerboard(triangle, group), (i, j) => i * j),
      };
      const matrices = {
        blocks: await DistBlockMatrix.from([range(5), range(5).reverse(), [7, 0, 0, 0, 7]], { blockSize: 2, group }),
        sparse: await DistSparseMatrix.from(
          [
            [0, 2],
            [3, 0],
            [0, 0],
          ],
          { group },
        ),
        duplicated: await DupVector.from([1, 2], { group }),
      };
      let log = [];
      let places = group;
      const { resumed } = await iterate(
        {
          isFinished: () => log.length === STEPS,
          async step() {
            tick(log.length);
            for (const [name, array] of Object.entries(arrays))
              arrays[name] = await array.map((x) => x + 1, { type: array.type });
            for (const name of ["blocks", "duplicated"]) matrices[name] = await matrices[name].scale(2);
            log.push(BigInt(log.length));
          },
          checkpointConstants: (store) => store.snapshot("sparse", matrices.sparse),
          async checkpoint(store) {
            for (const [name, object] of Object.entries({ ...arrays, ...matrices }))
              if (name !== "sparse") await store.snapshot(name, object);
            await store.set("log", log);
          },
          remake(survivors) {
            places = survivors;
          },
          async restore(store, constants) {
            for (const name of Object.keys(arrays)) arrays[name] = await store.remake(name, places);
            for (const name of Object.keys(matrices))
              matrices[name] = await (name === "sparse" ? constants : store).remake(name, places);
            log = await store.get("log");
          },
        },
        { checkpointInterval: 4, ...options },
      );
      const values = [
        ...Object.values(arrays).map(cellsOf),
        ...Object.values(matrices).map((matrix) => matrix.toArray()),
      ];
      return { resumed, value: [...(await Promise.all(values)), log.join()] };
    },
    expected: [
      range(24).map((x) => x + STEPS),
      range(5).flatMap((i) => range(i + 1).map((j) => i - j + STEPS)),
      range(5).flatMap((i) => range(i + 1).map((j) => i * j + STEPS)),
      [range(5), range(5).reverse(), [7, 0, 0, 0, 7]].map((row) => row.map((x) => x * 2 ** STEPS)),
      [
        [0, 2],
        [3, 0],
        [0, 0],
      ],
      [2 ** STEPS, 2 * 2 ** STEPS],
      range(STEPS).join(),
    ],
  },

  /** On a ring, with jumps to node 0 alone, node i has the rank d^i (1 - d) / (1 - d^n). */
  ranks: {
    async run(options, tick) {
      const ring = SparseCSR.from(range(9).map((i) => range(9).map((j) => Number(j === (i + 1) % 9))));
      const personalization = range(9).map((i) => Number(i === 0));
      const onProgress = ({ iterations }) => tick(iterations);
      const { ranks, resumed } = await pageRank(ring, {
        damping: 0.5,
        personalization,
        checkpointInterval: 4,
        onProgress,
        ...options,
      });
      return { resumed, value: (await ranks.toArray()).map((rank) => rank.toFixed(8)) };
    },
    expected: range(9).map((i) => (0.5 ** (i + 1) / (1 - 0.5 ** 9)).toFixed(8)),
  },

  /** Each task of a binary tree takes a moment. The result lists them. */
  tree: {
    inputs: "tree",
    async run(options, tick) {
      const manifest = join(options.directory, "checkpoint.json");
      async function run(task, push) {
        await new Promise((resolve) => setTimeout(resolve, 4));
        // The work is cut short only once there is a checkpoint.
        if (task.id === 150 && !existsSync(manifest)) return push(task);
        if (task.id === 150) tick(Infinity);
        for (const child of [2 * task.id + 1, 2 * task.id + 2]) if (child < 200) push({ id: child });
        return [task.id];
      }
      const reduce = (a, b) => a.concat(b);
      const tasks = { roots: [{ id: 0 }], run, reduce, initial: [] };
      const { result, resumed, stats } = await balance({ ...tasks, checkpointSeconds: 0.02, ...options });
      return { resumed, value: result.sort((a, b) => a - b), tasks: stats.reduce((sum, { tasks }) => sum + tasks, 0) };
    },
    expected: range(200),
  },

  map: {
    inputs: "map",
    async run(options, tick) {
      const controller = new AbortController();
      function onProgress({ done }) {
        try {
          tick(done / 8);
        } catch (error) {
          controller.abort(error);
        }
      }
      const square = (x) => new Promise((resolve) => setTimeout(resolve, 4, { square: x * x, when: Date.now() }));
      const from = Date.now();
      const results = await parallelMap(range(200), square, { onProgress, signal: controller.signal, ...options });
      return { resumed: results.some(({ when }) => when < from), value: results.map(({ square }) => square) };
    },
    expected: range(200).map((x) => x * x),
  },
};

export const never = () => {};

/** A `tick` that cuts the work short. */
export function halfway(progress) {
  if (progress >= 6) throw new Error("cut short");
}

/** The commands that take --checkpoint, each with what it must print. `expected` is given vitest's `expect`. */
export const COMMANDS = {
  // The UTS 2.1 reference program's figures.
  uts: { args: ["uts", "--tree", "T1"], expected: () => ({ nodes: 4130071, depth: 10, leaves: 3305118 }) },
  nqueens: { args: ["nqueens", 14], expected: () => ({ solutions: 365596 }) },
  // On a path of n nodes, node i lies between 2 i (n - 1 - i) ordered pairs.
  bc: { args: ["bc", PATH, "--undirected", "--top", 1], expected: () => ({ top: [{ node: 100, score: 20_000 }] }) },
  // The jumps land on node 0, which no edge leads to. So it has 1 - d of all, but for what falls off the path's end.
  pagerank: {
    args: ["pagerank", PATH, "--personalize", 0, "--top", 1],
    expected: (expect) => ({ top: [{ node: 0, score: expect.closeTo(0.15, 9) }] }),
  },
  // The energy is that of Psi4 1.3.2.
  hf: {
    args: ["hf", WATER, "--basis", "cc-pvdz"],
    expected: (expect) => ({ converged: true, energy: expect.closeTo(-76.02679869725, 6) }),
  },
  // A lone ion has the frequency that the trap predicts.
  penning: {
    args: ["penning", "--ions", "lysine", "--steps", 1000],
    expected: (expect) => ({ species: [{ lost: 0, shift: expect.closeTo(0, 0) }] }),
  },
};
