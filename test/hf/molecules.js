/** Molecules for the tests, in ångström. */
import { expect } from "vitest";

export const moleculeOf = (...rows) => ({ atoms: rows.map(([element, ...position]) => ({ element, position })) });

export const xyzOf = ({ atoms }, comment = "") =>
  `${atoms.length}\n${comment}\n${atoms.map(({ element, position }) => `${element} ${position.join(" ")}\n`).join("")}`;

export const H2 = moleculeOf(["H", 0, 0, 0], ["H", 0, 0, 0.7414]);
export const OH = moleculeOf(["O", 0, 0, 0], ["H", 0, 0, 0.9697]);
export const WATER = moleculeOf(["O", 0, 0, 0], ["H", 0, 0.75695033, 0.58588228], ["H", 0, -0.75695033, 0.58588228]);

/** Without any symmetry, so that no error can cancel. */
export const BENT = moleculeOf(["O", 0.1, -0.05, 0.02], ["H", 0.3, 0.8, 0.5], ["H", -0.2, -0.7, 0.65]);

/** Expects two numbers, or arrays of them to any depth, to differ nowhere by `tolerance`. */
export function expectNear(actual, expected, tolerance) {
  const [a, b] = [actual, expected].map((value) => [value].flat(Infinity));
  expect(a.length).toBe(b.length);
  expect(Math.max(...a.map((value, i) => Math.abs(value - b[i])))).toBeLessThan(tolerance);
}
