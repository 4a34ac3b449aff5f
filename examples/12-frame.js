// The full API: a frame over an interval of integers finds the longest Collatz chain that starts below 100,000.
import assert from "node:assert/strict";
import { GlobalLoadBalancer, IntervalBag, TaskFrame } from "apgas/glb";

class Collatz extends TaskFrame {
  bag = new IntervalBag();
  longest = { start: 1, steps: 0 };

  initTask({ rank }) {
    if (rank === 0) this.bag.add(1, 100_000);
  }

  runAtMostNTasks(n) {
    const [from, to] = this.bag.take(n);
    for (let start = from; start < to; start++) {
      let steps = 0;
      for (let x = start; x > 1; x = x % 2 ? 3 * x + 1 : x / 2) steps++;
      if (steps > this.longest.steps) this.longest = { start, steps };
    }
    return !this.bag.isEmpty;
  }

  getTaskBag() {
    return this.bag;
  }

  getReducer() {
    return (a, b) => (b.steps > a.steps ? b : a);
  }

  getResult() {
    return this.longest;
  }
}

const { result } = await new GlobalLoadBalancer().run(() => new Collatz());
console.log(result);
assert.deepEqual(result, { start: 77031, steps: 350 }); // OEIS A006877 and A006878
