/** A line is passed over in silence only where it can't be data. */
import { readCsv, readEdgeList } from "apgas/io";
import { describe, expect, it } from "vitest";
import { bytes, expectRefusal, expectWarning } from "./support.js";

describe("a table", () => {
  const read = async (text, options) => {
    const { names, matrix } = await readCsv(bytes(text), options);
    return `${names ?? ""}: ${matrix.toArray().join(" ")}`;
  };
  const V = { columns: ["v"] };
  const FAR = `name,v\n${"a,1\n".repeat(100)}#b,2\n%c,3\n`;

  it.each([
    ["a,b\n1,2\n#3,4\n# 5,6\n// note\n7,8\n", {}, "a,b: 1,2 7,8"],
    ["t,v\n1,2\n#3,4\n5,6\n", V, "v: 2 6"],
    ["#old,1\nname,v\n# pumps, by size\nfan,1\n", V, "v: 1"],
    ["colour,v\n#ff0000,1\nred,2\n", { ...V, comments: false }, "v: 1 2"],
    ["colour,v\n#ff0000,1\n%blue,3\nred,2\n", { ...V, comments: "%" }, "v: 1 2"],
    ["colour,v\n#ff0000,1\nred,2\n", { ...V, comments: true }, "v: 2"],
    ["name,v\npump # 2,1\nfan,2 # note\n", V, "v: 1 2"],
    ["# x,y\n1,2\n3,4\n", {}, ": 1,2 3,4"],
    ["# x,y\n1,2\n3,4\n", { header: "comment" }, "x,y: 1,2 3,4"],
    ["# x,v\n1,2\n3,4\n", V, "v: 2 4"],
    ["# x y\n1.000000000000000000e+00 2.000000000000000000e+00\n", { header: true }, "x,y: 1,2"],
    ["#,x\n1,2\n3,4\n", { header: true }, "#,x: 1,2 3,4"],
    ["# sales, in euros\n2020,2021\n3,4\n", { header: true, comments: true }, "2020,2021: 3,4"],
    ["Run 7 of the trap, second try\nx,y\n1,2\n", {}, "x,y: 1,2"],
    ["My data\nx y\n1 2\n", {}, "x,y: 1,2"],
    ["x,y\n---,---\n1,2\n", {}, "x,y: 1,2"],
    ["x,y\n(all in mm)\n1,2\n", {}, "x,y: 1,2"],
    ["t,m\ns,kg\n1,2\n", { skip: [2] }, "t,m: 1,2"],
    ["a,b\n1,2\n,\n,\n", {}, "a,b: 1,2"],
    ["a,b\n1,2\n,\n5,6\n", { missing: 0 }, "a,b: 1,2 0,0 5,6"],
    ["a\tb\n1\t2\n\t\n5\t6\n", { missing: 0 }, "a,b: 1,2 0,0 5,6"],
    ["id,v\ns1,NA\ns2,2\n", { columns: [1], missing: 0 }, "v: 0 2"],
    [",a,b\nr1,1,2\nr2,3,\n", { missing: 0 }, "a,b: 1,2 3,0"],
    ["name\tv\npump 1\t5\npump 2\t6\n", { columns: [1] }, "v: 5 6"],
    ["pump 1\t5\t7\npump 2\t6\t8\n", { columns: [1] }, ": 5 6"],
    ["1 2\t3\n4 5\t6\n", {}, ": 1,2,3 4,5,6"],
    [",Cold,Hot\nt,x,y\n1,2,3\n", {}, "t,x,y: 1,2,3"],
    ["x\n\n1\n\n2\n\n3\n", {}, "x: 1 2 3"],
    ["e\u0301,v\n1,2\n", { columns: ["\u00e9"] }, "e\u0301: 1"],
  ])("%j with %j is read in silence", async (text, options, table) => {
    expect(await expectWarning(() => read(text, options))).toBe(table);
  });

  it.each([
    ["colour,v\n#ff0000,1\nred,2\n", V, "v: 2", /line 2: "#ff0000,1" .*comments: false/],
    ["#ff0000,1\nred,2\nblue,3\n", { columns: [1] }, ": 2 3", /line 1: "#ff0000,1"/],
    [FAR, V, `v: ${Array(100).fill(1).join(" ")}`, /line 102: .*1 more line/],
    ["# x,y\n1,2\n3,4\n", { header: true }, "1,2: 3,4", /line 2: .*header: "comment"/],
    ["t,m\ns,kg\n1,2\n", {}, "t,m: 1,2", /line 2: "s,kg" .*skip: \[2\]/],
    ["id,v\ns1,pending\ns2,2\n", { columns: [1] }, "v: 2", /line 2: "s1,pending"/],
    ["<0.01,ND\n1,2\n", {}, "<0.01,ND: 1,2", /line 1: .*header: false/],
    ["a,b\n1,2\n,\n5,6\n", {}, "a,b: 1,2 5,6", /line 3: a row of empty cells/],
    ["a,b\n,\n5,6\n", {}, "a,b: 5,6", /line 2: a row of empty cells/],
    ["a\tb\n1\t2\n\t\n5\t6\n", {}, "a,b: 1,2 5,6", /line 3: a row of empty cells/],
    ["x\n1\n\n3\n4\n", {}, "x: 1 3 4", /line 3: a blank line/],
    ["name,v\na,1\nb,2\nTotal,3\n", V, "v: 1 2 3", /line 4: .*summary/],
    ["a,b\nx,1,2\n1,2\n", {}, "a,b: 1,2", /line 2: "x,1,2"/],
    ["Operator,Ann\nx,y\n1,2\n", {}, "x,y: 1,2", /line 1: .*taken as a title/],
    ["v,v\n1,2\n", V, "v: 1", /several columns are named "v"/],
  ])("%j with %j gives a warning", async (text, options, table, warning) => {
    expect(await expectWarning(() => read(text, options), warning)).toBe(table);
  });

  it.each([
    ["id,conc\ns1,ND\ns2,1.5\n", { columns: [1] }, 2, '"ND" in column 2 ("conc")'],
    ["a,b\n<0.01,<0.01\n1,2\n", {}, 2, '"<0.01" in column 1 ("a")'],
    [",a,b\nr1,1\nr2,1,2\n", {}, 2, "found 2 cells"],
    ["a;b\n1;2\n#NV;3\n", {}, 3, '"#NV"'],
    ["#a,1\n#b,2\n", {}, undefined, "comments: false"],
    ["1,2\n", { header: "comment" }, 1, "no comment"],
  ])("%j with %j is refused", (text, options, line, words) => expectRefusal(read(text, options), line, words));
});

