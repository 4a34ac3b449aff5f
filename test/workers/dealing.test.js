import { expect, test } from "vitest";
import { Dealer } from "../../dist/src/runtime/dealing/dealer.js";
import { Network } from "../simulation/network.js";

/** `loads[p]` tasks begin at place `p`. Each takes `cost`, and a place hears nothing while it runs one. */
function simulate(network, loads, cost) {
  const members = loads.map((_, id) => id);
  const outcome = { runs: new Array(loads.reduce((a, b) => a + b)).fill(0), dealt: 0, messages: 0, end: 0 };
  const send = (from, to, act) => {
    outcome.messages++;
    network.send(from, to, () => {
      nodes[to].inbox.push(act);
      if (!nodes[to].busy) turn(to);
    });
  };
  const nodes = members.map((id) => ({
    inbox: [],
    busy: false,
    dealer: new Dealer(id, members, {
      surplus: (to) => send(id, to, (dealer) => dealer.onSurplus(id)),
      starved: (to) => send(id, to, (dealer) => dealer.onStarved(id)),
      deal: (to, tasks) => {
        outcome.dealt += tasks.length;
        send(id, to, (dealer) => tasks.map((task) => dealer.add(task)));
      },
    }),
  }));
  function turn(id) {
    const node = nodes[id];
    for (const act of node.inbox.splice(0)) act(node.dealer);
    const task = node.dealer.next();
    node.busy = task !== undefined;
    if (!node.busy) return node.dealer.starve();
    outcome.runs[task]++;
    const time = cost();
    outcome.end = Math.max(outcome.end, network.now + time);
    network.after(time, id, () => turn(id));
  }
  let serial = 0;
  for (const id of members) for (let n = 0; n < loads[id]; n++) nodes[id].dealer.add(serial++);
  members.forEach(turn);
  network.run();
  return outcome;
}

test("each task runs once, whatever the delays and the order", () => {
  for (let seed = 0; seed < 200; seed++) {
    const network = new Network(seed);
    const loads = Array.from({ length: 1 + network.random.below(20) }, () => network.random.below(5) ** 3);
    const { runs } = simulate(network, loads, () => 300 * network.random());
    expect(runs.filter((count) => count !== 1)).toEqual([]);
  }
});

const steady = (loads) => simulate(new Network(1, { latency: () => 1, ordered: true }), loads, () => 100);

test("a skewed load spreads", () => {
  expect(steady([200, 0]).end).toBeLessThan((200 * 100) / 1.9);
  expect(steady([25_600, ...new Array(255).fill(0)]).end).toBeLessThan(1.5 * 100 * 100);
});

test("a balanced load stays at home, for two messages on each link", () => {
  const { dealt, messages } = steady(new Array(16).fill(50));
  expect([dealt, messages]).toEqual([0, 2 * 16 * 4]);
});
