/** The pictures with which the chemistry commands' reports open. */
import { DenseMatrix } from "apgas/gml";
import { counted, draw, loadPlot, WIDTH } from "../../../src/plot/drawing/figure.js";
import type { Picture } from "../../../src/plot/index.js";
import { atomicNumberOf, covalentRadiusOf } from "../../anuchem/elements.js";
import type { ChargeSystem, HartreeFockResult, Molecule } from "../../anuchem/index.js";

const HEIGHT = 360;
const NO_AXES = {
  marginLeft: 0,
  marginRight: 0,
  marginTop: 0,
  marginBottom: 0,
  x: { axis: null, domain: [0, WIDTH] },
  y: { axis: null, domain: [0, HEIGHT] },
};

/** Turns points a little about two axes, so that none hides another, and fits them in the frame. The third coordinate is the depth. */
function project(
  points: readonly number[][],
  border: number,
  mostScale: number,
): { placed: number[][]; scale: number } {
  const [yaw, pitch] = [0.35, 0.25];
  const turned = points.map(([x, y, z]) => {
    const depth = z * Math.cos(yaw) - x * Math.sin(yaw);
    return [
      x * Math.cos(yaw) + z * Math.sin(yaw),
      y * Math.cos(pitch) - depth * Math.sin(pitch),
      depth * Math.cos(pitch) + y * Math.sin(pitch),
    ];
  });
  const [across, up] = [0, 1].map((axis) => {
    const along = turned.map((point) => point[axis]);
    return { middle: (Math.max(...along) + Math.min(...along)) / 2, size: Math.max(...along) - Math.min(...along) };
  });
  const scale = Math.min(mostScale, (WIDTH - 2 * border) / across.size, (HEIGHT - 2 * border) / up.size);
  const placed = turned.map(([x, y, depth]) => [
    WIDTH / 2 + scale * (x - across.middle),
    HEIGHT / 2 + scale * (y - up.middle),
    depth,
  ]);
  return { placed, scale };
}

/** The positions along the principal axes, the longest first. */
function alongPrincipalAxes(positions: number[][]): number[][] {
  const center = [0, 1, 2].map((axis) => positions.reduce((sum, point) => sum + point[axis], 0) / positions.length);
  const arms = DenseMatrix.make(positions.length, 3, (i, axis) => positions[i][axis] - center[axis]);
  const turned = arms.mult(arms.transMult(arms).eigh().vectors);
  return positions.map((_, i) => [2, 1, 0].map((axis) => turned.get(i, axis)));
}

const COLOURS: Record<string, string> = {
  H: "#f4f4f4",
  C: "#a9a9a9",
  N: "#86a5f5",
  O: "#f58a80",
  F: "#b4e69a",
  P: "#ffb866",
  S: "#f2df5a",
  Cl: "#7ed67e",
};

/** Balls and sticks. */
export async function moleculePicture({ atoms }: Molecule): Promise<Picture> {
  const plot = await loadPlot();
  const positions = atoms.map(({ position }) => Array.from(position));
  const radii = atoms.map(({ element }) => covalentRadiusOf(atomicNumberOf(element) ?? 0));
  const { placed, scale } = project(alongPrincipalAxes(positions), 50, 100);
  const isBonded = (i: number, j: number): boolean =>
    Math.hypot(...positions[i].map((x, axis) => x - positions[j][axis])) < 1.25 * (radii[i] + radii[j]);
  const bonds = placed.flatMap((a, i) =>
    placed.slice(0, i).flatMap((b, j) => (isBonded(i, j) ? [[a[0], a[1], b[0], b[1]]] : [])),
  );
  const balls = atoms
    .map(({ element }, i) => {
      const [x, y, depth] = placed[i];
      return {
        x,
        y,
        depth,
        label: `${element}${i + 1}`,
        r: scale * Math.min(0.45, 0.14 + 0.22 * radii[i]),
        fill: COLOURS[element] ?? "#dcb4e6",
      };
    })
    .sort((a, b) => a.depth - b.depth);
  const counts = new Map<string | number, number>();
  for (const { element } of atoms) counts.set(element, (counts.get(element) ?? 0) + 1);
  const marks = [
    plot.link(bonds, { x1: "0", y1: "1", x2: "2", y2: "3", stroke: "#888", strokeWidth: Math.max(1, scale / 16) }),
    plot.dot(balls, { x: "x", y: "y", r: "r", fill: "fill", stroke: "#444", strokeWidth: 1, sort: null }),
    plot.text(scale > 35 ? balls : [], { x: "x", y: "y", text: "label" }),
  ];
  const note = [...counts].map(([element, count]) => `${count} ${element}`).join(", ");
  return draw({
    title: "The molecule",
    note,
    width: WIDTH,
    height: HEIGHT,
    plot: { ...NO_AXES, r: { type: "identity" }, marks },
  });
}

const LEVELS_SHOWN = { occupied: 10, empty: 5 };
/** In hartree. Levels below this are of the core, and would squeeze the others together. */
const CORE = -2;
const ELECTRONVOLTS = 27.211386245988;

