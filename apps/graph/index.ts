/** The workloads of `apgas pagerank` and `apgas bc`. */
export { betweenness } from "./betweenness.js";
export { rmat } from "./rmat.js";

export interface Ranked {
  readonly node: number | string;
  readonly score: number;
}

/** The best nodes, best first. Scores that agree to 12 digits keep the order of their nodes, on any number of places. */
export function topNodes(nodes: readonly (number | string)[], scores: Float64Array, count: number): Ranked[] {
  const least = scores.toSorted()[Math.max(0, scores.length - count)] * (1 - 1e-10);
  const best: (Ranked & { key: number })[] = [];
  for (const [i, score] of scores.entries())
    if (score >= least) best.push({ node: nodes[i], score, key: Number(score.toPrecision(12)) });
  return best
    .sort((a, b) => b.key - a.key)
    .slice(0, count)
    .map(({ node, score }) => ({ node, score }));
}

/** A table of two columns. */
export function tableOf(top: readonly Ranked[]): string {
  const width = top.reduce((most, { node }) => Math.max(most, String(node).length), 4);
  const rows = [["node", "score"], ...top.map(({ node, score }) => [String(node), score.toPrecision(10)])];
  return rows.map(([node, score]) => `${node.padStart(width)}  ${score}`).join("\n");
}
