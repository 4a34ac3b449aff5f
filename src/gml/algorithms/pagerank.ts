/** PageRank by the power method. A step is one sparse product at each place, and one message to each other place. */
import { shareModule } from "../../codec/index.js";
import { show } from "../../kernels/check.js";
import { spmv } from "../../kernels/index.js";
import { transposed } from "../../kernels/sparse/matrix.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { present, spread } from "../distributed/classes.js";
import { type Crew, release } from "../distributed/engine/crew.js";
import { Layout } from "../distributed/engine/layout.js";
import { Spread } from "../distributed/engine/spread.js";
import { together } from "../distributed/engine/together.js";
import { exactly, fetch, flipped, taken } from "../distributed/engine/transfer.js";
import { DupVector, type GlobalMatrix } from "../distributed/index.js";
import { spreadOf } from "../distributed/operand.js";
import { generate } from "../distributed/ops/cells.js";
import { checkSquare } from "../local/checks.js";
import { asCompressed, forEachStored, isDense, valuesOf } from "../local/storage/tiles.js";
import {
  advance,
  checkIterationOptions,
  Iteration,
  type IterationOptions,
  type RunOptions,
  runToEnd,
} from "./iteration.js";
import { type AnyMatrix, bandOf, groupFor, type PlacedOptions, type VectorSource } from "./rows.js";

/** The tolerance, by default 1e-10, bounds the sum of the ranks' errors. By default there are steps enough to reach it. */
export interface PageRankOptions extends IterationOptions, PlacedOptions {
  /** The chance of following a link, from 0 up to but not including 1. By default 0.85. */
  readonly damping?: number;
  /** A weight for each node, by which jumps land, those from nodes without links too. By default all are equal. */
  readonly personalization?: VectorSource;
}

/** A node costs about as much time as this many links. */
const NODE_COST = 3;

/** Heights of bands that share the work evenly. */
function balanced(links: Float64Array, count: number): number[] {
  const total = links.reduce((sum, value) => sum + value + NODE_COST, 0);
  const heights = new Array<number>(count).fill(0);
  for (let node = 0, done = 0; node < links.length; done += links[node++] + NODE_COST)
    heights[Math.floor((count * done) / total)]++;
  return heights;
}

/** The matrix of the chances of each move, to a row from a column, and a 1 for each node that has no links. */
async function transitions(crew: Crew, graph: Spread, group: PlaceGroup): Promise<[Spread, Spread]> {
  const n = graph.rows;
  const own = new Float64Array(2 * n);
  for (const tile of graph.layout.owners || crew.me === graph.layout.group.ids[0] ? graph.tiles : []) {
    const values = valuesOf(tile.storage);
    forEachStored(tile, (p, from, to) => {
      own[from] += values[p] >= 0 ? values[p] : Number.NaN;
      if (values[p] !== 0) own[n + to]++;
    });
  }
  const weights = await crew.reduce(own);
  const bad = weights.findIndex((weight) => !(weight < Infinity));
  if (bad >= 0)
    throw new RangeError(`PageRank needs finite weights from 0 up, but row ${bad} of the graph has another`);
  const layout = Layout.bands(graph, group, balanced(weights.subarray(n), group.size));
  const wants = (place: number) => layout.boundsAt(place).map(flipped);
  const [tile] = await fetch(crew, graph, wants);
  const links = Spread.make(crew, layout, "sparse", () => {
    const bounds = wants(crew.me)[0];
    // A change of format copies by itself.
    const isReady = !isDense(tile.storage) && tile.storage.format === "csc";
    const band = transposed(asCompressed((isReady ? taken : exactly)(tile, bounds), "csc"));
    const { indices, values } = band;
    for (let p = 0; p < values.length; p++) if (values[p] !== 0) values[p] /= weights[indices[p]];
    return band;
  });
  const column = Layout.duplicated({ rows: n, cols: 1 }, group);
  return [links, generate(crew, column, "dense", (node) => (weights[node] === 0 ? 1 : 0))];
}
shareModule(import.meta.url, { transitions });

/** Room for a place's new ranks, kept for as long as the ranks are. */
const scratch = new WeakMap<Float64Array, Float64Array>();

