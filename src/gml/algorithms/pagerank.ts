/**
 * PageRank by the power method. A place holds a band of nodes with the links that leave them. In a step it hands out
 * their ranks along those links, and sends each other place what its nodes get.
 */

import { shareModule } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { type Communicator, collective, distStorage, release } from "../../distributed/index.js";
import { cellLoop, type Formula } from "../../kernels/cellwise.js";
import type { CompressedMatrix } from "../../kernels/index.js";
import { type RepeatedProduct, repeatedProduct } from "../../kernels/sparse/tiled.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { storageOf } from "../distributed/arguments.js";
import { wrapGlobal } from "../distributed/classes.js";
import { DistVector, type GlobalMatrix } from "../distributed/index.js";
import { copy } from "../distributed/ops/cells.js";
import { BlockLayout } from "../distributed/storage/layout.js";
import type { MatrixStorage } from "../distributed/storage/matrix-storage.js";
import { checkSquare } from "../local/checks.js";
import { asCompressed, forEachStored, isDense, type Storage, valuesOf } from "../local/storage/tiles.js";
import {
  advance,
  checkIterationOptions,
  constants,
  Iteration,
  type IterationOptions,
  type RunOptions,
  runToEnd,
} from "./iteration.js";
import { type AnyMatrix, bandOf, copyIfLocal, groupFor, type PlacedOptions, type VectorSource } from "./rows.js";

/** The tolerance, by default 1e-10, bounds the sum of the ranks' errors. By default there are steps enough to reach it. */
export interface PageRankOptions extends IterationOptions, PlacedOptions {
  /** The chance of following a link, from 0 up to but not including 1. By default 0.85. */
  readonly damping?: number;
  /** A weight for each node, by which jumps land, those from nodes without links too. By default all are equal. */
  readonly personalization?: VectorSource;
}

/** A node costs about as much time as this many links. */
const NODE_COST = 3;
/** Bands are cut again if the busiest has this many times its share of the work. */
const IMBALANCE = 1.2;

/** Heights of bands that share the work evenly. */
function balanced(links: Float64Array, count: number): number[] {
  const total = links.reduce((sum, value) => sum + value + NODE_COST, 0);
  const heights = new Array<number>(count).fill(0);
  for (let node = 0, done = 0; node < links.length; done += links[node++] + NODE_COST)
    heights[Math.floor((count * done) / total)]++;
  return heights;
}

/** A copy of the graph in bands that share the work evenly, or nothing if it is in such bands already. */
async function rebanded(
  comm: Communicator,
  graph: MatrixStorage,
  group: PlaceGroup,
): Promise<MatrixStorage | undefined> {
  if (graph.isDistributed && graph.layout.isBands && graph.layout.group.equals(group)) {
    const own = graph.tiles.reduce((sum, { storage }) => sum + valuesOf(storage).length + NODE_COST * storage.rows, 0);
    const loads = await comm.allgather(own);
    if (Math.max(...loads) * group.size <= IMBALANCE * loads.reduce((a, b) => a + b)) return undefined;
  }
  const links = new Float64Array(graph.rows);
  for (const tile of graph.layout.owners || comm.me === graph.layout.group.ids[0] ? graph.tiles : []) {
    const { row, storage } = tile;
    if (isDense(storage) || storage.format === "csc") forEachStored(tile, (_, from) => links[from]++);
    else for (let i = 0; i < storage.rows; i++) links[row + i] += storage.pointers[i + 1] - storage.pointers[i];
  }
  return copy(comm, graph, BlockLayout.bands(graph, group, balanced(await comm.allreduce(links), group.size)), "csr");
}

/** How a band's ranks move on. */
interface Moves extends RepeatedProduct {
  /** What each node's rank is multiplied by on its way into `x`. It is 0 for a node that has no links. */
  readonly shares: Float64Array;
}

/** The moves of a band, or else the first row that has a bad weight. */
function movesOf(band: CompressedMatrix): Moves | number {
  const { rows, pointers, values } = band;
  const totals = new Float64Array(rows);
  let isUneven = false;
  for (let i = 0; i < rows; i++) {
    let total = 0;
    for (let p = pointers[i], end = pointers[i + 1], first = p < end ? values[p] : 0; p < end; p++) {
      const weight = values[p];
      if (!(weight >= 0)) return i;
      if (weight !== first) isUneven = true;
      total += weight;
    }
    if (total === Infinity) return i;
    totals[i] = total;
  }
  const shares = new Float64Array(rows);
  for (let i = 0; i < rows; i++) {
    if (totals[i] === 0) totals[i] = 1;
    else shares[i] = isUneven ? 1 : 1 / (pointers[i + 1] - pointers[i]);
  }
  return { ...repeatedProduct(band, isUneven ? totals : undefined), shares };
}

/** Each place's moves and the band that they are of, kept for as long as its ranks are. */
const kept = new WeakMap<Float64Array, [Storage, Moves]>();

async function prepare(comm: Communicator, links: MatrixStorage, ranks: MatrixStorage): Promise<void> {
  const [tile] = links.tiles;
  const moves = movesOf(asCompressed(tile.storage, "csr"));
  const bad = (await comm.allgather(typeof moves === "number" ? tile.row + moves : -1)).find((row) => row >= 0);
  if (bad !== undefined)
    throw new RangeError(`PageRank needs finite weights from 0 up, but row ${bad} of the graph has another`);
  kept.set(ranks.data, [tile.storage, moves as Moves]);
}
shareModule(import.meta.url, { rebanded, prepare });