/** The orbital energies near the frontier, with their electrons. Levels that would overlap are side by side. */
export async function levelDiagram({ method, alpha, beta }: HartreeFockResult): Promise<Picture> {
  const plot = await loadPlot();
  const spins = method === "rhf" ? [alpha] : [alpha, beta];
  const chosen = spins.map(({ energies, electrons }) =>
    energies
      .map((energy, k) => ({ energy, rank: k - electrons }))
      .filter(
        ({ energy, rank }) =>
          rank >= -LEVELS_SHOWN.occupied && rank < LEVELS_SHOWN.empty && (energy > CORE || rank >= -1),
      ),
  );
  const all = chosen.flat().map(({ energy }) => energy);
  const span = Math.max(...all) - Math.min(...all) || 1;
  const levels = chosen.flatMap((own, spin) => {
    const rows: (typeof own)[] = [];
    for (const level of own) {
      const row = rows.at(-1);
      if (row && level.energy - row[0].energy < span / 25) row.push(level);
      else rows.push([level]);
    }
    const slot = 0.9 / Math.max(4, ...rows.map((row) => row.length));
    const arrows = method === "rhf" ? "↑↓" : "↑↓"[spin];
    return rows.flatMap((row) =>
      row.map(({ energy, rank }, k) => {
        const x = spin + 0.5 + slot * (k - (row.length - 1) / 2);
        const text = `${rank < 0 ? arrows : ""} ${rank === -1 ? "HOMO" : rank === 0 ? "LUMO" : ""}`.trim();
        return { energy, x, x1: x - 0.42 * slot, x2: x + 0.42 * slot, text, stroke: rank < 0 ? "#4269d0" : "#999999" };
      }),
    );
  });
  const marks = [
    plot.ruleY(levels, { y: "energy", x1: "x1", x2: "x2", stroke: "stroke", strokeWidth: 2 }),
    plot.text(levels, { x: "x", y: "energy", text: "text", dy: -7 }),
  ];
  const gap =
    Math.min(...spins.map((s) => s.energies[s.electrons] ?? Infinity)) -
    Math.max(...spins.map((s) => s.energies[s.electrons - 1] ?? -Infinity));
  const notes = [
    Number.isFinite(gap) && `HOMO-LUMO gap ${gap.toFixed(4)} hartree (${(gap * ELECTRONVOLTS).toFixed(2)} eV)`,
    `${chosen[0].length} of ${alpha.energies.length} levels`,
    method === "uhf" && "alpha on the left, beta on the right",
  ];
  const y = { label: "Hartree", grid: true, inset: 16 };
  const figure = { x: { axis: null, domain: [0, spins.length] }, y, marginBottom: 10, marks };
  return draw({
    title: "Orbital energies",
    note: notes.filter(Boolean).join("; "),
    width: WIDTH,
    height: HEIGHT,
    plot: figure,
  });
}

const MOST_CHARGES_SHOWN = 3000;
const SIGNS = [
  { label: "Negative", colour: "#d6453d", isDot: true },
  { label: "Neutral", colour: "#999999", isDot: true },
  { label: "Positive", colour: "#4269d0", isDot: true },
];

/** The charges, or an even sample of them, and the edges of their cell. */
export async function chargesPicture({ positions, charges, cell }: ChargeSystem): Promise<Picture> {
  const plot = await loadPlot();
  const count = Math.min(charges.length, MOST_CHARGES_SHOWN);
  // Steps of the golden ratio fall in with no period of a lattice or of a molecule's atoms.
  const shown = Array.from({ length: count }, (_, k) =>
    count === charges.length ? k : Math.floor(((k * 0.6180339887498949) % 1) * charges.length),
  );
  const corners = cell
    ? [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
        [0, 1, 2].map((axis) => cell.reduce((sum, edge, k) => sum + ((bits >> k) & 1) * edge[axis], 0)),
      )
    : [];
  // On the page z points up.
  const points = [...corners, ...shown.map((i) => [...positions.subarray(3 * i, 3 * i + 3)])].map(([x, y, z]) => [
    x,
    z,
    -y,
  ]);
  const { placed } = project(points, 14, 1e30);
  const edges = corners.flatMap((_, from) =>
    [1, 2, 4]
      .filter((bit) => !(from & bit))
      .map((bit) => [...placed[from].slice(0, 2), ...placed[from | bit].slice(0, 2)]),
  );
  const dots = shown
    .map((i, k) => ({ at: placed[corners.length + k], fill: SIGNS[Math.sign(charges[i]) + 1].colour }))
    .sort((a, b) => a.at[2] - b.at[2]);
  const marks = [
    plot.link(edges, { x1: "0", y1: "1", x2: "2", y2: "3", stroke: "#888" }),
    plot.dot(dots, {
      x: ({ at }) => at[0],
      y: ({ at }) => at[1],
      fill: "fill",
      fillOpacity: 0.75,
      r: Math.max(2, Math.min(7, 80 / Math.sqrt(count))),
    }),
  ];
  const notes = [
    count < charges.length
      ? `${counted(count)} of ${counted(charges.length)} atoms`
      : `${counted(count)} atom${count === 1 ? "" : "s"}`,
    cell && `a cell of ${cell.map((edge) => Number(Math.hypot(...edge).toPrecision(5))).join(" × ")} Å`,
  ];
  const keys = SIGNS.filter(({ colour }) => dots.some(({ fill }) => fill === colour));
  return draw({
    title: "The system",
    note: notes.filter(Boolean).join("; "),
    keys,
    width: WIDTH,
    height: HEIGHT,
    plot: { ...NO_AXES, marks },
  });
}
