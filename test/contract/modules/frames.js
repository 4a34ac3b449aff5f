import { IntervalBag, TaskFrame } from "apgas/glb";

/** Sums the squares below `count`, each place starting with a share. */
export class SquaresFrame extends TaskFrame {
  bag = new IntervalBag();
  sum = 0;

  constructor(count) {
    super();
    this.count = count;
  }

  initTask({ rank, size }) {
    this.bag.add(Math.floor((this.count * rank) / size), Math.floor((this.count * (rank + 1)) / size));
  }

  runAtMostNTasks(n) {
    const [from, to] = this.bag.take(n);
    for (let i = from; i < to; i++) this.sum += i * i;
    return !this.bag.isEmpty;
  }

  getTaskBag() {
    return this.bag;
  }

  getReducer() {
    return (a, b) => a + b;
  }

  getResult() {
    return this.sum;
  }
}
