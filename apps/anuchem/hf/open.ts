/** How a place comes by its code. To send an exported function the runtime reads all static imports, so here are none. */
import type { System } from "./basis/shells.js";
import type { PlaceState } from "./place-state.js";

/** Loads the modules, and the BLAS library if there is one. */
export async function loadSite(): Promise<void> {
  const [{ backendInfo }] = await Promise.all([import("apgas/kernels"), import("./place-state.js")]);
  backendInfo();
}

export async function openPlaceState(system: System, budget: number): Promise<PlaceState> {
  return new (await import("./place-state.js")).PlaceState(system, budget);
}
