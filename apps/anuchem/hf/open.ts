/** How a place comes by its code. To send an exported function the runtime reads all static imports, so here are none. */
import type { System } from "./basis/shells.js";
import type { Site } from "./site.js";

export async function loadSite(): Promise<void> {
  await import("./site.js");
}

export async function openSite(system: System, budget: number): Promise<Site> {
  return new (await import("./site.js")).Site(system, budget);
}
