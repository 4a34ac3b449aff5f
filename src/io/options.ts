/** The options of each reader and writer. A misspelt one is refused, since it would change what is read in silence. */

export const TEXT = ["encoding"];
const DELIMITED = [...TEXT, "delimiter", "decimal", "header", "skip", "comments"];
export const EDGES = [...DELIMITED, "names", "weights"];
export const CSV = [...DELIMITED, "columns", "missing"];
export const READ_MATRIX = ["format", "array", ...CSV];

const NPY = ["dtype", "order", "byteOrder", "version"];
export const WRITE = {
  mtx: ["sparse", "field", "symmetry", "comment"],
  npy: NPY,
  npz: [...NPY, "compress"],
  csv: ["names", "delimiter", "decimal"],
};
