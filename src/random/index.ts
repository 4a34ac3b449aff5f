/**
 * Counter-based random streams, which give the same numbers at any place.
 *
 * @module apgas/random
 */
export { Random, type WritableList } from "./random.js";
