/** How a place comes by its code. To send an exported function the runtime reads all static imports, so here are none. */
import type { System } from "./basis/shells.js";
import type { Site } from "./site.js";

/** Loads the modules, and the BLAS library if there is one. */
export async function loadSite(): Promise<void> {
  const [{ backendInfo }] = await Promise.all([import("apgas/kernels"), import("./site.js")]);
  backendInfo();
}

export async function openSite(system: System, budget: number): Promise<Site> {
  return new (await import("./site.js")).Site(system, budget);
}
