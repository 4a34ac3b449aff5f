import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { asyncAt, at, finish, start, stop } from "apgas";
import { chromeTrace, record, timeline } from "apgas/plot";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { Journal, journal } from "../../dist/src/runtime/journal.js";
import { slow } from "../support/available.js";
import { APGAS, outputOf, project, run } from "../support/programs.js";
import { coloursOf, keyOf, MARKUP, textsOf } from "./support.js";

describe("a journal", () => {
  afterEach(() => {
    journal.open = undefined;
  });

  it("stays bounded, misses no time, and keeps the longest spans", () => {
    let now = 0;
    const real = performance.now;
    performance.now = () => now;
    try {
      const open = new Journal(false);
      journal.open = open;
      for (let i = 0; i < 50_000; i++) {
        const end = open.begin("activity");
        now += i === 123 ? 1001 : 1;
        const endWait = open.begin("collective");
        now += 2;
        endWait();
        end();
        open.steal(1, false);
        now += 4;
      }
      const sum = (bins) => bins.reduce((a, b) => a + b);
      expect([sum(open.busy), sum(open.waiting)]).toEqual([expect.closeTo(51, 6), expect.closeTo(100, 6)]);
      expect([open.spanCount, open.stealCount]).toEqual([100_000, 50_000]);
      expect(open.spans.length).toBeLessThan(8192);
      expect(open.spans.filter(({ start, end }) => end - start > 1)).toHaveLength(1);
      expect(open.steals.length).toBe(Math.ceil(50_000 / 32));
    } finally {
      performance.now = real;
    }
  });
});

describe("a recording", () => {
  beforeAll(() => start({ places: 2 }));
  afterAll(stop);

  it("is drawn with each place's share, however many places there are", async () => {
    const { recording } = await record(() => {});
    const busy = (from) => new Float64Array(320).fill(1, from);
    const place = (id, from) => ({ ...recording.places[0], place: id, busy: busy(from), busySeconds: 1 - from / 320 });
    const picture = await timeline({ ...recording, seconds: 1, places: [place(0, 0), place(1, 240)] });
    const [first, second] = [20, 60].map((row) => coloursOf(picture)[row]);
    expect([first[0], second[239], second[240]]).toEqual(["Busy", "Idle", "Busy"].map((key) => keyOf(picture, key)));
    expect(textsOf(picture).filter((text) => text.endsWith("busy"))).toEqual(["100% busy", "25% busy"]);
    const many = await timeline({ ...recording, places: Array.from({ length: 1024 }, (_, id) => place(id, id % 320)) });
    expect(textsOf(many)).toContain("992–1023");
    expect(many.svg.length).toBeLessThan(50_000);
  });

  it("has every activity in its trace, with no two overlapping on a track", async () => {
    const nap = () => new Promise((resolve) => setTimeout(resolve, 20));
    const { recording } = await record(() =>
      finish(() => {
        for (let i = 0; i < 5; i++) asyncAt(1, nap);
      }),
    );
    const { traceEvents } = chromeTrace(recording);
    expect(traceEvents.filter(({ name }) => name === "nap").map(({ pid }) => pid)).toEqual([2, 2, 2, 2, 2]);
    const ends = new Map();
    for (const { tid, ts, dur } of traceEvents.filter(({ ph }) => ph === "X")) {
      expect(ts).toBeGreaterThanOrEqual(ends.get(tid) ?? 0);
      ends.set(tid, ts + dur);
    }
  });

  it("is one at a time, and ends with its body's error", async () => {
    await expect(record(() => record(() => {}))).rejects.toThrow("on already");
    await expect(record(() => at(1, () => Promise.reject(new Error("boom"))))).rejects.toThrow("boom");
    expect(journal.open).toBeUndefined();
    expect((await record(() => 7)).value).toBe(7);
  });
});

describe.concurrent("--report and --trace", () => {
  const OUTPUTS = ["--places", 2, "--report", "r.html", "--trace", "t.json"];
  const read = (cwd) => ({
    html: readFileSync(join(cwd, "r.html"), "utf8"),
    events: JSON.parse(readFileSync(join(cwd, "t.json"), "utf8")).traceEvents,
  });

  it.skipIf(slow()).each([[[]], [["--resilient"]]])("have the steals that the balancer counted %j", async (flags) => {
    const cwd = project();
    const { stats } = JSON.parse(
      await outputOf([...APGAS, "uts", "--tree", "T1", "--json", ...flags, ...OUTPUTS], { cwd }),
    );
    const { html, events } = read(cwd);
    expect(html).toMatch(/<body><p[^>]*>4130071 nodes.*Tree size = 4130071/s);
    expect(textsOf({ html }, "footer")[0]).toMatch(
      /^apgas \d.* · \d{4}-\d\d-\d\d .* cores?, .* · 2 places on threads$/,
    );
    expect(
      stats.map(({ place }) => events.filter(({ cat, pid }) => cat === "steal" && pid === place + 1).length),
    ).toEqual(stats.map(({ randomSteals, lifelineSteals }) => randomSteals.succeeded + lifelineSteals.succeeded));
  });

  it.skipIf(slow()).each([
    [["pagerank", "g.csv"], "Convergence of PageRank"],
    [["hf", "h2.xyz", "--basis", "sto-3g"], "Convergence of the SCF"],
    [["pme", "--random", 60], "The system"],
    [["penning", "--ions", "lysine", "--steps", 64], "Spectrum of the induced current"],
  ])("have the pictures of %j", async (args, title) => {
    const name = MARKUP.replace(/["; ]/g, "");
    const cwd = project({ "g.csv": `a,${name}\n${name},b\nb,a\nb,${name}\n`, "h2.xyz": "H 0 0 0\nH 0 0 0.74\n" });
    const printed = await outputOf([...APGAS, ...args, ...OUTPUTS], { cwd });
    const page = read(cwd);
    expect(textsOf(page)).toEqual(expect.arrayContaining([title, "What each place did", "Traffic between places"]));
    expect(printed).toContain(textsOf(page, "pre")[0]);
    expect(page.html).not.toMatch(/<script|<img|(src|href)="(?!data:)/);
  });

  it("record a script", async () => {
    const cwd = project({ "s.mjs": 'import { at } from "apgas"; await at(1, function mine() {});' });
    await outputOf([...APGAS, "run", ...OUTPUTS, "s.mjs"], { cwd });
    expect(read(cwd).events.filter(({ name }) => name === "mine")).toHaveLength(1);
  });

  it.each([
    [["--report", "no/r.html"], "there is no folder no"],
    [["--report", "h2.xyz"], "must end in .html"],
    [["--trace", "b.json", "--basis", "./b.json"], "for something else"],
  ])("refuse %j before computing", async (flags, message) => {
    const cwd = project({ "h2.xyz": "H 0 0 0\nH 0 0 0.74\n" });
    const ended = await run([...APGAS, "hf", "h2.xyz", "--basis", "sto-3g", ...flags], { cwd });
    expect(ended).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(message) });
    expect(existsSync(join(cwd, "b.json"))).toBe(false);
  });
});
