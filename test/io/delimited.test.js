import { readFileSync } from "node:fs";
import { DenseMatrix } from "apgas/gml";
import { adjacencyMatrix, readCsv, readEdgeList, readMatrix, scanEdgeList, writeEdgeList, writeMatrix } from "apgas/io";
import { describe, expect, it } from "vitest";
import { bytes, expectRefusal, SAVED, scratch } from "./support.js";

const path = scratch();

describe("CSV", () => {
  const ROWS = [
    [1234.5, -2],
    [0.25, 30],
  ];

  it.each([
    ["1234.5,-2\n0.25,30\n"],
    ["1234.5\t-2\n0.25\t30\n"],
    ["  1.2345D+03  -2\n  2.5d-1      30\n"],
    ["1234,5;-2\n0,25;30\n"],
    ["1.234,5;-2\n0,25;30\n;\n"],
    ["1234,5\t-2\n0,25\t30\n"],
    ['"1,234.5","-2"\n"0.25","30"\n'],
    ["# x,y\n1234.5, -2,\n0.25, 30,\n"],
    ["x,é\n1234.5,-2\n0.25,30\n", ["x", "é"]],
    ["Run 7 of the trap\nx;y\n1234,5;-2\n0,25;30\n", ["x", "y"]],
    ["sep=|\nx|y\n1234.5|-2\n0.25|30\n", ["x", "y"]],
    ['"x, m","y ""raw"""\n1234.5,-2\n0.25,30\n', ["x, m", 'y "raw"']],
    [",0,1\n0,1234.5,-2\n1,0.25,30\n", ["0", "1"]],
    ['"","x","y"\n"1",1234.5,-2\n"2",0.25,30\n', ["x", "y"]],
    ['"x" "y"\n"1" 1234.5 -2\n"2" 0.25 30\n', ["x", "y"]],
  ])("reads %j", async (text, names) => {
    for (const [, save] of SAVED) {
      const table = await readCsv(save(text));
      expect([table.names, table.matrix.toArray()]).toEqual([names, ROWS]);
    }
  });

  it.each([
    ["1,2\n3\n", 2, "found 1 cell"],
    ["1,2\n3,4,5\n", 2, "found 3 cells"],
    ["x,y\n1,2\n3,NA\n", 3, 'column 2 ("y") has no value'],
    ["1,2\n3,4O\n", 2, '"4O" in column 2 is not a number'],
    ["1O,2\n3,4\n", 1, "not a number"],
    ['1,2\n3,"4\n', 2, "never closes"],
    ["1,5;2\n3.5;4\n", 2, "decimal mark"],
    ['"1,234",5\n', 1, "decimal mark or a thousands separator"],
    ["mass\n1,5\n2,25\n", 2, "two columns or a decimal comma"],
    ["x,y\n", 1, "no numbers"],
    ["\n", undefined, "no rows"],
  ])("refuses %j", (text, line, words) => expectRefusal(readCsv(bytes(text)), line, words));

  it("takes options", async () => {
    const read = async (text, options) => (await readMatrix(bytes(text), options)).toArray();
    expect(await read("name,x,y\nAl,1,\nBo,3,4\n", { columns: ["y", 1], missing: NaN })).toEqual([
      [NaN, 1],
      [4, 3],
    ]);
    expect(await read("7 7\n2020,2021\n1,2\n", { skip: 1, header: true })).toEqual([[1, 2]]);
    expect(await read("1,5\n1.000\n", { delimiter: ";", decimal: "," })).toEqual([[1.5], [1000]]);
    await expectRefusal(readCsv(bytes("x,y\n1,2\n"), { columns: ["z"] }), 1, 'The columns are "x", "y"');
  });

  it("finds a fault far below the rows that it sampled", () =>
    expectRefusal(readCsv(bytes(`${"1.5,2\n".repeat(100_000)}1.5`)), 100_001, "found 1 cell"));

  it("writes names that a spreadsheet keeps as text, and decimal commas", async () => {
    const [names, matrix] = [["=x", "a;\nb"], DenseMatrix.from([[1.125, -2]])];
    await writeMatrix(path("t.csv"), matrix, { names, decimal: "," });
    expect(readFileSync(path("t.csv"), "utf8")).toBe(`'=x;"a;\nb"\n1,1250;-2\n`);
    expect(await readCsv(path("t.csv"))).toEqual({ names, matrix });
  });
});

