/** The parts of the load balancer's checkpoints on disk, as one place reads them. */
import { type Part, readPart } from "../../resilience/disk/files.js";
import { Survey } from "../../resilience/disk/inputs.js";
import { type ClassFinder, decodeValue } from "../../resilience/disk/values.js";

/** What a part holds. */
export interface Contents {
  readonly tasks: unknown[];
  readonly results: unknown[];
  /** The loot that was unconfirmed. */
  readonly transfers: unknown[];
}

export interface SavedShare {
  readonly part: Part;
  /** The positions of the part's transfers that no other part includes. */
  readonly inTransit: readonly number[];
}

export class PlaceDisk {
  readonly findClass: ClassFinder;

  /**
   * A later run finds the same classes in its function, its arguments and its new frame. They are looked for only when
   * one is needed, since that starts the inspector.
   */
  constructor(
    private readonly folder: string,
    call: unknown,
    frame: object,
  ) {
    const own = [frame, ...Object.values(frame)].map((part) => (typeof part === "function" ? part : part?.constructor));
    let survey: Survey | undefined;
    this.findClass = (name) => {
      survey ??= new Survey([call, own], { isForClasses: true });
      return survey.findClass(name);
    };
  }

  read({ part, inTransit }: SavedShare): Omit<Contents, "transfers"> {
    const { tasks, results, transfers } = decodeValue(readPart(this.folder, part), this.findClass) as Contents;
    return { tasks: [...tasks, ...inTransit.map((position) => transfers[position])], results };
  }
}
