import { readFileSync } from "node:fs";
import { join } from "node:path";
import { start, stop } from "apgas";
import { DenseArray, DistDenseArray } from "apgas/array";
import { DenseMatrix, DistBlockMatrix, DistVector, DupDenseMatrix, SparseCSR, Vector } from "apgas/gml";
import { convergence, heatMap, ownership, report, sparsity, spectrum, table, trafficMap, workerMap } from "apgas/plot";
import { Dist, DistArray, Region } from "apgas/regionarray";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { project } from "../support/programs.js";
import { coloursOf, keyOf, MARKUP, parse, textsOf, WHITE } from "./support.js";

beforeAll(() => start({ places: 3 }));
afterAll(stop);

const marked = (picture) => coloursOf(picture).map((row) => row.map((colour) => Number(colour !== WHITE)));

describe("cells", () => {
  it("colours by value, with the ends of viridis or of blue and red", async () => {
    expect(
      coloursOf(
        await heatMap([
          [1, 5, 5],
          [5, 5, 1],
        ]),
      ),
    ).toEqual([
      ["#440154", "#fde725", "#fde725"],
      ["#fde725", "#fde725", "#440154"],
    ]);
    const signed = await heatMap([[-1e308, 1e308, Number.NaN, -Infinity]]);
    expect(coloursOf(signed)).toEqual([["#053061", "#67001f", ...new Array(2).fill(keyOf(signed, "NaN or infinite"))]]);
  });

  it("loses no entry of a huge sparse matrix, and stays small", async () => {
    const n = 256_000;
    const a = SparseCSR.fromEntries(n, n, [
      [0, n - 1, 2],
      [100_500, 7000, 2],
      [5, 5, 0],
    ]);
    const picture = await sparsity(a);
    expect(marked(picture).flatMap((row, i) => row.flatMap((on, j) => (on ? [[i, j]] : [])))).toEqual([
      [0, 255],
      [100, 7],
    ]);
    expect(textsOf(picture).join()).toContain(" 2 not zero");
    expect(coloursOf(await heatMap(a))[100][7]).toBe("#fde725");
    expect((await heatMap(DenseMatrix.random(600, 600, { seed: 1 }))).svg.length).toBeLessThan(100_000);
  });

  it("draws and tabulates the same for every kind of storage", async () => {
    const cell = (i, j) => ((i * 7 + j * 3) % 5 ? Math.sin(i + j * j) : 0);
    const local = DenseMatrix.make(300, 20, cell);
    const others = [
      local.toCSR(),
      DenseArray.make([300, 20], cell),
      await DistDenseArray.blockBlock([300, 20], cell, { ghost: 1 }),
      await DistBlockMatrix.make(300, 20, cell, { blockSize: 7, map: "cyclic" }),
      await DupDenseMatrix.from(local),
    ];
    for (const draw of [heatMap, sparsity, table]) {
      const { html } = await draw(local);
      for (const other of others) expect((await draw(other)).html).toBe(html);
      const column = (await draw(Vector.make(9, (i) => i))).html;
      for (const other of [DenseArray.make([9], (i) => i), await DistVector.make(9, (i) => i)])
        expect((await draw(other)).html).toBe(column);
    }
  });

  it("leaves blank what is outside a region", async () => {
    const array = await DistArray.make(Dist.block(Region.lowerTriangular(2)), (i, j) => i + j);
    expect(marked(await heatMap(array))).toEqual([
      [1, 0],
      [1, 1],
    ]);
    expect(textsOf(await table(array), "td")).toEqual(["0", "", "1", "2"]);
  });

  it("shows the corners of a large table", async () => {
    const picture = await table(
      DenseMatrix.make(50, 2, (i, j) => i + j / 3),
      { limit: 2, digits: 3 },
    );
    expect(textsOf(picture, "td")).toEqual(["0", "0.333", "…", "…", "49", "49.3"]);
  });
});

describe("ownership", () => {
  it("gives each point the colour of its place", async () => {
    const dist = Dist.blockCyclic(Region.rect([-2, 5], [1, 3]), 2);
    const picture = await ownership(dist);
    expect(coloursOf(picture)).toEqual(
      [0, 0, 1, 1, 2, 2, 0, 0].map((id) => new Array(3).fill(keyOf(picture, `Place ${id}`))),
    );
    const matrix = await ownership(await DistBlockMatrix.make(2, 2, 0, { blockSize: 1, map: (i, j) => i * (j + 1) }));
    expect(coloursOf(matrix)).toEqual(
      [
        [0, 0],
        [1, 2],
      ].map((row) => row.map((id) => keyOf(matrix, `Place ${id}`))),
    );
  });

  it("shows every place of a long cyclic distribution, and any plane of a cube", async () => {
    expect(new Set(coloursOf(await ownership(Dist.cyclic(Region.rect([1, 256 * 300]))))[0]).size).toBe(3);
    const cube = await ownership(Dist.block(Region.rect([0, 2], [0, 0], [0, 0])), { axes: [1, 2], through: [2, 0, 0] });
    expect(coloursOf(cube)).toEqual([[keyOf(cube, "Place 2")]]);
  });
});

