/** Opening a matrix file of any format. The content decides the format, and then the name. */
import { extensionOf, type Input, paced, type Source, withInput } from "./bytes.js";
import type { CsvOptions } from "./csv-header.js";
import { FileError } from "./errors.js";
import { isMatrixMarket, scanMatrixMarket } from "./matrix-market.js";
import { scanNpy } from "./npy.js";
import { isNpy } from "./npy-header.js";
import { arrayNames, isSparseLayout, memberFor } from "./npz.js";
import { scanSparseNpz } from "./npz-sparse.js";
import type { HeaderVisitor, MatrixFormat, MatrixInfo } from "./scan.js";
import { withArchive } from "./zip.js";

/** How to read a matrix. All but `format`, `array` and `encoding` are for CSV. */
export interface ReadOptions extends CsvOptions {
  /** By default the content decides, and then the extension. Any other text is taken as CSV. */
  format?: MatrixFormat;
  /** The name of the array to read from a `.npz` file that has several. */
  array?: string;
}

/** An open file. */
export interface MatrixFile {
  name: string;
  format: MatrixFormat;
  /** The bytes of the file, or of the array in an archive. A sparse archive has none. */
  input: Input | undefined;
  /** Streams the entries. CSV has no such thing as a header that states its size, and is read by `scanCsv`. */
  scan(onHeader: HeaderVisitor): Promise<MatrixInfo>;
}

const BY_EXTENSION = new Map<string, MatrixFormat>(
  Object.entries({
    mtx: "mtx",
    mm: "mtx",
    npy: "npy",
    npz: "npz",
    csv: "csv",
    tsv: "csv",
    txt: "csv",
    dat: "csv",
  } as const),
);

export const formatByName = (name: string): MatrixFormat | undefined => BY_EXTENSION.get(extensionOf(name));

export function checkFormat(format: MatrixFormat | undefined): MatrixFormat | undefined {
  if (format === undefined || BY_EXTENSION.get(format) === format) return format;
  throw new RangeError(`format is "mtx", "npy", "npz" or "csv", not ${JSON.stringify(format)}`);
}

function formatOf(input: Input, options: ReadOptions): MatrixFormat {
  const byContent = isNpy(input) ? "npy" : isMatrixMarket(input, options) ? "mtx" : undefined;
  const format = options.format ?? byContent ?? formatByName(input.name) ?? "csv";
  if (format !== "npz" && options.array === undefined) return format;
  throw new FileError(input.name, undefined, "this is not a .npz file, which is a zip archive of named arrays");
}

/** Opens a file for the time that `read` takes. `pause` is awaited between chunks, so that a consumer can keep up. */
export function withMatrixFile<T>(
  source: Source,
  options: ReadOptions,
  read: (file: MatrixFile) => Promise<T>,
  pause?: () => Promise<void>,
): Promise<T> {
  const stated = checkFormat(options.format);
  function readPlain(opened: Input): Promise<T> {
    const input = paced(opened, pause);
    const format = formatOf(input, options);
    const scan = (onHeader: HeaderVisitor): Promise<MatrixInfo> =>
      format === "npy" ? scanNpy(input, onHeader) : scanMatrixMarket(input, options, onHeader);
    return read({ name: input.name, format, input, scan });
  }
  const readArchive = (): Promise<T> =>
    withArchive(source, async (opened) => {
      const archive = { ...opened, open: async (member: string) => paced(await opened.open(member), pause) };
      const { name } = archive;
      if (options.array === undefined && isSparseLayout(arrayNames(archive)))
        return read({ name, format: "npz", input: undefined, scan: (onHeader) => scanSparseNpz(archive, onHeader) });
      const input = await archive.open(memberFor(archive, options.array));
      const scan = async (onHeader: HeaderVisitor): Promise<MatrixInfo> => ({
        ...(await scanNpy(input, onHeader)),
        format: "npz",
      });
      return read({ name, format: "npz", input, scan });
    });
  return withInput(source, readPlain, (stated ?? "npz") === "npz" ? readArchive : undefined);
}
