import { expect, it } from "vitest";
import { backupsFor, Directory } from "../../dist/src/resilience/directory.js";
import { Network } from "./network.js";

/** Every place writes its own key three times, as in checkpoints, while places die and copies are made again. */
async function simulate(seed, size) {
  const network = new Network(seed, { ordered: true });
  const ids = [...Array(size).keys()];
  const copies = ids.map(() => new Set());
  const heard = ids.map(() => new Set());
  const waiting = new Set();
  const membersAt = (id) => ids.filter((other) => !heard[id].has(other));

  /** Resolves to false if the other place dies first. */
  const call = (from, to, action) =>
    new Promise((resolve) => {
      if (heard[from].has(to)) return resolve(false);
      waiting.add({ from, to, resolve });
      network.send(from, to, async () => {
        if (heard[to].has(from)) return;
        const value = await action();
        network.send(to, from, () => resolve(value));
      });
    });
  const passOn = (name, from, to) => copies[from].has(name) && call(from, to, () => Boolean(copies[to].add(name)));
  const directory = new Directory({
    members: () => membersAt(0),
    isDead: (place) => heard[0].has(place),
    copy: (name, from, to) => call(0, from, () => passOn(name, from, to)),
    drop: (name, place) => network.send(0, place, () => copies[place].delete(name)),
  });
  network.killSome(size, 14 * size, (id, dead) => {
    heard[id].add(dead);
    for (const { from, to, resolve } of waiting) if (from === id && to === dead) resolve(false);
    if (id === 0) directory.repair();
  });

  const confirmed = ids.map(() => -1);
  const write = async (id) => {
    for (let name = 10 * id; name < 10 * id + 3; name++) {
      const holders = [id];
      copies[id].add(name);
      for (const backup of backupsFor(id, membersAt(id)))
        if (holders.length < 2 && (await passOn(name, id, backup))) holders.push(backup);
      await call(id, 0, () => directory.commit(`${id}`, { name, holders }));
      confirmed[id] = name;
    }
  };
  for (const id of ids) write(id);
  await network.runAsync();

  return ids.map((id) => {
    const { name = -1, holders } = directory.find(`${id}`) ?? {};
    expect(name, `seed ${seed}`).toBeGreaterThanOrEqual(network.dead.has(id) ? confirmed[id] : 10 * id + 2);
    if (!holders) return "unset";
    if (holders.length === 0) return `lost to ${network.dead.size} deaths`;
    expect(holders.filter((place) => copies[place].has(name)).length, `seed ${seed}`).toBe(
      Math.min(2, size - network.dead.size),
    );
    return "safe";
  });
}

it("keeps two copies of each entry's latest value, or knows it lost, on 1,000 schedules with deaths", async () => {
  const seen = new Set();
  for (let seed = 0; seed < 1000; seed++) for (const state of await simulate(seed, 3 + (seed % 4))) seen.add(state);
  expect(seen).toEqual(new Set(["safe", "unset", "lost to 2 deaths"]));
});
