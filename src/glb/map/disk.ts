/** A parallel map's checkpoints on disk. Its results are all at the caller, so each checkpoint adds a part with the new ones. */
import { type Part, readPart, writePart } from "../../resilience/disk/files.js";
import { CheckpointFolder } from "../../resilience/disk/folder.js";
import { capturesOf, digestsOf, Survey, statedInputs } from "../../resilience/disk/inputs.js";
import { type ClassFinder, decodeValue, encodeValue } from "../../resilience/disk/values.js";
import type { MapOptions } from "./options.js";
import type { List } from "./protocol.js";
import type { Results } from "./run.js";

/** The results of consecutive items. */
export type Stretch = Pick<Results, "from" | "values">;

export class MapDisk {
  private parts: readonly Part[];
  private unsaved: Stretch[] = [];
  private saving: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly folder: CheckpointFolder,
    private readonly findClass: ClassFinder,
  ) {
    this.parts = folder.readIndex<{ parts: Part[] }>()?.parts ?? [];
  }

  static async open(items: List, fn: object, options: MapOptions): Promise<MapDisk> {
    const { inputs: stated } = options;
    const captures = capturesOf(fn).map(([name, value]) => [`\`${name}\``, value] as const);
    const rest = stated === undefined ? [...captures, ["the function", fn] as const] : statedInputs(stated);
    const inputs = await digestsOf([["the items", items], ...rest]);
    const { findClass } = new Survey([fn, stated, items], { isForClasses: true });
    const folder = new CheckpointFolder(options, { kind: "parallelMap", inputs });
    try {
      return new MapDisk(folder, findClass);
    } catch (error) {
      folder.close();
      throw error;
    }
  }

  /** What earlier runs have done, in order. */
  read(): Stretch[] {
    const all = this.parts.flatMap(
      (part) => decodeValue(readPart(this.folder.path, part), this.findClass) as Stretch[],
    );
    return all.sort((a, b) => a.from - b.from);
  }

  /** An item that has failed is not saved, so that the next run tries it again. */
  add({ from, values, errors }: Results): void {
    let start = 0;
    for (const end of [...Array.from(errors.keys(), (index) => index - from), values.length]) {
      if (end > start)
        this.unsaved.push({ from: from + start, values: errors.size > 0 ? values.slice(start, end) : values });
      start = end + 1;
    }
  }

  save(): Promise<unknown> {
    this.saving = this.saving.then(async () => {
      const { length } = this.unsaved;
      let { parts } = this;
      const isSaved = await this.folder.save(async (to) => {
        if (length > 0) parts = [...parts, writePart(to, encodeValue(this.unsaved, this.findClass).pieces)];
        return { index: { parts }, parts };
      });
      if (!isSaved) return;
      this.parts = parts;
      this.unsaved = this.unsaved.slice(length);
    });
    return this.saving;
  }

  /** Saves what is new, also after a failure, and lets go of the folder. */
  async close(): Promise<void> {
    this.folder.onDue = undefined;
    try {
      await this.saving;
      if (this.unsaved.length > 0) await this.save();
    } finally {
      this.folder.close();
    }
  }
}
