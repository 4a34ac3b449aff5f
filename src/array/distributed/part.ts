/** What one place holds of a distributed array. */
import { summaryOf } from "../../common/checks.js";
import { here } from "../../runtime/index.js";
import { IndexError, perAxis, showIndex, widthsOf } from "../checks.js";
import { GhostExchange } from "../ghosts/exchange.js";
import { checkImages, type GhostGeometry, haloOf } from "../ghosts/plan.js";
import { type AnyArray, type ArrayOptions, type Family, outside } from "../local-array.js";
import type { PerAxis } from "../rank.js";
import { boxOf } from "../space/iteration-space.js";
import type { AnySpace } from "../space/space.js";
import { cellsForStencils } from "../stencil/simd.js";
import { checkLength, checkType, type ElementType } from "../storage/elements.js";
import type { Stored } from "../storage/layout.js";
import { storageFor } from "../storage/operations.js";
import type { AnyPartition } from "./partition.js";

/** Options of a new distributed array. */
export interface DistArrayOptions<K extends ElementType = ElementType> extends Omit<ArrayOptions<K>, "shared"> {
  /** How many layers of its neighbours' elements each place can read, along all axes or each. The default is 0. */
  readonly ghost?: PerAxis<number>;
  /** Whether ghosts wrap round at the ends of all axes or each. Otherwise there are none beyond the ends. */
  readonly periodic?: PerAxis<boolean>;
}

export const OPTION_NAMES = ["type", "ghost", "periodic"];

/** Checked options. */
export interface Settings {
  readonly type: ElementType;
  readonly ghost: readonly number[];
  readonly periodic: readonly boolean[];
}

export const hasGhosts = ({ ghost }: Settings): boolean => ghost.some((width) => width > 0);

export function settingsFor(dist: AnyPartition, options: DistArrayOptions): Settings {
  const type = checkType(options.type ?? "float64");
  const ghost = widthsOf(options.ghost ?? 0, dist.rank, "the ghost width");
  const periodic = perAxis(options.periodic ?? false, dist.rank, "periodic");
  if (periodic.some((each) => typeof each !== "boolean")) {
    throw new TypeError(`Expected periodic to be true or false, but got ${summaryOf(options.periodic)}`);
  }
  const settings = { type, ghost, periodic };
  checkLength(type, Math.ceil(dist.region.size / dist.group.size));
  if (hasGhosts(settings)) checkImages(geometryOf(dist, settings, "Ghosts need"));
  return settings;
}

export function geometryOf(dist: AnyPartition, { ghost, periodic }: Settings, purpose: string): GhostGeometry {
  const regions: AnySpace[] = [dist.region, ...dist.group.ids.map((id) => dist.regionAt(id))];
  const odd = regions.find((region) => !region.isRect);
  if (odd) {
    const remedy = "Use a block, block-block or block-block-block distribution of a rectangle";
    throw new RangeError(`${purpose} a rectangular region in rectangular parts, but got ${odd}. ${remedy}`);
  }
  const [whole, ...blocks] = regions.map((region) => region.bounds);
  return { whole, blocks, widths: ghost, periodic };
}

export class Part {
  /** The points that this place owns. */
  readonly region: AnySpace;
  readonly stored: Stored;
  /** Over `region`, though its `get` and `set` reach the ghosts too. */
  readonly array: AnyArray;
  /** Over the ghosts as well. */
  readonly padded: AnyArray;
  readonly ghosts: GhostExchange;
  readonly isView: boolean;

  /** With `shared`, the part is a view of that storage. */
  constructor(
    readonly dist: AnyPartition,
    readonly settings: Settings,
    family: Family,
    shared?: Stored,
  ) {
    const member = dist.group.indexOf(here());
    const geometry = hasGhosts(settings) && member >= 0 ? geometryOf(dist, settings, "Ghosts need") : undefined;
    this.isView = shared !== undefined;
    this.region = dist.regionAt();
    const halo = geometry && boxOf(haloOf(geometry, member));
    const held = halo && halo.size > this.region.size ? halo : this.region;
    const explain = (index: number[]): IndexError => {
      if (held === this.region && !dist.region.contains(...index)) return outside(index, dist.region);
      const holds = `${held.isEmpty ? "nothing" : held}${held === this.region ? "" : " with its ghosts"}`;
      const where = dist.region.contains(...index)
        ? `It is at place ${dist.placeOf(...index).id}: read it there, through ghosts, or with the distributed array's get`
        : `It is outside the whole array, ${dist.region}`;
      const message = `Index ${showIndex(index)} is not at place ${here().id}, which holds ${holds}. ${where}`;
      return new IndexError(message, index, held.limits);
    };
    const isForStencils = !shared && geometry && settings.type === "float64";
    this.stored = shared ?? storageFor(held, settings.type, isForStencils ? cellsForStencils(held.size) : undefined);
    this.array = new family(this.region as never, this.stored, explain) as AnyArray;
    this.padded = held === this.region ? this.array : (new family(held as never, this.stored, explain) as AnyArray);
    this.ghosts = new GhostExchange(this.stored, dist.group, geometry);
  }
}
