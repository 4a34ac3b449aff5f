import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { dataPath, noData, slow } from "../support/available.js";
import { APGAS, jsonOf, project, run } from "../support/programs.js";
import { expectClose } from "./support.js";

const apgas = (...args) => jsonOf([...APGAS, ...args, "--json"]);
const fileWith = (text) => join(project({ "graph.txt": text }), "graph.txt");

function expectTop({ top }, expected, tolerance) {
  expect(top.map(({ node }) => node)).toEqual(expected.map(({ node }) => node));
  expectClose(...[top, expected].map((list) => list.map(({ score }) => score)), tolerance);
}

describe.skipIf(noData())("real graphs, against NetworkX 2.8.8", () => {
  test.each([
    ["karate.mtx", "pagerank_top5", []],
    ["Ragusa16.mtx", "pagerank_top5", []],
    ["Ragusa16.mtx", "pagerank_top5_weighted", ["--weighted"]],
    ["as20graph.txt", "pagerank_top5", []],
  ])("%s: %s", async (name, key, flags) => {
    const { files } = JSON.parse(readFileSync(dataPath("matrices", "references.json"), "utf8"));
    const found = await apgas("pagerank", dataPath("matrices", name), "--top", 5, "--places", 2, ...flags);
    expectTop(found, files.find(({ file }) => file === name)[key], 1e-10);
  });

  test("betweenness of the karate club", async () => {
    const scores = [462.14285714, 321.1031746, 153.38095238, 151.7015873, 146.01904762];
    const expected = [1, 34, 33, 3, 32].map((node, i) => ({ node, score: scores[i] }));
    expectTop(await apgas("bc", dataPath("matrices", "karate.mtx"), "--top", 5, "--places", 3), expected, 1e-10);
  });
});

test("betweenness follows the edges' directions, and counts a repeated edge once", async () => {
  const found = await apgas("bc", fileWith("a b\na b\na c\nb d\nc d\nd e\nd d\n"), "--top", 3, "--places", 2);
  expectTop(
    found,
    [
      { node: "d", score: 3 },
      { node: "b", score: 1 },
      { node: "c", score: 1 },
    ],
    0,
  );
});

test.skipIf(slow())("betweenness of an R-MAT graph is the same on any number of places", async () => {
  const [one, three] = await Promise.all([1, 3].map((places) => apgas("bc", "--rmat", 8, "--places", places)));
  expect(one.top[0].score).toBeGreaterThan(0);
  expectTop(three, one.top, 1e-12);
});

test.each([
  [["pagerank", fileWith("1 2\n3\n")], /line 2/],
  [["pagerank", fileWith("1 2 -1\n"), "--weighted"], /from 1 to 2 has the weight -1/],
  [["pagerank", fileWith("1 2\n"), "--personalize", "7"], /"7", which is not a node/],
  [["bc"], /either a file or --rmat/],
  [["hpcc", "randomaccess", "--size", 1000], /power of two/],
])("bad input %# exits 2", async (args, message) => {
  const { status, stderr } = await run([...APGAS, ...args, "--places", 1]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test.skipIf(slow()).each([
  ["hpl", 401, "GFLOP/s"],
  ["fft", 2 ** 13, "GFLOP/s"],
  ["stream", 100_001, "GB/s"],
  ["randomaccess", 2 ** 13, "GUP/s"],
])("hpcc %s passes its verification", async (kernel, size, unit) => {
  const found = await apgas("hpcc", kernel, "--size", size, "--places", 3);
  expect(found).toMatchObject({ verified: true, unit });
  expect(found.rate * found.seconds).toBeGreaterThan(0);
});
