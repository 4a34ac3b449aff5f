/** The one progress bar, of parallel maps, the load balancer and the commands. cli-progress is loaded only to draw one. */
import { createRequire } from "node:module";
import type * as CliProgress from "cli-progress";

export interface ProgressState {
  /** What is going on, such as "Reading graph.txt". */
  readonly label?: string;
  /** Without it, only the label and the elapsed time show. */
  readonly done?: number;
  /** With it, there is a bar and the time left. */
  readonly total?: number;
  /** What is counted, in the plural. */
  readonly unit?: string;
}

export interface ProgressBar {
  update(state: ProgressState): void;
  /** With `keep`, the last state stays on the screen. */
  stop(options?: { keep: boolean }): void;
}

/** Where the line is drawn. */
export interface Screen {
  readonly columns: number;
  /** Replaces the line. */
  draw(line: string): void;
  /** Leaves the line, and goes to the next. */
  newline(): void;
}

export const ERASE_LINE = "\r\x1b[K";
const BAR_WIDTH = 20;

const isNotebook = (): boolean => "__tslab__" in globalThis;
export const isTerminal = (): boolean => process.stderr.isTTY === true && process.env.TERM !== "dumb";

/** Such as 0:07, or 1:02:03. */
function clock(seconds: number): string {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const padded = (value: number): string => String(value).padStart(2, "0");
  return `${hours > 0 ? `${hours}:${padded(minutes)}` : minutes}:${padded(rest)}`;
}

const grouped = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");

function rate(perSecond: number): string {
  const power = Math.max(0, Math.min(3, Math.floor(Math.log10(perSecond) / 3)));
  return `${Number((perSecond / 1000 ** power).toPrecision(3))}${["", "k", "M", "G"][power]}/s`;
}

/** Draws on a screen until it is stopped. It does not keep the process alive. */
export function drawProgress(screen: Screen): ProgressBar {
  const { SingleBar, Format, Presets }: typeof CliProgress = createRequire(import.meta.url)("cli-progress");
  let state: ProgressState = {};
  /** When counting began, which may be after a stage that has no count. */
  let countedFrom = Date.now();

  const format: CliProgress.GenericFormatter = (options, { progress, eta, startTime }) => {
    const { label, done, total, unit } = state;
    const now = Date.now();
    // A label may hold a file's name, which must not be able to send commands to the terminal.
    const parts = label ? [label.replace(/\p{Cc}/gu, " ")] : [];
    if (done !== undefined) {
      if (total !== undefined) parts.push(`${Format.BarFormat(progress, options)} ${Math.floor(100 * progress)}%`);
      parts.push(`${grouped(done)}${total === undefined ? "" : `/${grouped(total)}`}${unit ? ` ${unit}` : ""}`);
      if (done > 0) parts.push(rate((1000 * done) / Math.max(1, now - countedFrom)));
    }
    // Until there is a rate, cli-progress gives a word for the time left.
    const hasTimeLeft = done && total !== undefined && done < total && typeof eta === "number";
    parts.push(hasTimeLeft ? `${clock(eta)} left` : `${clock((now - startTime) / 1000)} elapsed`);
    return parts.join("  ");
  };

  // cli-progress's own terminal saves and restores the cursor, which a notebook cannot, and which scrolling spoils.
  const terminal = {
    isTTY: () => true,
    getWidth: () => screen.columns,
    write: (line: string) => screen.draw(line.slice(0, screen.columns - 1)),
    ...Object.fromEntries(
      ["cursorSave", "cursorRestore", "cursorTo", "clearRight", "newline"].map((name) => [name, () => {}]),
    ),
  };
  const settings = { format, terminal, barsize: BAR_WIDTH, linewrap: true, forceRedraw: true, etaBuffer: 600 };
  const bar = new (class extends SingleBar {
    declare timer: NodeJS.Timeout | null;
    override render(): void {
      super.render();
      this.timer?.unref();
    }
  })(settings, Presets.shades_classic);

  let hasStarted = false;
  return {
    update(next) {
      if (state.done === undefined) countedFrom = Date.now();
      state = next;
      if (!hasStarted) bar.start(next.total ?? 0, next.done ?? 0);
      hasStarted = true;
      bar.setTotal(next.total ?? 0);
      bar.update(next.done ?? 0);
    },
    stop({ keep } = { keep: false }) {
      bar.stop();
      if (keep) screen.newline();
      else screen.draw("");
    },
  };
}

/**
 * Has `around` run each write to the terminal, so that it can take the bar out of the way. Returns the function that
 * undoes it.
 */
export function interceptWrites(around: (write: () => boolean) => boolean): () => void {
  const undo = [process.stdout, process.stderr]
    .filter((stream) => stream.isTTY)
    .map((stream) => {
      const { write } = stream;
      const own = Object.getOwnPropertyDescriptor(stream, "write");
      const intercepted = (...args: unknown[]): boolean => around(() => Reflect.apply(write, stream, args));
      stream.write = intercepted;
      return (): void => {
        if (stream.write !== intercepted) return;
        if (own) Object.defineProperty(stream, "write", own);
        else Reflect.deleteProperty(stream, "write");
      };
    });
  return () => {
    for (const step of undo) step();
  };
}

/** There is one line to draw on, so of calls that overlap only the first has a bar. */
let isShowing = false;

/** A bar on standard error, if that is a terminal or a notebook's cell. Otherwise nothing. */
export function showProgress(first: ProgressState): ProgressBar | undefined {
  if (isShowing || !(isTerminal() || isNotebook())) return undefined;
  const { stderr } = process;
  const write = stderr.write.bind(stderr);
  let width = 0;
  const screen: Screen = {
    get columns() {
      return stderr.columns || 80;
    },
    draw(line) {
      // A notebook knows the carriage return, but no escape codes.
      write(isNotebook() ? `\r${line.padEnd(width)}` : `\r${line}\x1b[K`);
      width = line.length;
    },
    newline: () => void write("\n"),
  };
  const restore = interceptWrites((writeOutput) => {
    if (width > 0) screen.draw("");
    return writeOutput();
  });
  const bar = drawProgress(screen);
  isShowing = true;
  bar.update(first);
  return {
    update: bar.update,
    stop(options) {
      bar.stop(options);
      restore();
      isShowing = false;
    },
  };
}
