// Branch and bound: each place prunes with the best value that any place has found.
import assert from "node:assert/strict";
import { balance } from "apgas/glb";

const capacity = 900;
const items = Array.from({ length: 40 }, (_, i) => 20 + ((i * 37) % 61))
  .map((weight, i) => ({ weight, value: weight + 8 + (i % 5) }))
  .sort((a, b) => b.value / b.weight - a.value / a.weight);

/** The most that could still be reached, if items could be cut. */
function ceiling({ next, room, value }) {
  if (next === items.length) return value;
  const item = items[next];
  if (item.weight > room) return value + (room * item.value) / item.weight;
  return ceiling({ next: next + 1, room: room - item.weight, value: value + item.value });
}

const { result, bound } = await balance({
  roots: [{ next: 0, room: capacity, value: 0, chosen: [] }],
  bound: { goal: "max", initial: 0 },
  run(node, push, context) {
    const { next, room, value, chosen } = node;
    const isBest = context.improve(value);
    if (Math.floor(ceiling(node)) > context.bound) {
      const item = items[next];
      push({ ...node, next: next + 1 });
      if (item.weight <= room)
        push({ next: next + 1, room: room - item.weight, value: value + item.value, chosen: [...chosen, next] });
    }
    return isBest ? { value, chosen } : undefined;
  },
  reduce: (a, b) => (b.value > a.value ? b : a),
  initial: { value: 0, chosen: [] },
});
console.log(result);

// Dynamic programming must agree.
const best = new Array(capacity + 1).fill(0);
for (const { weight, value } of items) {
  for (let room = capacity; room >= weight; room--) best[room] = Math.max(best[room], best[room - weight] + value);
}
assert.deepEqual([result.value, bound], [best[capacity], best[capacity]]);
