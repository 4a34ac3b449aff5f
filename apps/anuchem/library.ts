/** The two services of the library that chemistry uses beyond its public API: warnings, and files that are replaced whole. */
// biome-ignore-all lint/style/noRestrictedImports: this is the one file that may name them.
export { warn } from "../../src/common/warnings.js";
export { batched, writeChunks } from "../../src/io/bytes.js";
