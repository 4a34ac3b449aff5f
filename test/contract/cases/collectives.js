import assert from "node:assert/strict";
import { atEach, here, PlaceGroup, Team } from "apgas";
import { DistDenseArray, starOffsets } from "apgas/array";
import { DistDenseMatrix, DistSparseMatrix, DistVector, DupDenseMatrix, DupVector, Vector } from "apgas/gml";
import fc from "fast-check";
import { makeObjects, operationsOn } from "../modules/operations.js";

const ALL = Boolean(process.env.APGAS_TEST_ALL);
const draw = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 1, numRuns });

/** Members that are not collective operations. */
const LOCAL =
  /^(constructor|name|length|prototype|toString|blocksAt|localBlocks|local|wrapResult|cellwise|reduced|gathered|product|checkBounds|sums)$/;

function methodsOf(object) {
  const names = [];
  for (
    let owner = object;
    owner !== Object.prototype && owner !== Function.prototype;
    owner = Object.getPrototypeOf(owner)
  )
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner)))
      if (typeof value === "function" && !LOCAL.test(name)) names.push(name);
  return names;
}

/** Runs at every place. In each trial, the place `odd` changes the argument `key`, or calls the operation `instead`. */
async function runTrials(objects, trials) {
  const operations = operationsOn(objects);
  const outcomes = [];
  for (const { name, key, instead, odd } of trials) {
    const isOdd = here().id === odd;
    const [args, call] = operations[isOdd && instead ? instead : name];
    const chosen = Object.entries(args).map(([each, values]) => [each, values[isOdd && each === key ? 1 : 0]]);
    outcomes.push(await call(Object.fromEntries(chosen)).then(() => "ok", String));
  }
  return outcomes;
}

