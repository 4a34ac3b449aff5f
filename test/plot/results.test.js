import { Vector } from "apgas/gml";
import { histogram, lines, report, scatter } from "apgas/plot";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { coloursOf, MARKUP, parse, textsOf, WHITE } from "./support.js";

const numbers = (picture, selector, ...names) =>
  [...parse(picture.html).querySelectorAll(selector)].map((node) =>
    names.map((name) => Number(node.getAttribute(name))),
  );

/** The heights of the bars, as counts, given their total. */
function countsOf(picture, total) {
  const heights = numbers(picture, '[aria-label="rect"] rect', "height").flat();
  const sum = heights.reduce((a, b) => a + b);
  return heights.map((height) => Math.round((total * height) / sum));
}

describe("lines and scatter", () => {
  it.each([lines, scatter])("draw every form of the same points alike", async (draw) => {
    const [x, y] = [
      [0, 1, 2],
      [5, 7, 6],
    ];
    const forms = [
      [y],
      [Vector.from(y)],
      [{ x, y }],
      [x, Float32Array.from(y)],
      [x.map((i) => [i, y[i]])],
      [x.map((i) => ({ x: i, y: y[i] }))],
    ];
    expect(new Set(await Promise.all(forms.map(async (args) => (await draw(...args)).svg))).size).toBe(1);
  });

  it("put points where their axes say", async () => {
    const [a, b, c] = numbers(await scatter([0, 1, 4], [1, 10, 1000], { logY: true }), "circle", "cx", "cy");
    expect([(b[0] - a[0]) / (c[0] - a[0]), (b[1] - a[1]) / (c[1] - a[1]), c[1] < a[1]]).toEqual([
      expect.closeTo(1 / 4, 3),
      expect.closeTo(1 / 3, 3),
      true,
    ]);
  });

  it("say what they leave out, and tell close ticks apart", async () => {
    expect(textsOf(await lines([1, null, 0, Infinity, 2], { logY: true }))).toContain(
      "5 points; 3 left out as not finite or not above 0",
    );
    const ticks = textsOf(await lines([-76.026771, -76.026772]), '[aria-label="y-axis tick label"] text');
    expect([ticks.length > 2, new Set(ticks).size]).toEqual([true, ticks.length]);
  });

  it.each([lines, scatter])("lose no outlier among very many points, and stay small", async (draw) => {
    const picture = await draw(new Float64Array(200_000).map((_, i) => (i === 100_001 ? 1 : 0)));
    const colours = coloursOf(picture);
    const top = colours.find((row) => row.some((colour) => colour !== WHITE));
    expect(colours.indexOf(top) / colours.length).toBeLessThan(0.05);
    expect(top.findIndex((colour) => colour !== WHITE) / top.length).toBeCloseTo(0.5, 1);
    expect(picture.svg.length).toBeLessThan(20_000);
  });
});

describe("histogram", () => {
  it("counts as a plain loop does", () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.integer({ min: 0, max: 64 }), { minLength: 1 }), async (values) => {
        const expected = Array.from(
          { length: 8 },
          (_, bin) => values.filter((x) => Math.min(7, x >> 3) === bin).length,
        );
        expect(countsOf(await histogram(values, { bins: 8, range: [0, 64] }), values.length)).toEqual(expected);
      }),
      { seed: 1, numRuns: 15 },
    ));

  it("gives each small integer a bin, and puts a value on a round edge in the bin above", async () => {
    expect(countsOf(await histogram([1, 2, 2, 4, 4, 4]), 6)).toEqual([1, 2, 0, 3]);
    expect(countsOf(await histogram([0.1, 0.2, 0.3, 0.3, 0.3, 0.45]), 6)).toEqual([1, 1, 3, 1]);
  });

  it("says what it leaves out", async () => {
    const picture = await histogram({ a: [1, 2, Number.NaN], b: [9] }, { range: [0, 4], bins: 2 });
    expect(textsOf(picture)).toContain("4 values in 2 bins of width 2; 1 outside the range; 1 left out as not finite");
  });
});

it.each([[[]], [[3, 3]], [[Number.NaN]], [[1, 1 + 2 ** -52]], [[-1e300, 1e300]], [[1e-300, 3e-300]]])(
  "draws %j with no NaN",
  async (values) => {
    for (const draw of [lines, scatter, histogram])
      expect((await draw(values)).svg).not.toMatch(/NaN|Infinity|undefined/);
  },
);

it("keeps names, labels and an answer as text", async () => {
  const options = { title: MARKUP, label: MARKUP, xLabel: MARKUP };
  const parts = await Promise.all([lines, scatter, histogram].map((draw) => draw({ [MARKUP]: [1, 2] }, options)));
  const page = report("A page", parts, { answer: MARKUP });
  expect(page.html).not.toMatch(/<script|<img/);
  expect(textsOf(page, "p")).toEqual([MARKUP]);
});

it.each([
  [() => lines([1, 2], [1]), "2 values of x, but 1 of y"],
  [() => lines(["1", "2"]), "index 0 is '1'"],
  [() => scatter([[1, 2, 3]]), "A point of scatter is [x, y]"],
  [() => lines(Promise.resolve([1])), "Await it first"],
  [() => lines([1], { log: true }), 'no option "log"'],
  [() => histogram([1], { bins: 0 }), "from 1 to 1000"],
  [() => histogram([1], { range: [2, 1] }), "ascending"],
])("refuses %s", (call, message) => expect(call()).rejects.toThrow(message));
