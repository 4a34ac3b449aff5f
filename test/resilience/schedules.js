/** Unlucky schedules and unusual frames. None may hang. */
import assert from "node:assert/strict";
import { PlaceGroup } from "apgas";
import { GlobalLoadBalancer, TaskFrame } from "apgas/glb";
import { others } from "./support.js";

const sum = { reduce: (a, b) => a + b, initial: 0 };

export default {
  async "a frame that finds its bag empty only when it tries a task is backed up"() {
    const [a] = await others(1);
    class Countdown extends TaskFrame {
      items = [];
      total = 0;
      initTask() {
        this.items.push(10, 20);
      }
      runAtMostNTasks(n) {
        for (let i = 0; i < n; i++) {
          if (this.items.length === 0) return false;
          this.total += this.items.pop();
        }
        return true;
      }
      getTaskBag = () => ({ split: () => this.items.pop(), merge: (task) => this.items.push(task) });
      getReducer = () => sum;
      getResult = () => this.total;
    }
    assert.equal(
      (await new GlobalLoadBalancer({ group: PlaceGroup.of([0, a]) }).run(() => new Countdown())).result,
      60,
    );
  },
};
