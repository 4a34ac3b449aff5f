/** Peers are a package of their own, below the suites: a package.json above those would hide `apgas` from them. */
export { array, linalg, matmul } from "numpy-ts";
