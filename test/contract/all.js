/**
 * The contract: what holds on every transport. Each file in cases/ exports an object of named async functions, which
 * check with node:assert and may assume four places.
 */
import { readdirSync } from "node:fs";

export async function loadCases() {
  const folder = new URL("cases/", import.meta.url);
  const cases = new Map();
  for (const file of readdirSync(folder)) {
    const module = await import(new URL(file, folder).href);
    for (const [name, run] of Object.entries(module.default)) cases.set(`${file.replace(/\.js$/, "")}: ${name}`, run);
  }
  return cases;
}
