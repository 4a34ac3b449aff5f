/** Warnings about programs that run, but may not give their serial answer. */

/** What `APGAS_STRICT=1` throws in a warning's stead. It has the warning's `code`. */
class StrictError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}
StrictError.prototype.name = "ApgasWarning";

export interface Warning {
  /** Such as `APGAS_LOST_WRITE`. Node's `--disable-warning=CODE` silences it. */
  readonly code: string;
  /** Its first line names the variable and the remedy. */
  readonly message: string;
  /** Tells one spot in the user's source from another. */
  readonly spot: string;
}

const shown = new Set<string>();

/** A place other than 0 sets `send`, so that its warnings are shown at place 0, and once for all places. */
export const warningRoute: { send?: (warning: Warning) => void } = {};

const isStrict = (): boolean => /^(1|true)$/i.test(process.env.APGAS_STRICT?.trim() ?? "");

function isSilenced(code: string): boolean {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS ?? ""].join(" ");
  return new RegExp(`--disable-warning[= ]${code}\\b`).test(flags);
}

/** Node prints a warning in a later tick, which a program that calls `process.exit` at once would never reach. */
function show(code: string, message: string): void {
  const showNow = (): void => {
    process.emit("warning", Object.assign(new Error(message), { name: "ApgasWarning", code }));
  };
  process.emitWarning(message, { type: "ApgasWarning", code });
  process.once("exit", showNow);
  process.nextTick(() => process.off("exit", showNow));
}

/**
 * Shows an `ApgasWarning`, once for each code and spot.
 *
 * @throws The warning as an error, every time, under `APGAS_STRICT=1`, unless its code is silenced.
 */
export function warn(code: string, message: string, spot: string = message): void {
  if (isStrict() && !isSilenced(code)) throw new StrictError(code, message);
  const key = `${code} ${spot}`;
  if (shown.has(key)) return;
  shown.add(key);
  if (warningRoute.send) warningRoute.send({ code, message, spot });
  else show(code, message);
}
