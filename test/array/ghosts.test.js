import {
  asyncAt,
  at,
  atEach,
  CollectiveError,
  DeadPlaceError,
  finish,
  here,
  PlaceGroup,
  places,
  start,
  stop,
} from "apgas";
import { DenseArray, DistDenseArray, IterationSpace, starOffsets } from "apgas/array";
import { DistArray, Region } from "apgas/regionarray";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { slow } from "../support/available.js";
import { distribute, PLACES, plans } from "../support/distributions.js";
import { anyRank, grid, int, label, listOf, seeded } from "../support/regions.js";

beforeAll(() => start({ places: PLACES }));
afterAll(() => stop());

/** Small enough that blocks are often empty or narrower than the ghosts. */
const layouts = anyRank((rank) => {
  const axis = fc.tuple(int(-3, 3), int(0, [0, 15, 8, 4, 2][rank])).map(([first, more]) => [first, first + more]);
  return fc.record({
    bounds: listOf(rank, axis),
    ghost: listOf(rank, int(0, [0, 9, 4, 2, 1][rank])),
    periodic: listOf(rank, fc.boolean()),
    plan: plans(["block", "blockBlock"]),
    isDense: fc.boolean(),
  });
});

function make({ bounds, ghost, periodic, plan, isDense }, init, type) {
  const options = { ghost, periodic, type };
  if (!isDense) return DistArray.make(distribute(Region.rect(...bounds), plan), init, options);
  const kind = bounds.length > 1 ? plan.kind : "block";
  return DistDenseArray[kind](IterationSpace.rect(...bounds), init, { ...options, group: PlaceGroup.of(plan.ids) });
}

/** The point of the array that an index stands for, if any. */
function home({ bounds, periodic }, index) {
  const wrapped = bounds.map(([first, last], a) => {
    const extent = last - first + 1;
    return periodic[a] ? first + ((((index[a] - first) % extent) + extent) % extent) : index[a];
  });
  return wrapped.every((x, a) => x >= bounds[a][0] && x <= bounds[a][1]) ? wrapped : undefined;
}

/** For each member, the indices that it should hold. */
const halos = (layout, array) =>
  layout.plan.ids.map((id) => {
    const block = array.dist.regionAt(id);
    if (block.isEmpty) return [];
    const grown = block.bounds.map(([first, last], a) => [first - layout.ghost[a], last + layout.ghost[a]]);
    return grid(grown).filter((index) => home(layout, index));
  });

const held = (array) =>
  array.group.atEach((u) => [...u.localWithGhosts().region].map((index) => u.local().get(...index)), array);

