/** What the layers above may use of the runtime beyond its public API. */
export { census, currentActivity } from "./activity.js";
export { asyncAny } from "./dealing/async-any.js";
export { watchPlace } from "./each/at-each.js";
export { gatheringWithId } from "./each/gathering.js";
export { evacuators, replacementsLeft, replacePlace } from "./elastic.js";
export { checkFunction, unlessDead } from "./errors.js";
export { checkReducer } from "./finish/finish.js";
export { Ledger } from "./finish/ledger.js";
export { openError, spawner } from "./finish/scopes.js";
export { Journal, journal, type Span, type SpanKind, type Steal } from "./journal.js";
export { handle, Message } from "./messages.js";
export { checkNotImporting, perSession, runningSession, type Session, session, threads } from "./session.js";
export { coresEach, withDefaults, workersOfPlace } from "./settings.js";
export { encodeWork } from "./work.js";
