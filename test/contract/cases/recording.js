import assert from "node:assert/strict";
import { at, atEach, here, Team } from "apgas";
import { DenseMatrix, DistBlockMatrix, DistVector } from "apgas/gml";
import { heatMap, record } from "apgas/plot";

export default {
  async "a recording has who worked, who waited and what was sent"() {
    const { recording } = await record(async () => {
      await at(2, (data) => data.length, new Uint8Array(100_000));
      await atEach(async () => {
        await Team.world.barrier();
        if (here().id === 3) for (const end = performance.now() + 50; performance.now() < end; );
        await Team.world.barrier();
      });
    });
    const { places, traffic, seconds } = recording;
    assert.ok(places[3].busySeconds >= 0.049);
    for (const { spans, busySeconds, waitingSeconds } of places) {
      assert.equal(spans.filter(({ kind }) => kind === "collective").length, 2);
      assert.ok(waitingSeconds > 0 && busySeconds + waitingSeconds <= seconds * (1 + 1e-9));
    }
    assert.deepEqual(
      traffic.bytes.flatMap((row, from) => row.flatMap((bytes, to) => (bytes >= 100_000 ? [from, to] : []))),
      [0, 2],
    );
  },

  async "a distributed matrix's own work counts as busy, and only the wait for others as waiting"() {
    const slowAt3 = (i) => {
      if (here().id === 3) for (const end = performance.now() + 50; performance.now() < end; );
      return i;
    };
    const { recording } = await record(() => atEach(async () => (await DistVector.make(4, slowAt3)).sum()));
    const { busySeconds } = recording.places[3];
    assert.ok(busySeconds >= 0.049, `Place 3 was busy for ${busySeconds} s`);
    assert.ok(recording.places[0].waitingSeconds > 0);
  },

  async "a distributed matrix is drawn as its local copy is"() {
    const local = DenseMatrix.random(300, 9, { seed: 1 });
    assert.equal((await heatMap(await DistBlockMatrix.from(local))).svg, (await heatMap(local)).svg);
  },
};
