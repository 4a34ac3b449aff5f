/** Iterative algorithms on distributed matrices. */
export { LinearSvm, LogisticRegression, linearSvm, logisticRegression } from "./classifiers.js";

export { Iteration, type IterationOptions, type IterationProgress, type RunOptions } from "./iteration.js";
export { KMeans, type KMeansOptions, kMeans } from "./kmeans.js";
export type { LinearModelOptions } from "./linear-model.js";
export { LinearRegression, linearRegression } from "./linear-regression.js";
export { Nmf, type NmfOptions, nmf } from "./nmf.js";
export { PageRank, type PageRankOptions, pageRank } from "./pagerank.js";
export { PrincipalComponents, pca } from "./pca.js";
