import { expect, it } from "vitest";
import { Phaser } from "../../dist/src/runtime/clock/phaser.js";
import { Network } from "./network.js";

it("ends a phase only when every member has arrived, however late it is named, on 400 random schedules", () => {
  let phases = 0;
  for (let seed = 0; seed < 400; seed++) {
    const network = new Network(seed);
    const { random } = network;
    const phaser = new Phaser([0, 0]);
    const waiting = [];
    let made = 1;
    let working = 1;
    const work = (id) =>
      network.after(network.latency(), 0, () => {
        const children = Array.from({ length: made < 30 ? random.below(3) : 0 }, () => [made++, 0]);
        working += children.length;
        for (const [child] of children) work(child);
        const drops = random() < 0.3;
        network.send(0, 0, () => {
          working--;
          if (!drops) waiting.push(id);
          expect(phaser.arrive(id, children, drops), `seed ${seed}`).toBe(working === 0);
          if (working > 0) return;
          phases++;
          working = waiting.length;
          for (const member of waiting.splice(0)) work(member);
        });
      });
    work(0);
    network.run();
    expect(phaser.isEmpty).toBe(true);
  }
  expect(phases).toBeGreaterThan(2000);
});
