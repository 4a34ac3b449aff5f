/**
 * Decides, at the caller, which place runs which items of a map. No I/O, and no clock.
 *
 * Every unfinished item is in exactly one queue: that of the unassigned, or that of one place. It leaves a place's queue
 * with its result, when the place returns it, or when the place is removed. So each item has exactly one result.
 */
import type { Range } from "./protocol.js";

/** Consecutive items, which all lie in one `block` of the source. */
export interface Chunk<Block> extends Range {
  readonly block: Block;
}

export interface SchedulerHost<Block> {
  /** Sends the items to the place, and returns how many bytes that took. */
  assign(place: number, chunk: Chunk<Block>): number;
  recall(place: number): void;
}

/** A place holds no more than this, unless that is fewer than two items. */
const MOST_BYTES_AHEAD = 2 ** 22;
const MOST_CHUNK_BYTES = 2 ** 18;
const MOST_CHUNK_ITEMS = 30_000;
const LEAST_CHUNK_MS = 1;
/** So many items for each place count as an end of the list. */
const END_ITEMS = 8;
/** While the caller is free to answer at once, a place holds work for about this long. */
const AHEAD_MS = 20;
/** Items up to this size, such as numbers, cost next to nothing to send again after a recall. */
const SMALL_ITEM_BYTES = 16;
/** About what a message takes beside its items. */
const MESSAGE_BYTES = 96;

interface Assigned<Block> extends Chunk<Block> {
  readonly bytesPerItem: number;
}

class PlaceQueue<Block> {
  readonly chunks: Assigned<Block>[] = [];
  count = 0;
  bytes = 0;
  msPerItem = Infinity;
  isRecalled = false;
  /** It finishes what it holds, and gets no more. */
  isLeaving = false;

  /** The range lies within one chunk, since a place never joins chunks. */
  take({ from, to }: Range): Chunk<Block> {
    const position = this.chunks.findIndex((chunk) => chunk.from <= from && from < chunk.to);
    const chunk = this.chunks[position];
    const rest = [
      { ...chunk, to: from },
      { ...chunk, from: to },
    ];
    this.chunks.splice(position, 1, ...rest.filter((part) => part.to > part.from));
    this.count -= to - from;
    this.bytes -= (to - from) * chunk.bytesPerItem;
    return { from, to, block: chunk.block };
  }
}

export class Scheduler<Block> {
  /** Items that have been added and have no result yet. */
  unfinished = 0;
  /** No more items will be added. */
  isClosed = false;
  /** Of the latest chunk that was sent. */
  bytesPerItem = 0;
  private readonly queues = new Map<number, PlaceQueue<Block>>();
  /** In order of index. */
  private unassigned: Chunk<Block>[] = [];
  private unassignedCount = 0;
  /** Chunks grow with this, which starts again from 0 where slow items may lie together. */
  private assignedCount = 0;

  constructor(
    private readonly caller: number,
    private readonly host: SchedulerHost<Block>,
  ) {}

  /** The places that get items. */
  get places(): number[] {
    return [...this.queues].flatMap(([place, queue]) => (queue.isLeaving ? [] : place));
  }

  has(place: number): boolean {
    return this.queues.has(place);
  }

  holdsItems(place: number): boolean {
    return (this.queues.get(place)?.count ?? 0) > 0;
  }

  addPlace(place: number): void {
    this.queues.set(place, new PlaceQueue());
  }

  /** The place is to leave when it has run or returned what it holds. */
  dismissPlace(place: number): void {
    const queue = this.queues.get(place);
    if (queue) queue.isLeaving = true;
  }

  /** The place is gone, and what it holds goes to others. Nothing more of it must be passed on to this scheduler. */
  removePlace(place: number): void {
    this.unassign(this.queues.get(place)?.chunks ?? []);
    this.queues.delete(place);
  }

  addItems(chunk: Chunk<Block>): void {
    if (chunk.to === chunk.from) return;
    this.unassigned.push(chunk);
    this.unassignedCount += chunk.to - chunk.from;
    this.unfinished += chunk.to - chunk.from;
  }

  /** Results have come for a range. Returns the block that holds its items. */
  onResults(place: number, range: Range, msPerItem: number): Block {
    const queue = this.queues.get(place) as PlaceQueue<Block>;
    queue.msPerItem = msPerItem;
    this.unfinished -= range.to - range.from;
    return queue.take(range).block;
  }

  onReturned(place: number, ranges: readonly Range[], followSlowItem: boolean): void {
    const queue = this.queues.get(place) as PlaceQueue<Block>;
    queue.isRecalled = false;
    const chunks = ranges.map((range) => queue.take(range));
    if (followSlowItem) this.assignedCount = 0;
    this.unassign(followSlowItem ? chunks.flatMap((chunk) => this.withSingleHeads(chunk)) : chunks);
  }

