/** Random regions, each with its twin: a plain sorted list of points, built with none of the library's code. */
import { Region } from "apgas/regionarray";
import fc from "fast-check";
import { runsOf } from "./available.js";

export const seeded = (numRuns) => ({ seed: 20140612, numRuns: runsOf(numRuns) });

const compare = (a, b) => a.reduce((order, x, axis) => order || x - b[axis], 0);
export const sorted = (points) => [...new Map(points.map((point) => [String(point), point])).values()].sort(compare);

/** The points of a product of `[first, last, step]`, in row-major order. */
export const grid = (axes) =>
  axes.reduce(
    (points, [first, last, step = 1]) => {
      const along = Array.from(
        { length: Math.max(0, Math.floor((last - first) / step) + 1) },
        (_, n) => first + n * step,
      );
      return points.flatMap((point) => along.map((x) => [...point, x]));
    },
    [[]],
  );

export function among(points) {
  const keys = new Set(points.map(String));
  return (point) => keys.has(String(point));
}

export const int = (min, max) => fc.integer({ min, max });
export const listOf = (length, each) => fc.array(each, { minLength: length, maxLength: length });
const dot = (a, b) => a.reduce((sum, x, axis) => sum + x * b[axis], 0);
const REACH = [0, 30, 9, 5, 3];

export const boundsOf = (rank) =>
  listOf(
    rank,
    fc.tuple(int(-4, 2), int(-1, 12 * REACH[rank])).map(([first, n]) => [first, first + (n < 0 ? n : n % REACH[rank])]),
  );

/** A region defined as a user would. */
class Ball extends Region {
  constructor(rank, radius) {
    super(...Array.from({ length: rank }, () => [-radius, radius]));
    this.radius = radius;
  }

  contains(...index) {
    return index.reduce((sum, x) => sum + x * x, 0) <= this.radius ** 2;
  }
}

function polyhedra(rank) {
  const halves = fc.array(fc.tuple(listOf(rank, int(-3, 3)), int(-3, 9)), { minLength: 1, maxLength: 4 });
  return fc.tuple(boundsOf(rank), halves, fc.boolean()).map(([bounds, cuts, atOnce]) => {
    const unit = (axis, sign) => bounds.map((_, a) => (a === axis ? sign : 0));
    const walls = bounds.flatMap(([first, last], a) => [
      [unit(a, -1), -first],
      [unit(a, 1), last],
    ]);
    const region = atOnce
      ? Region.polyhedron(...walls, ...cuts)
      : cuts.reduce((cut, half) => Region.halfSpace(...half).intersection(cut), Region.rect(...bounds));
    return {
      region,
      points: grid(bounds).filter((point) => cuts.every(([normal, most]) => dot(normal, point) <= most)),
    };
  });
}

function leaves(rank) {
  const kinds = [
    boundsOf(rank).map((bounds) => ({ region: Region.rect(...bounds), points: grid(bounds) })),
    fc.tuple(boundsOf(rank), listOf(rank, int(1, 5))).map(([bounds, steps]) => {
      const axes = bounds.map(([first, last], axis) => [
        first,
        last + steps[axis] * (last < first ? 0 : 2),
        steps[axis],
      ]);
      return { region: Region.strided(...axes), points: grid(axes) };
    }),
    polyhedra(rank),
    fc.array(listOf(rank, int(-5, 7)), { minLength: 1, maxLength: 14 }).map((list) => ({
      region: Region.of(list),
      points: sorted(list),
    })),
    int(0, rank > 2 ? 2 : 4).map((radius) => ({
      region: new Ball(rank, radius),
      points: grid(Array.from({ length: rank }, () => [-radius, radius])).filter((p) => dot(p, p) <= radius * radius),
    })),
  ];
  const square = (size, test) => grid([0, 1].map(() => [0, size - 1])).filter(([i, j]) => test(j - i));
  const bands = [
    int(0, 8).map((size) => ({ region: Region.upperTriangular(size), points: square(size, (d) => d >= 0) })),
    int(0, 8).map((size) => ({ region: Region.lowerTriangular(size), points: square(size, (d) => d <= 0) })),
    fc.tuple(int(0, 8), int(0, 3), int(0, 3)).map(([size, below, above]) => ({
      region: Region.banded(size, below, above),
      points: square(size, (d) => d >= -below && d <= above),
    })),
  ];
  return fc.oneof(...kinds, ...(rank === 2 ? bands : []));
}

/** `{ region, points }`, from up to `depth` operations on regions of every kind. */
export function regionsOf(rank, depth = 2) {
  if (depth === 0) return leaves(rank);
  const inner = regionsOf(rank, depth - 1);
  const binary = (name, twin) =>
    fc.tuple(inner, inner).map(([a, b]) => ({ region: a.region[name](b.region), points: twin(a.points, b.points) }));
  const without = (a, b, has = among(b)) => a.filter((point) => !has(point));
  const plus = (point, by) => point.map((x, axis) => x + by[axis]);
  const kinds = [
    leaves(rank),
    binary("intersection", (a, b) => a.filter(among(b))),
    binary("union", (a, b) => sorted([...a, ...b])),
    binary("difference", without),
    fc.tuple(inner, listOf(rank, int(-3, 3))).map(([{ region, points }, by]) => ({
      region: region.translate(...by),
      points: points.map((point) => plus(point, by)),
    })),
    fc.tuple(leaves(rank), listOf(rank, int(0, rank > 2 ? 1 : 2))).map(([{ region, points }, widths]) => ({
      region: region.halo(widths),
      points: sorted(grid(widths.map((w) => [-w, w])).flatMap((by) => points.map((point) => plus(point, by)))),
    })),
    inner.map(({ region, points }) => ({
      region: region.filter((...index) => index.reduce((a, b) => a + b) % 3 !== 0),
      points: points.filter((point) => point.reduce((a, b) => a + b) % 3 !== 0),
    })),
  ];
  if (rank > 1) {
    const factors = int(1, rank - 1).chain((first) => fc.tuple(leaves(first), leaves(rank - first)));
    kinds.push(
      factors.map(([a, b]) => ({
        region: a.region.product(b.region),
        points: a.points.flatMap((p) => b.points.map((q) => [...p, ...q])),
      })),
    );
  }
  const higher = Math.min(rank + 1, 4);
  const picks = fc.shuffledSubarray([...Array(higher).keys()], { minLength: rank, maxLength: rank });
  const shadows = fc.tuple(leaves(higher), picks).map(([{ region, points }, axes]) => ({
    region: region.project(...axes),
    points: sorted(points.map((point) => axes.map((axis) => point[axis]))),
  }));
  return fc.oneof(...kinds, shadows);
}

/** `arbitrary(rank)` for a random rank. */
export const anyRank = (arbitrary, most = 4) => fc.oneof(...Array.from({ length: most }, (_, n) => arbitrary(n + 1)));

/** A whole number that differs from point to point. It captures nothing, so it travels cheaply. */
export const label = (...index) => index.reduce((sum, x) => sum * 101 + x + 50, 0);
export const labels = (points) => points.map((point) => label(...point));
