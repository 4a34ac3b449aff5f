/** Turning values and functions into bytes, and back. It knows nothing of places. */
import "../common/installation.js";

export { Arrival, type Receiver } from "./arrival.js";
export { copyBytes, copyOf, Reader, Writer } from "./bytes.js";
export { CallObjects } from "./call-objects.js";
export { copy } from "./copy.js";
export { decode, decodeAll, decodeData } from "./decode.js";
export { cameAsSource, Definition, importing, loadAll } from "./definition.js";
export { shouldDetach } from "./detaching.js";
export { encode, encodeAll, isLending, sharesObjects } from "./encode.js";
export type { Encoding } from "./encoder.js";
export { encodeError } from "./errors.js";
export { fingerprint, Hash } from "./fingerprint.js";
export { Anchor, Parcel } from "./format.js";
export type { ClassTable } from "./functions/classes.js";
export { prepareToDescribe } from "./functions/describe.js";
export { restoreFrames } from "./functions/frames.js";
export { isHandle, pack, TravelError, transient, unchanging, unpack } from "./hooks.js";
export { type TravelSize, travelSize } from "./measure.js";
export { markEntry } from "./modules/files.js";
export { shareModule } from "./modules/references.js";
export { contentsOf, exportAddress, overwriteExport } from "./modules/setting.js";
export { warnOfReplay } from "./modules/staleness.js";
export { classesOf } from "./plans.js";
export { merge, type Span, shareWithThreads } from "./segments.js";
export { CapturedObjects, lazyOutput } from "./writes/lost.js";
export { racedArray } from "./writes/patterns.js";
export { traceAccesses } from "./writes/trace.js";