describe("curves and maps", () => {
  it("puts equal factors at equal distances, with a gap for a zero", async () => {
    const { html } = await convergence([1, -0.1, 0.01, 0, 1e-4]);
    const heights = [...parse(html).querySelectorAll("circle")].map((dot) => Number(dot.getAttribute("cy")));
    expect(heights.map((y) => (4 * (y - heights[0])) / (heights[3] - heights[0]))).toEqual(
      [0, 1, 2, 4].map((y) => expect.closeTo(y, 2)),
    );
  });

  it("keeps a lone peak among a million points", async () => {
    const amplitudes = new Float64Array(1e6).map((_, i) => (i === 617_001 ? 9 : (i % 7) / 7));
    const picture = await spectrum({ amplitudes, resolution: 2 });
    expect(textsOf(picture).join()).toContain("the highest is near 1,234,000");
    expect(picture.svg.length).toBeLessThan(30_000);
    expect((await convergence(amplitudes)).svg.length).toBeLessThan(30_000);
  });

  it("marks each index in the row of its worker", async () => {
    expect(marked(await workerMap([1, 0, -1, 1]))).toEqual([
      [0, 1, 0, 0],
      [1, 0, 0, 1],
    ]);
  });

  it("has senders down and receivers across", async () => {
    const picture = await trafficMap({
      bytes: [
        [5, 2500],
        [0, 0],
      ],
    });
    expect(marked(picture)).toEqual([
      [0, 1],
      [0, 0],
    ]);
    expect(textsOf(picture)).toContain("2.5 kB in all");
  });

  it("draws empty and constant data", async () => {
    const pictures = [
      heatMap(new DenseMatrix(0, 3)),
      heatMap([[0]]),
      sparsity([[0]]),
      convergence([]),
      convergence([0]),
      workerMap([]),
      spectrum({ amplitudes: [], resolution: 1 }),
      ownership(Dist.block(Region.empty(2))),
    ];
    for (const { svg } of await Promise.all(pictures))
      expect(svg.replace(/base64,[^"]+/, "")).not.toMatch(/NaN|undefined|Infinity/);
  });
});

it("keeps text as text", async () => {
  const [title, label] = [MARKUP, `${MARKUP}\u0000`];
  const parts = await Promise.all([
    convergence({ [MARKUP]: [1, 2] }, { title, label }),
    spectrum({ amplitudes: [1], resolution: 1 }, { title, label, xLabel: label }),
    table([[1]], { title, rowLabels: [MARKUP], colLabels: [MARKUP] }),
  ]);
  const path = join(project(), "page.html");
  await report(title, [MARKUP, ...parts]).save(path);
  const html = readFileSync(path, "utf8");
  expect(html).not.toMatch(/<script|<img|\0/);
  expect(textsOf({ html }, "h1, pre, th").filter(Boolean)).toEqual(new Array(4).fill(MARKUP));
});

it.each([
  [() => heatMap("a"), /heatMap needs a matrix/],
  [() => heatMap(DenseArray.make([1, 1, 1])), /one or two axes/],
  [() => heatMap([[1]], { titel: "" }), /"titel"/],
  [() => sparsity([[1]], { width: 5 }), /from 320 to 4000/],
  [() => table([[1]], { rowLabels: [] }), /must have 1 names/],
  [() => ownership([[1]]), /needs a distribution/],
  [() => convergence([{ residual: 1 }]), /list of numbers/],
  [() => spectrum({ amplitudes: [1, 2], frequencies: [2, 1] }), /must ascend/],
  [() => workerMap([0.5]), /at index 0/],
  [async () => report("", [heatMap([[1]])]), /Await each picture/],
  [async () => (await table([[1]])).save("a.svg"), /has no SVG/],
  [async () => (await heatMap([[1]])).save("a.png"), /\.svg or \.html/],
  [async () => (await heatMap([[1]])).show(), /needs a tslab notebook/],
])("refuses bad input %#", (call, message) => expect(call()).rejects.toThrow(message));
