/** The pairs of leaves whose atoms meet directly. They are noted first, so that each leaf meets all its partners in one go. */
export class NearList {
  private pairs = new Int32Array(1024);
  private length = 0;

  add(leaf: number, partner: number): void {
    if (this.length === this.pairs.length) {
      const larger = new Int32Array(2 * this.length);
      larger.set(this.pairs);
      this.pairs = larger;
    }
    this.pairs[this.length++] = leaf;
    this.pairs[this.length++] = partner;
  }

  /** The partners of box b, of so many boxes, are from `starts[b]` up to `starts[b + 1]`. */
  byLeaf(boxes: number): { starts: Int32Array; partners: Int32Array } {
    const { pairs, length } = this;
    const starts = new Int32Array(boxes + 1);
    for (let k = 0; k < length; k += 2) starts[pairs[k] + 1]++;
    for (let box = 0; box < boxes; box++) starts[box + 1] += starts[box];
    const [next, partners] = [starts.slice(), new Int32Array(length / 2)];
    for (let k = 0; k < length; k += 2) partners[next[pairs[k]]++] = pairs[k + 1];
    return { starts, partners };
  }
}
