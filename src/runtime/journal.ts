/** What a place does while a recording is on, in bounded memory. While none is, each hook is one test of a field. */

/** `balancing` is a place's whole part in a load balancer's run, and `tasks` a stretch of it with work in the bag. */
export type SpanKind = "activity" | "collective" | "balancing" | "tasks" | "awaiting";

/** A stretch of time, in seconds. */
export interface Span {
  readonly kind: SpanKind;
  name: string;
  readonly start: number;
  end: number;
}

/** Work that came from another place. */
export interface Steal {
  readonly time: number;
  readonly victim: number;
  readonly byLifeline: boolean;
}

const MOST_SPANS = 8192;
const MOST_STEALS = 2048;
const BINS = 1024;

/** The journal that is being written here, if any. */
export const journal: { open: Journal | undefined } = { open: undefined };

export class Journal {
  readonly origin = performance.now();
  /** Past the limit, the longest are kept. */
  spans: Span[] = [];
  spanCount = 0;
  /** Past the limit, every second one is kept, then every fourth, and so on. */
  steals: Steal[] = [];
  stealCount = 0;
  /** The seconds spent busy, and waiting in collectives, in bins that widen as the run goes on. These miss nothing. */
  readonly busy: Float64Array = new Float64Array(BINS);
  readonly waiting: Float64Array = new Float64Array(BINS);
  binSeconds = 2 ** -17;
  /** The span that began last, which may be given a better name. */
  latest: Span | undefined;
  private readonly depth = { activity: 0, collective: 0, balancing: 0, tasks: 0, awaiting: 0 };
  /** How many collectives are computing, and not waiting for a message. */
  private computing = 0;
  private shortest = 0;
  private stride = 1;
  private accounted = 0;

  /** The main program is no activity. Its place is busy whenever it awaits no other. */
  constructor(private readonly runsMain: boolean) {}

  /** Returns the function that ends the span. */
  begin(kind: SpanKind): () => void {
    const span: Span = { kind, name: kind, start: this.advance(), end: 0 };
    this.latest = span;
    this.depth[kind]++;
    return () => {
      if (journal.open !== this) return;
      span.end = this.advance();
      this.depth[kind]--;
      this.keep(span);
    };
  }

  /** Counts the time within a collective as busy, until the function that it returns is called. It makes no span. */
  beginComputing(): () => void {
    this.advance();
    this.computing++;
    return () => {
      if (journal.open !== this) return;
      this.advance();
      this.computing--;
    };
  }

  steal(victim: number, byLifeline: boolean): void {
    if (this.stealCount++ % this.stride !== 0) return;
    if (this.steals.push({ time: this.advance(), victim, byLifeline }) < MOST_STEALS) return;
    this.steals = this.steals.filter((_, i) => i % 2 === 0);
    this.stride *= 2;
  }

  /** Books the time since the last change, and returns the present. */
  advance(): number {
    const now = (performance.now() - this.origin) / 1000;
    while (now >= BINS * this.binSeconds) this.widen();
    const [bins, width] = [this.state(), this.binSeconds];
    for (let i = Math.floor(this.accounted / width); bins && i * width < now; i++)
      bins[i] += Math.min(now, (i + 1) * width) - Math.max(this.accounted, i * width);
    this.accounted = now;
    return now;
  }

  private state(): Float64Array | undefined {
    const { activity, collective, balancing, tasks, awaiting } = this.depth;
    if (balancing > 0) return tasks > 0 ? this.busy : undefined;
    if (collective > 0) return this.computing > 0 ? this.busy : this.waiting;
    return activity > 0 || (this.runsMain && awaiting === 0) ? this.busy : undefined;
  }

  private widen(): void {
    for (const bins of [this.busy, this.waiting]) {
      for (let i = 0; i < BINS / 2; i++) bins[i] = bins[2 * i] + bins[2 * i + 1];
      bins.fill(0, BINS / 2);
    }
    this.binSeconds *= 2;
  }

  private keep(span: Span): void {
    const length = ({ start, end }: Span): number => end - start;
    this.spanCount++;
    if (length(span) < this.shortest || this.spans.push(span) < MOST_SPANS) return;
    this.spans = this.spans.sort((a, b) => length(b) - length(a)).slice(0, MOST_SPANS / 2);
    this.shortest = length(this.spans[MOST_SPANS / 2 - 1]);
  }
}