export default {
  async "large arrays are broadcast, gathered and exchanged whole, also beside small values"() {
    const LENGTH = 40_000;
    const marked = (Type, length, mark) => Type.from({ length }, (_, i) => (i % 100) + mark);
    await atEach(async () => {
      const team = Team.world;
      const { rank, size } = team;
      const all = [...Array(size).keys()];
      const own = marked(Float64Array, LENGTH, rank);
      const copy = await team.broadcast(rank === 2 ? own : undefined, 2);
      assert.deepEqual([copy, copy === own], [marked(Float64Array, LENGTH, 2), false]);
      const mixed = (r) =>
        [
          marked(Int32Array, LENGTH + 1, 0),
          "small",
          marked(Uint8Array, 2 * LENGTH + 1, 2),
          marked(Float64Array, LENGTH, 3),
        ][r];
      assert.deepEqual(await team.allgather(mixed(rank)), all.map(mixed));
      const part = (r) => marked(Float32Array, r * LENGTH, r);
      const { data, counts } = await team.allgatherv(part(rank));
      assert.deepEqual(
        [data, counts],
        [Float32Array.from(all.flatMap((r) => [...part(r)])), all.map((r) => r * LENGTH)],
      );
      const blocks = (mark) =>
        Int32Array.from({ length: size * LENGTH }, (_, i) => mark(Math.floor(i / LENGTH)) + (i % LENGTH));
      assert.deepEqual(
        await team.alltoall(blocks((to) => 1e6 * rank + 1e5 * to)),
        blocks((from) => 1e6 * from + 1e5 * rank),
      );
      await assert.rejects(rank === 1 ? team.allgather(own) : team.broadcast(own), /called broadcast/);
    });
  },

  async "one place differs in one random way, for every operation, and all get an error that names it"() {
    const objects = await makeObjects();
    const operations = operationsOn(objects);
    const classes = [DistDenseMatrix, DistVector, DupDenseMatrix, DupVector];
    const untried = classes
      .flatMap((type) => [type, type.prototype].flatMap(methodsOf))
      .filter((name) => !operations[name]);
    assert.deepEqual(untried, []);

    const names = Object.keys(operations);
    const draws = draw(fc.nat(1000), 1000).values();
    const pick = (list) => list[draws.next().value % list.length];
    const trials = names.flatMap((name) => {
      const keys = Object.keys(operations[name][0]);
      const ways = [...keys.map((key) => ({ key })), { instead: name === "trace" ? "sum" : "trace" }];
      return (ALL ? ways : [pick(ways)]).map((way) => ({ name, ...way, odd: pick([0, 1, 2, 3]) }));
    });
    const written = [...objects.outMatrices, ...objects.outVectors, ...objects.spare];
    const outcomes = await atEach(runTrials, objects, trials);
    for (const [n, { name, key, odd }] of trials.entries()) {
      const argument = key && (operations[name][0][key][2] ?? key);
      const pattern = key
        ? new RegExp(`\`(${argument})\` of .* at place (\\d), but .* at place (\\d)`)
        : /(place) (\d) called .*, but place (\d) called/;
      for (const outcome of outcomes.map((own) => own[n])) {
        const [, , first, second] = pattern.exec(outcome) ?? assert.fail(`${name}, ${key}, place ${odd}: ${outcome}`);
        assert.ok(
          outcome.startsWith("CollectiveError") && first !== second && [first, second].includes(`${odd}`),
          outcome,
        );
      }
    }
    for (const object of written) assert.equal(await object.norm(), 0);

    const agreed = await atEach(
      runTrials,
      objects,
      names.map((name) => ({ name })),
    );
    assert.deepEqual(agreed, Array(4).fill(names.map(() => "ok")));
  },

  async "operations and teams that overlap give their own results"() {
    const groups = [
      [0, 1, 2, 3],
      [3, 2, 1, 0],
      [2, 0, 3, 1],
      [1, 3],
    ].map((ids) => PlaceGroup.of(ids));
    const n = 12;
    const a = await DistSparseMatrix.random(n, n, { seed: 1, density: 0.3, min: 1, max: 1 });
    const local = await a.toCSR();
    const vectors = await Promise.all(groups.map((group, k) => DistVector.make(n, (i) => i * (k + 1), { group })));
    const jobs = fc.array(fc.tuple(fc.constantFrom("mult", "row", "dot", "team"), fc.nat(3), fc.nat(n - 1)), {
      minLength: 6,
    });
    const run = (plan) =>
      atEach(async () => {
        const started = plan.map(([kind, k, value]) => {
          if (kind === "mult") return a.mult(vectors[k], { alpha: value });
          if (kind === "row") return a.row(value);
          if (kind === "dot") return vectors[k].dot(vectors[0]);
          // Large enough for MPI's own reduction.
          return groups[k].has(here()) && groups[k].team.allreduce(new Float64Array(1024).fill(value), "sum");
        });
        const results = [];
        for (const [j, result] of (await Promise.all(started)).entries()) {
          const [kind] = plan[j];
          if (kind === "team") results.push(result === false ? result : result[1023]);
          else results.push(kind === "dot" ? result : await vectors[0].dot(result));
        }
        return results;
      });
    const ramp = Vector.make(n, (i) => i);
    const expected = ([kind, k, value], id) => {
      if (kind === "mult") return ramp.dot(local.mult(ramp)) * (k + 1) * value;
      if (kind === "row") return ramp.dot(local.row(value));
      return kind === "dot" ? ramp.dot(ramp) * (k + 1) : groups[k].has(id) && value * groups[k].size;
    };
    const plans = draw(jobs, ALL ? 24 : 2);
    const results = await Promise.all(plans.map(run));
    assert.deepEqual(
      results,
      plans.map((plan) => [0, 1, 2, 3].map((id) => plan.map((job) => expected(job, id)))),
    );
  },

  async "more teams than MPI keeps communicators for reduce at once"() {
    const count = ALL ? 66 : 3;
    const sums = await atEach(async () => {
      const teams = [];
      for (let k = 0; k < count; k++) teams.push(await Team.world.split(0, (here().id * (k + 1)) % 5));
      const sum = async (team, k) => (await team.allreduce(new Float64Array(1024).fill(k), "sum"))[0];
      // By the second pass, the first teams have lost their communicators.
      return [await Promise.all(teams.map(sum)), await Promise.all(teams.slice(0, 2).map(sum))];
    });
    assert.deepEqual(sums, Array(4).fill([Array.from({ length: count }, (_, k) => 4 * k), [0, 4]]));
  },

  async "functions that have travelled are compared by their source"() {
    const x = await DistVector.make(4);
    for (const call of [
      () => x.map(here().id === 3 ? (value) => value + 1 : (value) => value + 2),
      () => x.fill(here().id === 3 ? Math.sin : Math.cos),
    ]) {
      await assert.rejects(atEach(call), { name: "CollectiveError", message: /`(change|value)` of .* at place 3/ });
    }
  },

  async "neighbours that differ in a stencil's arguments get an error"() {
    const make = () => DistDenseArray.block([8], 1, { ghost: 1, periodic: true });
    const [out, other] = [await make(), await make()];
    for (const name of ["weights", "out"]) {
      const u = await make();
      const step = () => {
        const isOdd = here().id === 2;
        const weights = [1, 1, isOdd && name === "weights" ? 2 : 1];
        return u.stencilHere(isOdd && name === "out" ? other : out, { offsets: starOffsets(1), weights });
      };
      await assert.rejects(atEach(step), {
        name: "CollectiveError",
        message: new RegExp(`\`${name}\` of stencilHere.*place 2`),
      });
    }
  },
};
