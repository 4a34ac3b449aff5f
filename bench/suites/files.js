/**
 * Files against NumPy and SciPy. `BENCH_ONLY=matrix,array,mtx` picks parts, and `BENCH_SCALE=0.01` shrinks the files.
 * `BENCH_PYTHON` names the Python to use: SciPy's Matrix Market reader is compiled and threaded from 1.12 on.
 */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createWriteStream, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { atEach, start, stop } from "apgas";
import { Vector } from "apgas/gml";
import { readDistArray, readDistMatrix, readMatrix, writeNpy } from "apgas/io";
import { alternate, duration, report, wants } from "../harness.js";

const SCALE = Number(process.env.BENCH_SCALE ?? 1);
const PLACES = 2;
const folder = mkdtempSync(join(tmpdir(), "apgas-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

function python(...args) {
  const script = fileURLToPath(new URL("../peers/files.py", import.meta.url));
  return JSON.parse(execFileSync(process.env.BENCH_PYTHON ?? "/usr/bin/python3", [script, ...args.map(String)]));
}

async function timed(job) {
  const from = performance.now();
  const value = await job();
  return { value, seconds: (performance.now() - from) / 1000 };
}

const checksumOf = async (matrix) => (await matrix.transMult(Vector.make(matrix.rows, (i) => i % 5))).sum();
const agree = (ours, theirs) =>
  assert.ok(Math.abs(ours - theirs) <= 1e-9 * Math.abs(theirs), `${ours} is not ${theirs}`);
const both = (seconds, ours, theirs) => ({ detail: `${duration(seconds[ours])} and ${duration(seconds[theirs])}` });

/** The file is in C order, so a matrix, whose blocks are column-major, is transposed on the way and an array is not. */
async function npy(kind, read) {
  const n = Math.round(Math.sqrt((1e9 * SCALE) / 8));
  const [theirs, ours] = ["numpy.npy", "ours.npy"].map((name) => join(folder, name));
  const { checksum } = python("save", theirs, n);
  // A process for each place, so that each has a peak of its own.
  await start({ places: PLACES, transport: "processes" });
  const idle = Math.max(...(await atEach(() => process.memoryUsage.rss())));
  let held = await read(theirs);
  await writeNpy(ours, held);
  const peak = Math.max(...(await atEach(() => 1024 * process.resourceUsage().maxRSS)));
  agree(python("load", ours).checksum, checksum);

  // Neither side pays for removing the file before.
  const afresh = (file, write) => () => {
    rmSync(file, { force: true });
    return write();
  };
  const seconds = await alternate({
    write: afresh(ours, () => timed(() => writeNpy(ours, held))),
    save: afresh(theirs, () => python("save", theirs, n)),
    async read() {
      await held.dispose();
      await atEach(() => globalThis.gc?.());
      const outcome = await timed(() => read(theirs));
      held = outcome.value;
      return outcome;
    },
    load: () => python("load", theirs),
  });
  await writeNpy(ours, held);
  agree(python("load", ours).checksum, checksum);
  await stop();

  const name = `${n} x ${n} ${kind} on ${PLACES} places`;
  const share = (8 * n * n) / PLACES;
  const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;
  report(`${name}, write / numpy.save`, seconds.write / seconds.save, { atMost: 2, ...both(seconds, "write", "save") });
  report(`${name}, read / numpy.load`, seconds.read / seconds.load, { atMost: 2, ...both(seconds, "read", "load") });
  const detail = `${megabytes(peak)}, of which an idle place has ${megabytes(idle)}`;
  report(`${name}, peak memory / share`, peak / share, { atMost: 1.2, detail });
}

/** Ten entries to a row on average, in no order, with all 17 digits. */
async function makeMatrixMarket(file, entries) {
  const n = Math.ceil(entries / 10);
  let state = 1;
  function next() {
    state = (state * 48271) % 2147483647;
    return state;
  }
  function* chunks() {
    yield `%%MatrixMarket matrix coordinate real general\n${n} ${n} ${entries}\n`;
    for (let done = 0; done < entries; done += 10_000) {
      const line = () => `${1 + (next() % n)} ${1 + (next() % n)} ${next() / 2147483647}\n`;
      yield Array.from({ length: Math.min(10_000, entries - done) }, line).join("");
    }
  }
  await pipeline(chunks(), createWriteStream(file));
}

async function mtx() {
  const sizes = [2.5e6, 5e6, 1e7].map((entries) => Math.round(entries * SCALE));
  const fileOf = (entries) => join(folder, `${entries}.mtx`);
  for (const entries of sizes) await makeMatrixMarket(fileOf(entries), entries);
  const [least, , most] = sizes;
  const { checksum, scipy } = python("mmread", fileOf(most));
  await start({ places: PLACES });
  agree(await checksumOf(await readMatrix(fileOf(most))), checksum);
  agree(await checksumOf(await readDistMatrix(fileOf(most))), checksum);
  const contenders = {
    ...Object.fromEntries(sizes.map((entries) => [entries, () => readMatrix(fileOf(entries))])),
    distributed: async () => (await readDistMatrix(fileOf(most))).dispose(),
    scipy: () => python("mmread", fileOf(most)),
  };
  const seconds = await alternate(contenders, { rounds: 3, warmup: 0 });
  await stop();
  report(`${most} entries, readMatrix / SciPy ${scipy}`, seconds[most] / seconds.scipy, both(seconds, most, "scipy"));
  report(
    `${most} entries, readDistMatrix / SciPy ${scipy}`,
    seconds.distributed / seconds.scipy,
    both(seconds, "distributed", "scipy"),
  );
  const detail = sizes.map((entries) => `${duration(seconds[entries])} for ${entries}`).join(", ");
  report("time for an entry, largest file / smallest", seconds[most] / most / (seconds[least] / least), {
    atMost: 1.25,
    detail,
  });
}

const PARTS = { matrix: () => npy("matrix", readDistMatrix), array: () => npy("array", readDistArray), mtx };
// Each part gets a process, since place 0's peak memory can't be reset.
if (Object.hasOwn(PARTS, process.env.BENCH_ONLY)) await PARTS[process.env.BENCH_ONLY]();
else {
  for (const part of Object.keys(PARTS).filter(wants)) {
    const env = { ...process.env, BENCH_ONLY: part };
    execFileSync(process.execPath, ["--expose-gc", fileURLToPath(import.meta.url)], { env, stdio: "inherit" });
  }
}