describe("ghosts against one local array", { timeout: 240_000 }, () => {
  it("hold their elements, corners and periodic images included", async () => {
    const agree = async (layout, type) => {
      const array = await make(layout, label, type);
      const expected = halos(layout, array).map((halo) => halo.map((index) => label(...home(layout, index))));
      await array.updateGhosts();
      expect(await held(array)).toEqual(expected);
      await atEach(async (u) => {
        for (let phase = 0; phase < 3; phase++) {
          u.local().map((x) => x + 1, { out: u.local() });
          u.sendGhosts();
          await u.waitForGhosts();
        }
      }, array);
      expect(await held(array)).toEqual(expected.map((halo) => halo.map((x) => x + 3)));
    };
    await fc.assert(fc.asyncProperty(layouts, fc.constantFrom("float64", "int32", "object"), agree), seeded(90));
  });

  it("add back to their owners, once", async () => {
    const agree = async (layout, isGlobal) => {
      const array = await make(layout);
      await atEach((u, value) => void u.localWithGhosts().fill(value), array, label);
      const sums = new Map();
      for (const index of halos(layout, array).flat()) {
        const key = String(home(layout, index));
        sums.set(key, (sums.get(key) ?? 0) + label(...index));
      }
      await (isGlobal ? array.accumulateGhosts() : atEach((u) => u.accumulateGhostsHere(), array));
      await array.accumulateGhosts();
      expect((await array.gather()).toArray()).toEqual(grid(layout.bounds).map((point) => sums.get(String(point))));
    };
    await fc.assert(fc.asyncProperty(layouts, fc.boolean(), agree), seeded(90));
  });

  it("feed a stencil", async () => {
    const agree = async (layout, picks, form, edges) => {
      const offsets = picks.map((pick) => layout.ghost.map((width, a) => (pick[a] % (2 * width + 1)) - width));
      const type = form === "objects" ? "object" : "float64";
      const [source, out, input] = await Promise.all([label, -1, label].map((init) => make(layout, init, type)));
      const weights = [...offsets.keys(), 9].map((n) => n + 1);
      const apply = (...values) => values.reduce((sum, x, n) => sum + x * (n < values.length - 1 ? n + 1 : 10), 0);
      const stencil = { offsets, edges, inputs: [input], ...(form === "weights" ? { weights } : { apply }) };
      await (form === "here"
        ? atEach((u, v, s) => u.stencilHere(v, s), source, out, stencil)
        : source.stencil(out, stencil));
      const expected = grid(layout.bounds).map((point) => {
        const around = offsets.map((offset) =>
          home(
            layout,
            offset.map((x, a) => point[a] + x),
          ),
        );
        if (around.includes(undefined)) return edges === "keep" ? -1 : label(...point);
        return [...around, point].reduce((sum, index, n) => sum + weights[n] * label(...index), 0);
      });
      expect((await out.gather()).toArray()).toEqual(expected);
    };
    const picks = fc.array(listOf(4, int(0, 999)), { minLength: 1, maxLength: 6 });
    const forms = fc.constantFrom("weights", "apply", "here", "objects");
    await fc.assert(fc.asyncProperty(layouts, picks, forms, fc.constantFrom("copy", "keep"), agree), seeded(90));
  });

  it("give a weighted stencil the same bits on any number of places", async () => {
    const results = [];
    for (const ids of [[0], [0, 1], [3, 1, 2, 6], [0, 1, 2, 3, 4, 5, 6]]) {
      const options = { ghost: 1, periodic: [true, false, true], group: PlaceGroup.of(ids), axes: [0, 2] };
      const [u, v] = await Promise.all(
        [0, 1].map(() => DistDenseArray.blockBlock([9, 7, 45], (i, j, k) => Math.sin(i + j * k), options)),
      );
      await u.stencil(v, {
        offsets: starOffsets(3),
        weights: [0.3, 0.1, 0.11, 0.12, 0.13, 0.14, 0.15],
        simd: ids.length > 1,
      });
      results.push((await v.gather()).data);
    }
    for (const result of results) expect(result).toEqual(results[0]);
  });

  it.each([[[300_001]], [[129, 2049]], [[257, 1024]], [[66, 61, 67]], [[12, 9, 10, 251]]])(
    "are read where they lie in a large array of shape %j",
    async (shape) => {
      const init = (i, j = 0, k = 0, l = 0) => Math.sin(i + 7 * j + 31 * k + 0.3 * l);
      const offsets = [...starOffsets(shape.length), shape.map(() => -1)];
      const rule = { offsets, weights: offsets.map((_, n) => 1 / (n + 3)) };
      const expected = DenseArray.make(shape, init).stencil(DenseArray.make(shape), { ...rule, simd: false }).data;
      const options = { ghost: 1, group: PlaceGroup.of([0, 3]) };
      const [u, v] = await Promise.all([init, undefined].map((fill) => DistDenseArray.block(shape, fill, options)));
      expect(u.local().data.buffer.byteLength).toBeGreaterThan(u.local().data.byteLength);
      await u.stencil(v, rule);
      expect((await v.gather()).data.findIndex((x, p) => x !== expected[p])).toBe(-1);

      const corner = shape.map(() => 2);
      const sent = await at(places()[3], (part, index) => part.get(...index), u.local(), corner);
      expect([
        sent,
        u
          .local()
          .toNdarray()
          .get(...corner),
      ]).toEqual([init(...corner), init(...corner)]);
      await Promise.all([u.dispose(), v.dispose()]);
    },
  );
});

describe("ghosts of objects", () => {
  it("are separate copies, even of a place's own cells, and can be merged back", async () => {
    const options = { type: "object", ghost: 2, periodic: true, group: PlaceGroup.of([0]) };
    const cells = await DistDenseArray.block([1], () => ["atom"], options);
    await cells.updateGhosts();
    for (const i of [-2, -1, 1, 2]) cells.local().get(i).splice(0, 1, i);
    await expect(cells.accumulateGhosts()).rejects.toThrow(/combine an element and a ghost/);
    await cells.accumulateGhosts((cell, ghost) => [...cell, ...ghost]);
    expect(await cells.get(0)).toEqual(["atom", -2, -1, 1, 2]);
  });
});

