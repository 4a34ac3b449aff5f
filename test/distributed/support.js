import { PlaceGroup, start, stop } from "apgas";
import { afterAll, beforeAll, expect } from "vitest";

export function usePlaces(places) {
  beforeAll(() => start({ places, transport: "threads" }));
  afterAll(() => stop());
}

/** The first so many places. */
export const firstPlaces = (count) => PlaceGroup.of(Array.from({ length: count }, (_, id) => id));

/** Compares two lists of numbers, relative to the largest that is expected. */
export function expectClose(actual, expected, tolerance = 1e-12) {
  expect(actual.length).toBe(expected.length);
  const scale = expected.reduce((most, value) => Math.max(most, Math.abs(value)), 1);
  const error = expected.reduce((most, value, i) => Math.max(most, Math.abs(value - actual[i])), 0);
  expect(error).toBeLessThanOrEqual(tolerance * scale);
}