  /** Any returned range may begin right behind the slow item, so its first items go one to each place. */
  private withSingleHeads({ from, to, block }: Chunk<Block>): Chunk<Block>[] {
    const rest = Math.min(to, from + this.queues.size);
    const heads = Array.from({ length: rest - from }, (_, n) => ({ from: from + n, to: from + n + 1, block }));
    return rest < to ? [...heads, { from: rest, to, block }] : heads;
  }

  private unassign(chunks: readonly Chunk<Block>[]): void {
    for (const { from, to } of chunks) this.unassignedCount += to - from;
    this.unassigned = [...chunks, ...this.unassigned].sort((a, b) => a.from - b.from);
  }

  /** Call it after any change. It fills the places' queues, and recalls items if one stays empty. */
  schedule(): void {
    const working = [...this.queues].filter(([, queue]) => !queue.isLeaving);
    const callerWorks = working.some(([place]) => place === this.caller);
    // In rounds, the emptiest first. Among equals the caller comes last: while it runs an item it can assign none.
    working.sort(([a, x], [b, y]) => x.count - y.count || Number(a === this.caller) - Number(b === this.caller));
    for (let assigned = true; assigned && this.unassignedCount > 0; ) {
      assigned = false;
      const size = this.chunkSize(working.map(([, queue]) => queue));
      for (const [place, queue] of working) {
        const depth = this.depthFor(queue, working.length, callerWorks);
        const room = depth - queue.count;
        const isFull = queue.count >= 2 && queue.bytes >= MOST_BYTES_AHEAD;
        // Waiting for room for a good part of the queue keeps the messages few.
        if (isFull || this.unassignedCount === 0 || room < Math.min(size, this.unassignedCount, depth / 4)) continue;
        this.assign(place, queue, Math.min(size, room));
        assigned = true;
      }
    }
    const someAreIdle = working.some(([, queue]) => queue.count === 0);
    for (const [place, queue] of this.queues) {
      if (queue.isRecalled || queue.count < 2 || !(someAreIdle || queue.isLeaving)) continue;
      queue.isRecalled = true;
      this.host.recall(place);
    }
  }

  /**
   * Chunks are single items at both ends of the list, where a sorted one has its slowest, and large in the middle. They
   * change size gently near the ends, and fast further in, since each costs two messages.
   */
  private chunkSize(queues: readonly PlaceQueue<Block>[]): number {
    const behind = this.assignedCount / queues.length;
    const ahead = this.unassignedCount / queues.length;
    const fromStart = behind < END_ITEMS ? behind / 2 : 3 * behind;
    const toEnd = !this.isClosed ? Math.ceil(ahead) : ahead < 2 * END_ITEMS ? ahead / 2 : (3 * ahead) / 4;
    // Once every place has found the items fast, those that come back from a recall are not worth cutting finely.
    const worthSending = LEAST_CHUNK_MS / Math.max(...queues.map(({ msPerItem }) => msPerItem));
    const size = Math.min(fromStart, Math.max(toEnd, Math.min(worthSending, ahead)));
    return Math.max(1, Math.floor(Math.min(size, MOST_CHUNK_ITEMS, MOST_CHUNK_BYTES / this.bytesPerItem)));
  }

  /** How many items a place should hold. */
  private depthFor({ msPerItem }: PlaceQueue<Block>, places: number, callerWorks: boolean): number {
    const share = Math.ceil(this.unfinished / places);
    if (!callerWorks) return Math.min(share, msPerItem > AHEAD_MS ? 1 : Math.max(2, Math.floor(AHEAD_MS / msPerItem)));
    // The caller may be deaf for as long as its next item takes, so the others hold much of their share in advance. Of
    // larger items they hold half, which makes it rare for one to be recalled and sent again.
    return this.bytesPerItem <= SMALL_ITEM_BYTES ? share : Math.min(share, Math.max(2, Math.ceil(share / 2)));
  }

  private assign(place: number, queue: PlaceQueue<Block>, most: number): void {
    const { from, to: end, block } = this.unassigned[0];
    const to = Math.min(end, from + most);
    if (to === end) this.unassigned.shift();
    else this.unassigned[0] = { from: to, to: end, block };
    const count = to - from;
    const bytes = Math.max(count, this.host.assign(place, { from, to, block }) - MESSAGE_BYTES);
    this.bytesPerItem = bytes / count;
    this.unassignedCount -= count;
    this.assignedCount += count;
    queue.chunks.push({ from, to, block, bytesPerItem: this.bytesPerItem });
    queue.count += count;
    queue.bytes += bytes;
    queue.isRecalled = false;
  }
}