describe("edge lists", () => {
  const listed = ({ nodes, sources, targets, weights }) =>
    Array.from(sources, (source, k) => [nodes[source], nodes[targets[k]], ...(weights ? [weights[k]] : [])]);
  const PLAIN = [
    [30, 7],
    [7, 1000],
    [7, 7],
  ];
  const NAMED = [
    ["Bo", "José", 1.5],
    ["José", "Al", 2],
  ];

  it.each([
    ["# Nodes: 3 Edges: 3\n30\t7\n7\t1000\n7\t\t7\n", PLAIN],
    ["My graph\nwho whom\n30 7\n7 1000\n7 7\n", PLAIN],
    ["To,From,Remark\n7,30,ok\n1000,7\n7,7,loop\n", PLAIN],
    ["3.0e+01 7.0e+00\n7.0e+00 1.0e+03\n7.0e+00 7.0e+00\n", PLAIN],
    ["30 7 {}\n7 1000 {}\n7 7 {}\n", PLAIN],
    ["1 9007199254740991\n", [[1, 9007199254740991]]],
    [
      "a start\nstart end\n",
      [
        ["a", "start"],
        ["start", "end"],
      ],
    ],
    ["Bo José 1.5\nJosé Al 2\n", NAMED],
    ["Bo José {'weight': 1.5}\nJosé Al {'weight': 2}\n", NAMED],
    ["source;target;weight\nBo;José;1,5\n;;\nJosé;Al;2\n", NAMED],
    ["Source,Target,Type,Id,Weight\nBo,José,Directed,0,1.5\nJosé,Al,Directed,1,2\n", NAMED],
    ["person,friend,years\nBo,José,1.5\nJosé,Al,2\n", NAMED],
    [
      "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n3 1\n",
      [
        [3, 1],
        [1, 3],
      ],
    ],
  ])("reads %j", async (text, edges) => {
    for (const [, save] of SAVED) expect(listed(await readEdgeList(save(text)))).toEqual(edges);
    const streamed = [];
    const info = await scanEdgeList(bytes(text), (...edge) => streamed.push(edge.filter((cell) => cell !== undefined)));
    expect([streamed, info.edges]).toEqual([edges, edges.length]);
    for (const name of ["g.txt.gz", "g.csv"]) {
      await writeEdgeList(path(name), await readEdgeList(bytes(text)));
      expect(listed(await readEdgeList(path(name)))).toEqual(edges);
    }
  });

  it.each([
    ["1 2\n3\n", 2, "expected two nodes"],
    ["1 2 0.5\n3 4\n", 2, "expected 3 cells"],
    ["1 2\n2 3\n3 4.5\n", 3, "not a whole number"],
    ["1 2\n2 3.000\n", 2, "thousands separator"],
    ["1 2\n2 9007199254740993\n", 2, "below 2^53"],
    ["1 2 nan\n", 1, "not a finite number"],
    ["# Nodes: 3 Edges: 2\n1 2\n", 1, "truncated"],
    ["# nothing\n", undefined, "no edges"],
    ["%%MatrixMarket matrix coordinate pattern general\n2 3 0\n", undefined, "2x3"],
    ["%%MatrixMarket matrix coordinate pattern general\n100000000 100000000 0\n", undefined, "limit"],
  ])("refuses %j", (text, line, words) => expectRefusal(readEdgeList(bytes(text)), line, words));

  it("refuses names in an encoding that it was not told", async () => {
    const old = Buffer.from("José Josè\n", "latin1");
    await expectRefusal(readEdgeList(old), 1, "not valid UTF-8");
    expect((await readEdgeList(old, { encoding: "latin1" })).nodes).toEqual(["José", "Josè"]);
  });

  it("gives the adjacency matrix", async () => {
    const graph = await readEdgeList(bytes("9 5 2\n9 5 3\n5 5 4\n"));
    expect(graph.nodes).toEqual([5, 9]);
    expect(adjacencyMatrix(graph).toArray()).toEqual([
      [1, 0],
      [1, 0],
    ]);
    expect(adjacencyMatrix(graph, { weighted: true, undirected: true }).toArray()).toEqual([
      [4, 5],
      [5, 0],
    ]);
  });
});
