/** Finds the system's OpenBLAS, and declares the functions that are called in it. */
import { loadKoffi } from "../../common/koffi.js";

type Argument = number | string | Float64Array | Int32Array;
export type NativeFunction = (...args: Argument[]) => number;

/** The part of koffi that is used. */
interface Koffi {
  load(file: string): { func(name: string, result: string, parameters: string[]): NativeFunction };
}

const FILES: Partial<Record<NodeJS.Platform, string[]>> = {
  darwin: [
    "libopenblas.dylib",
    "/opt/homebrew/opt/openblas/lib/libopenblas.dylib",
    "/usr/local/opt/openblas/lib/libopenblas.dylib",
    "/opt/local/lib/libopenblas.dylib",
  ],
  win32: ["libopenblas.dll", "openblas.dll"],
};
/** Fedora gives the threaded build a name of its own. */
const UNIX_FILES = ["libopenblasp.so.0", "libopenblas.so.0", "libopenblas.so"];

/** `l` is the length of a string, which Fortran expects after all other arguments. */
const TYPES = { v: "void", i: "int", d: "double", p: "void *", s: "const char *", l: "size_t" };

/** The result, a colon and the parameters, in the letters above. */
const SIGNATURES = {
  openblas_get_config: "s:",
  openblas_get_parallel: "i:",
  openblas_get_num_threads: "i:",
  openblas_set_num_threads: "v:i",
  cblas_ddot: "d:ipipi",
  cblas_daxpy: "v:idpipi",
  cblas_dscal: "v:idpi",
  cblas_dgemv: "v:iiiidpipidpi",
  cblas_dsymv: "v:iiidpipidpi",
  cblas_dger: "v:iiidpipipi",
  cblas_dtrsv: "v:iiiiipipi",
  cblas_dgemm: "v:iiiiiidpipidpi",
  cblas_dsymm: "v:iiiiidpipidpi",
  cblas_dsyrk: "v:iiiiidpidpi",
  cblas_dtrmm: "v:iiiiiiidpipi",
  cblas_dtrsm: "v:iiiiiiidpipi",
  dgetrf2_: "v:pppppp",
  dpotrf_: "v:sppppl",
  dgeqrf_: "v:pppppppp",
  dorgqr_: "v:ppppppppp",
  dormqr_: "v:sspppppppppppll",
  dsyevd_: "v:sspppppppppll",
  dgesdd_: "v:spppppppppppppl",
  dgeev_: "v:ssppppppppppppll",
};

export type Library = Record<keyof typeof SIGNATURES, NativeFunction> & { readonly file: string };

function declare(file: string, library: ReturnType<Koffi["load"]>): Library {
  const functions = Object.entries(SIGNATURES).map(([name, signature]) => {
    const [result, ...parameters] = [...signature.replace(":", "")].map(
      (letter) => TYPES[letter as keyof typeof TYPES],
    );
    try {
      return [name, library.func(name, result, parameters)];
    } catch (cause) {
      throw new Error(`${file} has no ${name}, so it is not an OpenBLAS with CBLAS and LAPACK`, { cause });
    }
  });
  return { ...Object.fromEntries(functions), file };
}

export function loadLibrary(): Library {
  const koffi = loadKoffi<Koffi>();
  const given = process.env.APGAS_OPENBLAS_PATH;
  const files = given ? [given] : (FILES[process.platform] ?? UNIX_FILES);
  let failure = "";
  for (const file of files) {
    let library: ReturnType<Koffi["load"]>;
    try {
      library = koffi.load(file);
    } catch (error) {
      failure = (error as Error).message;
      continue;
    }
    return declare(file, library);
  }
  if (given) throw new Error(`APGAS_OPENBLAS_PATH names ${given}, which did not load (${failure})`);
  throw new Error(`none of ${files.join(", ")} loaded (install OpenBLAS, or name its file in APGAS_OPENBLAS_PATH)`);
}
