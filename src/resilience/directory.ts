/**
 * Where the copies of a store's entries are, and the making of new ones when a holder goes. It lives at place 0, which
 * cannot die. No I/O.
 *
 * Each `set` writes copies under a new name, and the entry changes only when the directory takes that name. So a reader
 * gets the old value or the new one, whole, whoever dies in between.
 */

export interface Version {
  /** The name of its copies. */
  readonly name: number;
  /** The owner first. None, if all have died. */
  holders: number[];
  /** Places that were sent a copy by a holder that then died. They may have it, and must drop it with the entry. */
  unconfirmed?: number[];
  /** The keys of the entries that belong to this one, and go when it does. */
  readonly parts?: string[];
}

export interface DirectoryHost {
  /** The places that can take a copy, in order of id. */
  members(): readonly number[];
  isDead(place: number): boolean;
  /** Resolves to whether the second place now has a copy. */
  copy(name: number, from: number, to: number): Promise<boolean>;
  drop(name: number, place: number): void;
}

/** The places that should back up `place`, best first. The one half the ids away is likely to be on another machine. */
export function backupsFor(place: number, members: readonly number[]): number[] {
  const start = members.findIndex((member) => member > place) + Math.floor((members.length - 1) / 2);
  return members
    .map((_, i) => members[(start + members.length + i) % members.length])
    .filter((member) => member !== place);
}

export class Directory {
  private readonly entries = new Map<string, Version>();
  private repairing: Promise<void> = Promise.resolve();

  constructor(private readonly host: DirectoryHost) {}

  keys(): string[] {
    return [...this.entries.keys()];
  }

  /** The names of the copies that its entries have. */
  names(): number[] {
    return Array.from(this.entries.values(), ({ name }) => name);
  }

  find(key: string): Version | undefined {
    const version = this.entries.get(key);
    if (version) version.holders = version.holders.filter((place) => !this.host.isDead(place));
    return version;
  }

  commit(key: string, version: Version): void {
    this.delete(key);
    this.entries.set(key, version);
    if (!this.isSafe(version)) void this.repair();
  }

  delete(key: string): boolean {
    const old = this.find(key);
    for (const place of [...(old?.holders ?? []), ...(old?.unconfirmed ?? [])])
      this.host.drop((old as Version).name, place);
    for (const part of old?.parts ?? []) this.delete(part);
    return this.entries.delete(key);
  }

  private staying({ holders }: Version): number[] {
    return holders.filter((place) => this.host.members().includes(place));
  }

  private isSafe(version: Version): boolean {
    return this.staying(version).length >= Math.min(2, this.host.members().length);
  }

  /** Resolves when every entry that still has a copy has two, both at places that are neither dead nor retired. */
  repair(): Promise<void> {
    this.repairing = this.repairing.then(async () => {
      await Promise.all(this.keys().map((key) => this.repairEntry(key)));
    });
    return this.repairing;
  }

  private async repairEntry(key: string): Promise<void> {
    for (let version = this.find(key); version?.holders.length && !this.isSafe(version); version = this.find(key)) {
      const { name, holders } = version;
      const [from] = holders;
      const to = backupsFor(from, this.host.members()).find((place) => !holders.includes(place)) as number;
      const hasArrived = await this.host.copy(name, from, to);
      if (this.entries.get(key) !== version) this.host.drop(name, to);
      else if (hasArrived) version.holders.push(to);
      else version.unconfirmed = [...(version.unconfirmed ?? []), to];
    }
  }
}
