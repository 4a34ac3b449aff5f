/** What tests need from outside the package. Without it they skip visibly; in CI a skip is a failure. */
import { existsSync } from "node:fs";
import { join } from "node:path";

/** For `describe.skipIf(missing(found, "Open MPI"))`. */
export function missing(found, what) {
  if (!found && process.env.APGAS_TEST_NO_SKIP) throw new Error(`${what} is missing, and this run allows no skip`);
  return !found;
}

const data = process.env.APGAS_TEST_DATA;

/** For `describe.skipIf(noData())`. */
export const noData = () => missing(data && existsSync(data), "The reference data named by APGAS_TEST_DATA");

export const dataPath = (...parts) => join(data, ...parts);

/** For `skipIf(slow())`: the slowest tests run only with APGAS_TEST_ALL=1, which CI sets. */
export const slow = () => missing(process.env.APGAS_TEST_ALL, "APGAS_TEST_ALL");

/** How many cases a costly property test tries: all with APGAS_TEST_ALL=1, and otherwise the first fifth. */
export const runsOf = (count) => (process.env.APGAS_TEST_ALL ? count : Math.ceil(count / 5));
