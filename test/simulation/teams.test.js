import { expect, it } from "vitest";
import { gatherVotes } from "../../dist/src/runtime/team/agreement.js";
import { Channel } from "../../dist/src/runtime/team/channel.js";
import * as collectives from "../../dist/src/runtime/team/collectives.js";
import { Failure } from "../../dist/src/runtime/team/tree.js";
import { Network } from "./network.js";

/** Runs `member(run, rank)` at every rank. Gives what each survivor ended with, or "waiting". */
async function simulate(network, size, member, { kills = false, tolerant = false } = {}) {
  const members = [...Array(size).keys()];
  const heard = members.map(() => new Set());
  const wireOf = (id) => ({
    send(to, serial, value) {
      const sent = value instanceof Failure ? new Failure(value.reason) : structuredClone(value);
      network.send(id, to, () => heard[to].has(id) || channels[to].deliver(id, serial, sent));
    },
    lossAmong: (places) => (places.some((place) => heard[id].has(place)) ? new Failure("it died") : undefined),
  });
  const channels = members.map((id) => new Channel(wireOf(id), tolerant));
  if (kills) network.killSome(size, 6 * size, (id, dead) => heard[id].add(dead) && channels[id].checkLosses());
  const outcomes = members.map(() => "waiting");
  for (const rank of members) {
    network.after(network.latency(), rank, async () => {
      outcomes[rank] = await member((collective) => channels[rank].run(members, rank, collective), rank).catch(
        (error) => error,
      );
    });
  }
  await network.runAsync();
  return outcomes.filter((_, rank) => !network.dead.has(rank));
}

const concat = (a, b) => a + b;
const name = (rank) => `${rank},`;

it("gives what a plain loop gives, for every size and root, with several collectives under way", async () => {
  for (let seed = 0; seed < 60; seed++) {
    const size = 1 + (seed % 20);
    const network = new Network(seed, { ordered: true });
    const root = network.random.below(size);
    const names = Array.from({ length: size }, (_, rank) => name(rank));
    const outcomes = await simulate(network, size, (run, rank) =>
      Promise.all([
        run((line) => collectives.broadcast(line, name(rank), root)),
        run((line) => collectives.scatter(line, "scatter", () => names, root)),
        run((line) => collectives.gather(line, () => "gather", name(rank), root)),
        run((line) => collectives.reduce(line, name(rank), concat)),
        run((line) => collectives.scan(line, name(rank), concat)),
        run((line) => collectives.alltoall(line, () => ["alltoall", names.map((to) => name(rank) + to)])),
        run((line) => collectives.extreme(line, -1, Math.abs(rank - root), rank)),
      ]),
    );
    expect(outcomes).toEqual(
      names.map((own, rank) => [
        names[root],
        own,
        rank === root ? names : undefined,
        names.join(""),
        names.slice(0, rank + 1).join(""),
        names.map((from) => from + own),
        { value: 0, index: root },
      ]),
    );
  }
});

it("takes 2 log2(P) hops on 1,024 places", async () => {
  const network = new Network(0, { latency: () => 1 });
  const outcomes = await simulate(network, 1024, (run) => run((line) => collectives.reduce(line, 1, "sum")));
  expect([new Set(outcomes), network.now - 1]).toEqual([new Set([1024]), 20]);
});

it("gives every survivor of a death the right sum or an error, and never a wait", async () => {
  const seen = new Set();
  for (let seed = 0; seed < 200; seed++) {
    const size = 2 + (seed % 9);
    const network = new Network(seed, { ordered: true });
    const sums = async (run) => {
      const all = [];
      for (let round = 0; round < 3; round++)
        all.push(await run((line) => collectives.reduce(line, 1, "sum")).catch(() => "error"));
      return all;
    };
    for (const outcome of await simulate(network, size, sums, { kills: true })) {
      expect(outcome).toHaveLength(3);
      for (const sum of outcome) seen.add(sum === size ? "sum" : sum);
    }
  }
  expect(seen).toEqual(new Set(["sum", "error"]));
});

it("gives all survivors one verdict that has their own votes, on 1,000 schedules with deaths", async () => {
  let incomplete = 0;
  for (let seed = 0; seed < 1000; seed++) {
    const size = 2 + (seed % 5);
    const network = new Network(seed, { ordered: true });
    // The order is turned round, so that the first leaders are among those that die.
    const turned = (line) => {
      const other = (rank) => size - 1 - rank;
      return {
        size,
        rank: other(line.rank),
        send: (to, value) => line.send(other(to), value),
        receive: (from) => line.receive(other(from)),
      };
    };
    const agree = (run, rank) => run((line) => gatherVotes(turned(line), `${rank}`, seed % 4 === 0 ? size - 1 : -1));
    const [first, ...others] = await simulate(network, size, agree, { kills: true, tolerant: true });
    for (const other of others) expect(other, `seed ${seed}`).toEqual(first);
    for (let rank = 0; rank < size; rank++) if (!network.dead.has(rank)) expect(first).toContain(`${rank}`);
    incomplete += first.includes(undefined);
  }
  expect(incomplete).toBeGreaterThan(100);
});