/** Adds the jumps to `next`, and makes it the ranks from `start` on. Gives their change and their dangling part. */
function settle(
  next: Float64Array,
  start: number,
  jumps: number,
  weights: Float64Array | undefined,
  ranks: Float64Array,
  dangling: Float64Array,
): number[] {
  let change = 0;
  let lost = 0;
  for (let i = 0, node = start; i < next.length; i++, node++) {
    const rank = next[i] + (weights ? jumps * weights[node] : jumps);
    change += Math.abs(rank - ranks[node]);
    lost += rank * dangling[node];
    ranks[node] = rank;
  }
  return [change, lost];
}

/** The state of `pageRank`. */
export class PageRank extends Iteration {
  private constructor(
    options: PageRankOptions,
    readonly damping: number,
    /** Cell (i, j) is the chance of a move from j to i, in one band of rows for each place. */
    public links: GlobalMatrix,
    /** 1 for each node that has no links, and otherwise 0. */
    public dangling: DupVector,
    /** The chance that a jump lands on each node, unless all are equal. */
    public personalization: DupVector | undefined,
    /** The rank of each node. They add up to 1. */
    public ranks: DupVector,
    /** The sum of the ranks of the nodes that have no links. */
    public danglingRank: number,
  ) {
    const least = Math.max(options.tolerance ?? 1e-10, 1e-16);
    super(options, 1e-10, Math.max(0, Math.ceil(Math.log((least * (1 - damping)) / 2) / Math.log(damping))) + 10);
  }

  /** The state before the first step. */
  static async make(graph: AnyMatrix, options: PageRankOptions = {}): Promise<PageRank> {
    const cells = spreadOf("PageRank", graph);
    checkSquare("PageRank", graph);
    checkIterationOptions("PageRank", options, ["damping", "personalization", "group"]);
    const [{ damping = 0.85 }, group, n] = [options, groupFor(graph, options), graph.rows];
    if (n === 0) throw new RangeError("PageRank needs a graph with at least one node");
    if (!(typeof damping === "number" && damping >= 0 && damping < 1))
      throw new RangeError(`damping must be from 0 up to but not including 1, but is ${show(damping)}`);
    let weights: DupVector | undefined;
    if (options.personalization !== undefined) {
      weights = await DupVector.from(options.personalization, { group });
      const total = await weights.sum();
      if (weights.length !== n || !(total > 0 && total < Infinity && (await weights.min()) >= 0))
        throw new RangeError(`personalization must have ${n} finite weights from 0 up, and not all 0`);
      await weights.cellDiv(total, { out: weights });
    }
    const [links, flags] = await together("PageRank", transitions, [cells, group], group);
    const dangling = present<DupVector>(flags, "vector");
    const ranks = await (weights?.clone() ?? DupVector.make(n, 1 / n, { group }));
    return new PageRank(
      options,
      damping,
      present(links, "single"),
      dangling,
      weights,
      ranks,
      await ranks.dot(dangling),
    );
  }

  get group(): PlaceGroup {
    return this.links.group;
  }

  async [advance](crew: Crew) {
    const { block, start } = bandOf(this.links);
    const { damping, links } = this;
    const [ranks, weights] = [this.ranks[spread].data, this.personalization?.[spread].data];
    const kept = scratch.get(ranks);
    const next = kept?.length === block.rows ? kept : new Float64Array(block.rows);
    scratch.set(ranks, next);
    spmv("N", damping, asCompressed(block, "csr"), ranks, 0, 1, 0, next, 0, 1);
    const jumps = (damping * this.danglingRank + 1 - damping) / (weights ? 1 : ranks.length);
    const own = settle(next, start, jumps, weights, ranks, this.dangling[spread].data);
    for (const place of crew.others) crew.send(place, [own, ranks.subarray(start, start + next.length)]);
    let [change, danglingRank] = [0, 0];
    for (const [i, place] of crew.group.ids.entries()) {
      const [sums, segment] = place === crew.me ? [own] : await crew.receive<[number[], Float64Array]>(place);
      change += sums[0];
      danglingRank += sums[1];
      if (!segment) continue;
      ranks.set(segment, links.grid.rowStarts[i]);
      release(segment);
    }
    // A step shrinks the error by the damping, which bounds the error by the change.
    return { residual: (change * damping) / (1 - damping), danglingRank };
  }
}

/** The PageRank of each node, in `ranks`. Cell (i, j) of the graph is the weight of the link from i to j. */
export const pageRank = (graph: AnyMatrix, options: PageRankOptions & RunOptions = {}): Promise<PageRank> =>
  runToEnd<PageRankOptions, PageRank>(options, (rest) => PageRank.make(graph, rest));