/** Fills `x`, and gives the sum of the ranks that have no link to follow. */
const handOut = cellLoop(2, 0, ({ mul, ifPositive, zero }, [rank, share]) => [
  mul(rank, share),
  ifPositive(share, zero, rank),
]);

const addUp = cellLoop(2, 0, ({ add }, [sum, term]) => [add(sum, term)]);

/** The new ranks, from what came along links and by jumps, and the sum of their changes. Weights are optional. */
const settling: Formula = ({ add, sub, mul, abs }, [old, came, weight], [damping, jumps]) => {
  const rank = add(mul(damping, came), weight === undefined ? jumps : mul(jumps, weight));
  return [rank, abs(sub(rank, old))];
};
const [settle, settleByWeight] = [2, 3].map((vectors) => cellLoop(vectors, 2, settling));

/** The state of `pageRank`. */
export class PageRank extends Iteration {
  private constructor(
    options: PageRankOptions,
    readonly damping: number,
    /** @internal The graph, in one band of rows for each place. */
    public links: GlobalMatrix,
    /** @internal The chance that a jump lands on each node, unless all are equal. */
    public personalization: DistVector | undefined,
    /** The rank of each node. They add up to 1. */
    public ranks: DistVector,
  ) {
    const least = Math.max(options.tolerance ?? 1e-10, 1e-16);
    super(options, 1e-10, Math.max(0, Math.ceil(Math.log((least * (1 - damping)) / 2) / Math.log(damping))) + 10);
  }

  /**
   * The state before the first step. Collective.
   * @param graph A square matrix of any kind. Cell (i, j) is the weight of the link from i to j.
   * @param options The damping, the personalization, the tolerance, the most steps and the places.
   * @throws {RangeError} If the graph is empty or not square, a weight is negative or not finite, or an option is out
   * of range.
   */
  static async make(graph: AnyMatrix, options: PageRankOptions = {}): Promise<PageRank> {
    const cells = storageOf("PageRank", graph);
    checkSquare("PageRank", graph);
    checkIterationOptions("PageRank", options, ["damping", "personalization", "group"]);
    const { damping = 0.85 } = options;
    const personalization = copyIfLocal(options.personalization);
    const group = groupFor(graph, options);
    const n = graph.rows;
    if (n === 0) throw new RangeError("PageRank needs a graph with at least one node");
    if (!(typeof damping === "number" && damping >= 0 && damping < 1))
      throw new RangeError(`damping must be from 0 up to but not including 1, but is ${summaryOf(damping)}`);
    const unfit = () => new RangeError(`personalization must have ${n} finite weights from 0 up, and not all 0`);
    if (personalization !== undefined && personalization?.length !== n) throw unfit();
    const bands = (await collective("PageRank(graph, group)", rebanded, [cells, group], group)) ?? cells;
    const placed = { group, sizes: bands.layout.grid.rowSizes };
    const weights = personalization && (await DistVector.from(personalization, placed));
    if (weights) {
      const total = await weights.sum();
      if (!(total > 0 && total < Infinity && (await weights.min()) >= 0)) throw unfit();
      await weights.cellDiv(total, { out: weights });
    }
    const ranks = await (weights?.clone() ?? DistVector.make(n, 1 / n, placed));
    await collective("PageRank(graph, ranks)", prepare, [bands, ranks[distStorage]]);
    return new PageRank(options, damping, wrapGlobal(bands, "single"), weights, ranks);
  }

  get [constants](): readonly string[] {
    return ["links", "personalization"];
  }

  get group(): PlaceGroup {
    return this.links.group;
  }

  async [advance](comm: Communicator) {
    const { damping, links } = this;
    const { block } = bandOf(links, this.ranks, this.personalization ?? this.ranks);
    const ranks = this.ranks[distStorage].data;
    if (kept.get(ranks)?.[0] !== block) await prepare(comm, links[distStorage], this.ranks[distStorage]);
    const [, moves] = kept.get(ranks) as [Storage, Moves];
    const own = handOut(moves.x, [ranks, moves.shares]);
    moves.multiply();
    const { rowStarts } = links.grid;
    const due = (place: number) => moves.y.subarray(...[0, 1].map((end) => rowStarts[comm.group.indexOf(place) + end]));
    for (const place of comm.others) comm.send(place, [own, due(place)]);
    const came = due(comm.me);
    let stranded = 0;
    for (const place of comm.group.ids) {
      const [sum, terms] = place === comm.me ? [own] : await comm.receive<[number, Float64Array]>(place);
      stranded += sum;
      if (!terms) continue;
      addUp(came, [came, terms]);
      release(terms);
    }
    const weights = this.personalization?.[distStorage].data;
    const jumps = damping * stranded + 1 - damping;
    const change = await comm.sum(
      weights
        ? settleByWeight(ranks, [ranks, came, weights], damping, jumps)
        : settle(ranks, [ranks, came], damping, jumps / links.rows),
    );
    // A step shrinks the error by the damping, which bounds the error by the change.
    return { residual: (change * damping) / (1 - damping) };
  }
}

/**
 * The PageRank of each node, in `ranks`. Cell (i, j) of the graph is the weight of the link from i to j. Collective.
 * @param graph A square matrix of any kind.
 * @param options The damping, the personalization, the tolerance, the most steps, the places, and how to watch the run.
 * @throws {RangeError} If the graph is empty or not square, a weight is negative or not finite, or an option is out of
 * range.
 */
export const pageRank = (graph: AnyMatrix, options: PageRankOptions & RunOptions = {}): Promise<PageRank> =>
  runToEnd<PageRankOptions, PageRank>(options, (rest) => PageRank.make(graph, rest));
