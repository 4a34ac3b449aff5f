/**
 * Finds out when no place can reach a distributed object any more.
 *
 * Holding a handle is a diffusing computation, so the ledger of `finish` serves here too: sending a handle is a spawn,
 * and the garbage collector's taking a place's last copy is the end of an activity. When the home's ledger is quiet,
 * no copy is left, at any place or in any message. Cycles through other places are not found.
 */

import { Anchor } from "../../codec/index.js";
import { Ledger } from "../finish/ledger.js";
import { homeOf } from "../ids.js";
import type { ReferenceCounter } from "../link.js";
import { Message } from "../messages.js";
import { handle, perSession, Session } from "../session.js";
import { IdleCollector } from "./idle-collector.js";

interface Entry {
  readonly key: number;
  readonly ledger: Ledger;
  anchor: WeakRef<Anchor> | undefined;
  /** The anchor's `attached`, kept while other places may bring the handle back. */
  pinned?: unknown;
  readonly onFree?: (key: number) => void;
}

class References implements ReferenceCounter {
  private readonly entries = new Map<number, Entry>();
  private readonly due = new Set<Entry>();
  private readonly idleCollector = new IdleCollector(() => !this.session.stopped && this.entries.size > 0);
  private readonly registry = new FinalizationRegistry<Entry>((entry) => {
    entry.ledger.active--;
    this.settleSoon(entry);
  });

  /** While orphans may yet report, nothing is freed. */
  private isHeld = false;

  constructor(private readonly session: Session) {}

  /** The dead place may have passed handles on. Those who have them turn to the objects' homes, as in a finish. */
  lose(place: number): void {
    for (const entry of this.entries.values()) {
      const { key, ledger } = entry;
      if (ledger.lose(place) > 0) this.settleSoon(entry);
      if (ledger.parent !== place) continue;
      ledger.parent = homeOf(key);
      this.session.link.send(ledger.parent, Message.AdoptHandle, [key]);
    }
  }

  adopted(key: number, from: number): void {
    this.entries.get(key)?.ledger.sentTo(from);
  }

  hold(isHeld: boolean): void {
    this.isHeld = isHeld;
    if (!isHeld) this.settle();
  }

  clear(): void {
    this.entries.clear();
  }

  /** A new object whose home is this place. */
  make(attached: unknown, onFree?: (key: number) => void): Anchor {
    const entry = { key: this.session.newKey(), ledger: new Ledger(true), anchor: undefined, onFree };
    const anchor = this.anchorOf(entry);
    anchor.attached = attached;
    return anchor;
  }

  private anchorOf(entry: Entry): Anchor {
    let anchor = entry.anchor?.deref();
    if (!anchor) {
      anchor = new Anchor(entry.key);
      anchor.attached = entry.pinned;
      entry.anchor = new WeakRef(anchor);
      entry.ledger.active++;
      this.entries.set(entry.key, entry);
      this.registry.register(anchor, entry);
      this.idleCollector.wake();
    }
    return anchor;
  }

  sent(anchor: Anchor, to: number): void {
    const entry = this.entries.get(anchor.key);
    // A handle from before `stop` has no entry. It arrives as one that has been disposed of.
    const counted = entry ?? { key: anchor.key, ledger: new Ledger(true), anchor: undefined };
    this.entries.set(anchor.key, counted);
    counted.ledger.sentTo(to);
    if (entry) entry.pinned = anchor.attached;
  }

  received(key: number, from: number): Anchor {
    const entry = this.entries.get(key) ?? { key, ledger: new Ledger(false), anchor: undefined };
    entry.ledger.receivedFrom(from);
    if (entry.ledger.owes) this.settleSoon(entry);
    return this.anchorOf(entry);
  }

  released(key: number, from: number, count: number): void {
    const entry = this.entries.get(key);
    if (!entry) return;
    entry.ledger.acknowledged(from, count);
    this.settleSoon(entry);
  }

  private settleSoon(entry: Entry): void {
    if (this.due.size === 0) queueMicrotask(() => this.settle());
    this.due.add(entry);
  }

  private settle(): void {
    if (this.isHeld) return;
    for (const entry of this.due) {
      const { key, ledger } = entry;
      ledger.settle((to, count) => this.session.link.send(to, Message.Release, [key, count]));
      if (!ledger.hasSent) entry.pinned = undefined;
      if (ledger.isQuiet && this.entries.delete(key)) entry.onFree?.(key);
    }
    this.due.clear();
  }
}

export const references = perSession((session) => new References(session));
Session.referenceCounter = references;

handle(Message.AdoptHandle, (session, from, [key]) => references(session).adopted(key, from));

handle(Message.Release, (session, from, [key, count]) => references(session).released(key, from, count));
