/** What `APGAS_BLAS` asks for. */
import { summaryOf } from "../common/checks.js";
import type { Request } from "../compiler/index.js";

export type BlasRequest = "auto" | "native" | "wasm" | "openblas";

let requested: BlasRequest | undefined;

/** It is read once on each thread, unless `setting` takes its place. */
export function blasRequest(setting?: string): BlasRequest {
  if (requested && setting === undefined) return requested;
  const given = setting ?? process.env.APGAS_BLAS;
  const name = given?.trim().toLowerCase() || "auto";
  if (name !== "auto" && name !== "native" && name !== "wasm" && name !== "openblas")
    throw new RangeError(`APGAS_BLAS must be "auto", "native", "wasm" or "openblas", but is ${summaryOf(given)}`);
  requested = name;
  return name;
}

/** The back end of our own dense kernels, if `APGAS_BLAS` names one. Otherwise `APGAS_KERNELS` decides. */
export function denseRequest(): Request | undefined {
  const name = blasRequest();
  return name === "native" || name === "wasm" ? name : undefined;
}
