/**
 * Reading a graph into a distributed matrix. A node's row is known only once all nodes are, so the caller first deals
 * the edges out as it reads them. Then the nodes are numbered, and each place sends its edges to their owners.
 */
import { shareModule } from "../../codec/index.js";
import { checkOptions } from "../../common/checks.js";
import { DistSparseMatrix } from "../../gml/index.js";
import { at, type PlaceGroup, PlaceLocal } from "../../runtime/index.js";
import type { Target } from "../bytes.js";
import type { EdgeListOptions } from "../edge-columns.js";
import { type EdgeVisitor, scanEdges } from "../edge-list.js";
import { NodeNames, numberNodes, renumber } from "../nodes.js";
import { EDGES } from "../options.js";
import { NumberList } from "../scan.js";
import { callOnce } from "./calls.js";
import { assemble, BATCH, Delivery, type Inbox, makeInbox } from "./delivery.js";
import { groupOf, orDispose, pathOf, pick } from "./matrices.js";

/** How to read an edge list, and which matrix to make of it. */
export interface ReadDistGraphOptions extends EdgeListOptions {
  /** Entries are the sums of the edges' weights. By default they are 1. */
  weighted?: boolean;
  /** Adds the reverse of each edge. */
  undirected?: boolean;
  /** The places that hold the matrix. The default is all. */
  group?: PlaceGroup;
}

/** A graph whose edges are spread over places. */
export interface DistGraph {
  /** The file's own id for each row and column: whole numbers in ascending order, or names in order of appearance. */
  nodes: number[] | string[];
  /** Entry (i, j) is the edge from node i to node j. Each place has a band of rows. */
  matrix: DistSparseMatrix;
}

/** The edges that were dealt to a place. */
interface Share {
  /** The two ids of each edge. */
  readonly ends: NumberList;
  readonly weights: NumberList;
}

type Shares = PlaceLocal<Share>;

const openShare = (): Share => ({ ends: new NumberList(), weights: new NumberList() });

function keep(shares: Shares, ends: Float64Array, weights: Float64Array): void {
  shares.get().ends.append(ends);
  shares.get().weights.append(weights);
}

/** Replaces each id here by its index among the ids here, and gives those in ascending order. */
function numberHere(shares: Shares, file: string): Float64Array {
  const ends = shares.get().ends.view();
  const { nodes, indexOf } = renumber(file, ends);
  for (let at = 0; at < ends.length; at++) ends[at] = indexOf(ends[at]);
  return Float64Array.from(nodes);
}

/** Sends the edges here to their owners. `rows` has the row of each id, where the ids are not the rows themselves. */
async function forward(
  shares: Shares,
  matrix: DistSparseMatrix,
  inbox: Inbox,
  undirected: boolean,
  rows?: Int32Array,
): Promise<void> {
  const ends = shares.get().ends.view();
  const weights = shares.get().weights.view();
  const delivery = new Delivery(matrix, inbox, true);
  const triples = new NumberList();
  function add(row: number, col: number, weight: number): void {
    triples.push(row);
    triples.push(col);
    triples.push(weight);
  }
  for (let edge = 0; 2 * edge < ends.length; edge++) {
    const from = rows ? rows[ends[2 * edge]] : ends[2 * edge];
    const to = rows ? rows[ends[2 * edge + 1]] : ends[2 * edge + 1];
    const weight = weights.length > 0 ? weights[edge] : 1;
    add(from, to, weight);
    if (undirected && from !== to) add(to, from, weight);
    if (triples.length < 3 * BATCH) continue;
    await delivery.send(triples.view());
    triples.clear();
  }
  await delivery.send(triples.view());
  await delivery.arrived();
}

/** Reads the file and deals its edges out. It gives the nodes, unless they are numbers that have yet to be collected. */
async function deal(name: string, options: ReadDistGraphOptions, shares: Shares, inspect?: EdgeVisitor) {
  const { ids } = groupOf(options);
  const names = new NodeNames(name);
  const batch = openShare();
  let sending: Promise<unknown> = Promise.resolve();
  let dealt = 0;
  async function send(): Promise<void> {
    await sending;
    sending = at(ids[dealt++ % ids.length], keep, shares, batch.ends.view().slice(), batch.weights.view().slice());
    // A failure is thrown when the next batch is due.
    sending.catch(() => {});
    batch.ends.clear();
    batch.weights.clear();
  }
  const visit: EdgeVisitor = (from, to, weight) => {
    inspect?.(from, to, weight);
    batch.ends.push(names.numberOf(from));
    batch.ends.push(names.numberOf(to));
    if (options.weighted && weight !== undefined) batch.weights.push(weight);
  };
  try {
    const pause = async (): Promise<void> => (batch.ends.length >= 2 * BATCH ? send() : undefined);
    const info = await scanEdges(name, pick(options, EDGES), visit, pause);
    await send();
    return { names: names.all(), count: info.nodes };
  } finally {
    await sending;
  }
}

/** `readDistGraph`, which also shows each edge to `inspect`. */
export async function loadGraph(
  name: string,
  options: ReadDistGraphOptions,
  inspect?: EdgeVisitor,
): Promise<DistGraph> {
  const group = groupOf(options);
  const shares = await PlaceLocal.make(openShare, { group });
  try {
    const { names, count } = await deal(name, options, shares, inspect);
    const idsAt = names.length > 0 ? [] : await group.atEach(numberHere, shares, name);
    const { nodes, indexOf } = numbering(name, names, count, idsAt);
    const matrix = await DistSparseMatrix.make(nodes.length, nodes.length, 0, { group });
    await orDispose(matrix, async () => {
      const inbox = await makeInbox(matrix);
      // One place at a time, so that the weights of a repeated edge are summed in the same order on every run.
      for (const [member, place] of group.ids.entries()) {
        const rows = idsAt[member] && new Int32Array(idsAt[member].length).map((_, k) => indexOf(idsAt[member][k]));
        await at(place, forward, shares, matrix, inbox, options.undirected ?? false, rows);
      }
      await shares.dispose();
      await assemble(matrix, inbox, !options.weighted);
    });
    return { nodes, matrix };
  } catch (error) {
    await shares.dispose().catch(() => {});
    throw error;
  }
}

function numbering(file: string, names: string[], count: number | undefined, idsAt: Float64Array[]) {
  const ids = new NumberList();
  if (count === undefined) for (const own of idsAt) ids.append(own);
  return numberNodes(file, names, count, ids.view());
}
shareModule(import.meta.url, { openShare, keep, numberHere, forward, loadGraph });

/**
 * Reads what `readEdgeList` reads into the matrix that `adjacencyMatrix` would make, spread over places. The caller
 * streams the file and keeps the nodes' ids, and no place holds all the edges.
 *
 * Collective: call it from one place, or inside `atEach` from every place of the group.
 *
 * @param file A path or a `file:` URL.
 * @param options Those of `readEdgeList` and `adjacencyMatrix`, and the `group`.
 * @throws `FileError`, with the line, if the file can't be read or a line is no edge.
 * @example
 * const { nodes, matrix } = await readDistGraph("web.txt.gz");
 * const { ranks } = await pageRank(matrix);
 */
export async function readDistGraph(file: Target, options: ReadDistGraphOptions = {}): Promise<DistGraph> {
  checkOptions("readDistGraph", options, [...EDGES, "weighted", "undirected", "group"]);
  return callOnce("readDistGraph(file, options)", groupOf(options), loadGraph, pathOf(file), options);
}
