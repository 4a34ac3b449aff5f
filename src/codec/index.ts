/** Turning values and functions into bytes, and back. It knows nothing of places. */
export { copyBytes, copyOf, Reader, Writer } from "./bytes.js";
export { copy } from "./copy.js";
export { decode, decodeAll } from "./decode.js";
export { Definition, importing, loadAll } from "./definition.js";
export { shouldDetach } from "./detaching.js";
export { encode, encodeAll, isLending } from "./encode.js";
export { encodeError } from "./errors.js";
export { Anchor, Parcel } from "./format.js";
export { prepareToDescribe, restoreFrames } from "./functions/describe.js";
export { markEntry, shareModule } from "./functions/references.js";
export { pack, TravelError, transient, unchanging, unpack } from "./hooks.js";
export { type TravelSize, travelSize } from "./measure.js";
export { merge, type Span } from "./segments.js";
