import { expect, it } from "vitest";
import { Channel } from "../../dist/src/runtime/team/channel.js";
import * as collectives from "../../dist/src/runtime/team/collectives.js";
import { Failure } from "../../dist/src/runtime/team/sweep.js";
import { Network } from "./network.js";

/** Runs `member(run, rank)` at every rank. Gives what each ended with, or "waiting". */
async function simulate(network, size, member, victim) {
  const members = [...Array(size).keys()];
  const heard = members.map(() => new Set());
  const channels = members.map(
    (id) =>
      new Channel({
        send(to, serial, value) {
          const sent = value instanceof Failure ? new Failure(value.reason) : structuredClone(value);
          network.send(id, to, () => heard[to].has(id) || channels[to].deliver(id, serial, sent));
        },
        lossOf: (place) => (heard[id].has(place) ? new Failure("it died") : undefined),
      }),
  );
  if (victim !== undefined) {
    network.after(3000 * network.random(), victim, () => {
      network.dead.add(victim);
      for (const id of members)
        network.after(network.latency(), id, () => heard[id].add(victim) && channels[id].checkLosses());
    });
  }
  const outcomes = members.map(() => "waiting");
  for (const rank of members) {
    network.after(network.latency(), rank, async () => {
      outcomes[rank] = await member((collective) => channels[rank].run(members, rank, collective), rank).catch(
        (error) => error,
      );
    });
  }
  await network.runAsync();
  return outcomes;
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
    const victim = network.random.below(size);
    const sums = async (run) => {
      const all = [];
      for (let round = 0; round < 3; round++)
        all.push(await run((line) => collectives.reduce(line, 1, "sum")).catch(() => "error"));
      return all;
    };
    for (const outcome of (await simulate(network, size, sums, victim)).filter((_, rank) => rank !== victim)) {
      expect(outcome).toHaveLength(3);
      for (const sum of outcome) seen.add(sum === size ? "sum" : sum);
    }
  }
  expect(seen).toEqual(new Set(["sum", "error"]));
});
