/** The process that compiles in the background. Its argument is the cache's folder. */
import { Cache } from "./cache.js";
import { workThroughQueue } from "./queue.js";

workThroughQueue(new Cache(process.argv[2]));