describe("an edge list", () => {
  const read = async (text, options) => {
    const { nodes, sources, targets } = await readEdgeList(bytes(text), options);
    return Array.from(sources, (source, k) => `${nodes[source]}>${nodes[targets[k]]}`).join(" ");
  };
  const TAGS = "source,target\nann,#js\n#js,bob\n";

  it.each([
    ["1 2\n#2 3\n# 3 4\n4 5\n", {}, "1>2 4>5", undefined],
    ["#source target\n# note\nann bob\n# bob cy\n", {}, "ann>bob", undefined],
    [TAGS, { comments: false }, "ann>#js #js>bob", undefined],
    ["# FromNodeId ToNodeId\n1 2\n2 3\n", { header: true }, "1>2 2>3", undefined],
    ["# source,target\nann,bob\n", { header: true }, "ann>bob", undefined],
    ["# target source\n1 2\n", { header: "comment" }, "2>1", undefined],
    ["Jose\u0301,Al\nAl,Jos\u00e9\n", {}, "Jose\u0301>Al Al>Jose\u0301", undefined],
    [TAGS, {}, "ann>#js", /line 3: "#js,bob" .*comments: false/],
    ["ann,room # 2\nbob,ann\n", {}, "ann>room bob>ann", /line 1: .*part of a name/],
    ["go back\nfrom to\nto be\n", {}, "to>be", /line 1: .*header: false/],
    ["# target source\n1 2\n", {}, "1>2", /line 1: .*header: "comment"/],
  ])("%j with %j", async (text, options, edges, warning) => {
    expect(await expectWarning(() => read(text, options), warning)).toBe(edges);
  });

  it("takes no row with a word for a weight as a header below an edge", () =>
    expectRefusal(read("a,b,1\nc,d,lost\ne,f,2\ng,h,3\n"), 2, "not a finite number"));
});
