/** What chemistry uses beyond the public API: warnings, files that are replaced whole, and huge pages. */
// biome-ignore-all lint/style/noRestrictedImports: this is the one file that may name them.

export { adviseHugePages } from "../../src/common/huge-pages.js";
export { warn } from "../../src/common/warnings.js";
export { batched, writeChunks } from "../../src/io/bytes.js";
