/**
 * Counter-based random streams, which give the same numbers at any place.
 *
 * @module apgas/random
 */
/// <reference types="node" preserve="true" />
export { Random, type WritableList } from "./random.js";