describe("synchronisation", () => {
  const line = () => DistDenseArray.block([PLACES], (i) => i, { ghost: 1 });

  it("is with neighbours only, and a neighbour that runs ahead changes no ghost", async () => {
    const u = await line();
    await at(2, () => u.sendGhosts());
    await PlaceGroup.of([0, 1]).atEach(() => u.updateGhostsHere());
    await at(1, () => u.local().fill(50) && u.sendGhosts());
    expect(u.local().get(1)).toBe(1);
    await u.updateGhostsHere();
    expect(u.local().get(1)).toBe(50);
  });

  it("fails everywhere when a place throws, and starts afresh after updateGhosts", async () => {
    const u = await line();
    const failing = atEach(async () => {
      if (here().id === 3) throw new Error("diverged");
      for (let step = 0; step < 9; step++) await u.updateGhostsHere();
    });
    await expect(failing).rejects.toThrow("diverged");
    await expect(atEach(() => u.updateGhostsHere())).rejects.toThrow(/start afresh/);
    await u.updateGhosts();
    await u.fill((i) => 10 * i);
    await atEach(() => u.updateGhostsHere());
    expect((await held(u))[3]).toEqual([20, 30, 40]);
  });

  it("does not wait for a place that will never send", async () => {
    const [u, v] = [await line(), await line()];
    await expect(atEach(() => here().id !== 2 && u.updateGhostsHere())).rejects.toThrow(CollectiveError);
    v.sendGhosts();
    await expect(v.waitForGhosts()).rejects.toThrow(/Place 1 has not sent its ghosts/);
  });

  it("fails under a finish too, when a neighbour throws", async () => {
    const u = await DistDenseArray.block([2], { ghost: 1, group: PlaceGroup.of([1, 2]) });
    const step = async () => {
      if (here().id === 1) throw new Error("diverged");
      await u.updateGhostsHere();
    };
    const { errors } = await finish(() => {
      for (const place of places()) asyncAt(place, step);
    }).catch((error) => error);
    expect(errors.map(String)).toContainEqual(expect.stringMatching(/not sent its ghosts, and failed with.*diverged/));
  });

  it.skipIf(slow())("waits for a neighbour that is only slow", async () => {
    const u = await line();
    await atEach(async () => {
      if (here().id === 2) await new Promise((resolve) => setTimeout(resolve, 1300));
      await u.updateGhostsHere();
    });
    expect((await held(u))[1]).toEqual([0, 1, 2]);
  });

  it.each([
    [(u) => u.waitForGhosts(), /Call sendGhosts\(\)/],
    [(u) => atEach(() => [u.sendGhosts(), u.sendGhosts()]), /sent twice/],
    [(u) => atEach(() => u.updateGhosts()), /updateGhostsHere/],
    [(u) => atEach(() => (here().id ? u.updateGhostsHere() : u.accumulateGhostsHere())), /same calls/],
    [
      async (u) => u.map(Math.abs, { out: await DistDenseArray.block([8]) }),
      /place 0 has \[0\.\.0\] of one and \[0\.\.1\]/,
    ],
    [(u) => u.stencil(u, { offsets: [[1]], weights: [1] }), /two arrays/],
    [async (u) => u.stencil(await u.clone(), { offsets: [[2]], weights: [1] }), /ghost: \[ 2 \]/],
    [(u) => at(0, () => u.local().get(-1)), /\(-1\) is not at place 0, which holds \[0\.\.1\] with its ghosts/],
  ])("refuses %s", async (misuse, message) => {
    await expect(misuse(await line())).rejects.toThrow(message);
  });
});

it.each(["float64", "int16"])("passes large faces of %s, with several exchanges under way at once", async (type) => {
  const [rows, cols] = [2 * PLACES, 9001];
  const u = await DistDenseArray.block([rows, cols], { type, ghost: [1, 0], periodic: [true, false] });
  const ghostsAt = (array) => {
    const [[first, last]] = array.local().region.bounds;
    return [first - 1, last + 1].map((i) => [0, 4500, 9000].map((j) => array.local().get(i, j)));
  };
  for (let step = 1; step <= 4; step++) {
    await u.fill((i, j) => step * i + j);
    await Promise.all(Array.from({ length: step }, () => u.updateGhosts()));
    const row = (i) => [0, 4500, 9000].map((j) => step * ((i + rows) % rows) + j);
    expect(await atEach(ghostsAt, u)).toEqual(places().map(({ id }) => [row(2 * id - 1), row(2 * id + 2)]));
  }
  await u.accumulateGhosts();
  expect((await u.gather()).data).toEqual(DenseArray.make([rows, cols], (i, j) => 2 * (4 * i + j), { type }).data);
});

it("ends a wait for ghosts when the neighbour dies", async () => {
  await stop();
  await start({ places: 2 });
  const u = await DistDenseArray.block([2], { ghost: 1 });
  const waiting = expect(u.updateGhostsHere()).rejects.toThrow(DeadPlaceError);
  await expect(at(1, () => process.exit(1))).rejects.toThrow(DeadPlaceError);
  await waiting;
});
