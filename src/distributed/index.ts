/** Data spread over places: what arrays and matrices both stand on. README.md beside this file is the guide. */
export { type Bounds, blockAt, blockWith, commonBounds, gridFor, placeGrids } from "./blocks.js";
export {
  collective,
  collectiveHere,
  isInside,
  type LocalOperand,
  runFromCaller,
  soloCommunicator,
} from "./collective.js";
export { Communicator, release } from "./communicator.js";
export { ExchangePlan } from "./exchange.js";
export { checkGroup, Layout, unionOf } from "./layout.js";
export { checksum, differenceOf, type Signature, signatureOf, signatureText } from "./signature.js";
export { DistributedStorage, distStorage, type PackedStorage, pinnedData } from "./storage.js";
