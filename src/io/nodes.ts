/** Numbering the nodes of a graph from 0. */
import { checkNodes, limits } from "./limits.js";

/** Ids are looked up in a table while they span at most this many times their number. */
const TABLE_SPREAD = 4;

/** Numbers the ids from 0 in ascending order. `ends` holds each id once or more. */
export function renumber(file: string, ends: Float64Array): { nodes: number[]; indexOf: (id: number) => number } {
  let least = Infinity;
  let most = -Infinity;
  for (let at = 0; at < ends.length; at++) {
    least = Math.min(least, ends[at]);
    most = Math.max(most, ends[at]);
  }
  const nodes: number[] = [];
  function add(id: number): number {
    checkNodes(file, nodes.length + 1, limits.nodes);
    return nodes.push(id) - 1;
  }
  if (ends.length > 0 && most - least < TABLE_SPREAD * ends.length) {
    const table = new Int32Array(most - least + 1);
    for (let at = 0; at < ends.length; at++) table[ends[at] - least] = 1;
    for (let at = 0; at < table.length; at++) if (table[at]) table[at] = add(least + at);
    return { nodes, indexOf: (id) => table[id - least] };
  }
  for (const id of ends.toSorted()) if (id !== nodes[nodes.length - 1]) add(id);
  function indexOf(id: number): number {
    let low = 0;
    for (let high = nodes.length - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if (nodes[middle] < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
  return { nodes, indexOf };
}

/** Numbers the nodes that have names, in order of appearance. */
export class NodeNames {
  private readonly numbers = new Map<string, number>();

  constructor(private readonly file: string) {}

  /** An id that is a number stays as it is. */
  numberOf(id: number | string): number {
    if (typeof id === "number") return id;
    const { numbers } = this;
    const known = numbers.get(id);
    if (known !== undefined) return known;
    checkNodes(this.file, numbers.size + 1, limits.namedNodes);
    // A piece of a string keeps the whole of it alive, which here would be the text of the file.
    numbers.set(structuredClone(id), numbers.size);
    return numbers.size - 1;
  }

  all(): string[] {
    return [...this.numbers.keys()];
  }
}

/** The nodes of a file, and each one's index. They are 1 to `count` in a matrix, or else the names, or else the ids. */
export function numberNodes(
  file: string,
  names: string[],
  count: number | undefined,
  ids: Float64Array,
): { nodes: number[] | string[]; indexOf: (id: number) => number } {
  if (count !== undefined) return { nodes: Array.from({ length: count }, (_, at) => at + 1), indexOf: (id) => id - 1 };
  return names.length > 0 ? { nodes: names, indexOf: (index) => index } : renumber(file, ids);
}
