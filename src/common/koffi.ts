/** koffi, which calls C libraries. It is an optional dependency, so it may be absent, and its own types with it. */
import { createRequire } from "node:module";

const MISSING = "the optional package koffi did not load (npm install koffi)";

let loaded: unknown;

export const isKoffiLoaded = (): boolean => loaded !== undefined;

/** Gives the part of koffi that the caller declares. */
export function loadKoffi<Koffi>(): Koffi {
  try {
    loaded ??= createRequire(import.meta.url)("koffi");
    return loaded as Koffi;
  } catch (cause) {
    throw new Error(MISSING, { cause });
  }
}

/** Throws if koffi is not installed, without the time that loading it takes. */
export function checkKoffiInstalled(): void {
  try {
    createRequire(import.meta.url).resolve("koffi");
  } catch (cause) {
    throw new Error(MISSING, { cause });
  }
}
