/** The OpenBLAS back end. */
import type { Backend } from "../plain/index.js";
import { blasRoutines } from "./blas.js";
import { lapackRoutines } from "./lapack.js";
import { loadLibrary } from "./library.js";
import { checkThreadSafety, threadLimiter } from "./threads.js";
import { verify } from "./verify.js";

export interface OpenBlas {
  readonly routines: Backend;
  readonly library: string;
  readonly config: string;
  threads(): number;
}

/** Loads and checks the library, or throws the reason why it cannot be used. `portable` does what it does not. */
export function openBlas(portable: Backend, library = loadLibrary()): OpenBlas {
  const config = String(library.openblas_get_config()).trim();
  if (config.includes("USE64BITINT"))
    throw new Error(`${library.file} counts in 64-bit integers (install the ordinary 32-bit build)`);
  checkThreadSafety(library, config);
  const limit = threadLimiter(library);
  const routines = {
    ...portable,
    ...blasRoutines(library, limit, portable),
    ...lapackRoutines(library, limit, portable),
  };
  verify(library.file, routines);
  const threads = (): number => {
    limit();
    return library.openblas_get_num_threads();
  };
  return { routines, library: library.file, config, threads };
}
