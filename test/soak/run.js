/**
 * Kills places of real runs at random moments, and checks that each run ends with the answer of an undisturbed one.
 * For Linux, after a build: node test/soak/run.js [KILLS] [SEED] [WORKLOAD]
 */
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { seeded } from "../simulation/network.js";
import { APGAS, LAUNCHERS, launch, project } from "../support/programs.js";

const [wanted = 300, seed = 1] = process.argv.slice(2, 4).map(Number);
const only = process.argv[4];
const random = seeded(seed);
const pick = (list) => list[random.below(list.length)];
const HANG_MS = 120_000;

const folder = project();
const directory = join(folder, "checkpoints");
const edges = Array.from({ length: 30_000 }, () => `${random.below(6000)} ${Math.floor(6000 * random() ** 3)}\n`);
writeFileSync(join(folder, "links.txt"), edges.join(""));
const program = fileURLToPath(new URL("program.js", import.meta.url));
const scores = ({ top }) => top.flatMap(({ node, score }) => [Number(node), score]);

/** `numbers` picks what must agree, within the relative `tolerance`. Without `hasDisk`, there is no --checkpoint. */
const WORKLOADS = Object.entries({
  uts: { args: ["--tree", "T1"], numbers: ({ nodes, leaves, depth }) => [nodes, leaves, depth] },
  nqueens: { args: [13], numbers: ({ solutions }) => [solutions] },
  bc: { args: ["--rmat", 11], numbers: scores, tolerance: 1e-10 },
  pagerank: { args: ["links.txt", "--damping", 0.99], numbers: scores, tolerance: 1e-8 },
  hf: {
    args: ["sample:water.xyz", "--basis", "6-31g", "--gradient"],
    numbers: ({ energy, gradient }) => [energy, ...gradient.flat().map((x) => 1000 + x)],
    tolerance: 1e-9,
  },
  "hf direct": {
    args: ["sample:water.xyz", "--basis", "6-31g", "--memory", 0],
    numbers: ({ energy }) => [energy],
    tolerance: 1e-10,
  },
  // The tolerances of the next three are the method's own, since its tree or its grid depends on the places.
  penning: {
    args: ["--ions", "lysine=1000", "--steps", 36, "--time-step", 300],
    numbers: ({ species }) => [species[0].measured, species[0].lost],
    tolerance: 1e-7,
  },
  fmm: {
    args: ["--random", 4000, "--tolerance", 1e-6],
    numbers: ({ energy }) => [energy],
    tolerance: 1e-5,
    hasDisk: false,
  },
  pme: {
    args: ["--random", 3000, "--tolerance", 1e-6],
    numbers: ({ energy }) => [energy],
    tolerance: 1e-5,
    hasDisk: false,
  },
  iterate: { numbers: ({ numbers }) => numbers },
  parallelMap: { numbers: ({ numbers }) => numbers },
})
  .map(([name, workload]) => ({ name, tolerance: 0, hasDisk: true, ...workload }))
  .filter(({ name }) => only === undefined || name === only);

const openMpi = LAUNCHERS["Open MPI over TCP"];

function start({ name, args }, { places, isMpi = false, isResilient = false, onDisk = false }) {
  const flags = [
    ...(isMpi ? [] : ["--places", places, "--transport", "processes"]),
    ...(isResilient ? ["--resilient"] : []),
  ];
  const own = args
    ? [
        name.split(" ")[0],
        ...flags,
        "--json",
        ...args,
        ...(onDisk ? ["--checkpoint", directory, "--checkpoint-seconds", 0.05] : []),
      ]
    : ["run", ...flags, program, name, ...(onDisk ? [directory] : [])];
  const launcher = isMpi ? [...openMpi(places), "--enable-recovery"] : [];
  return launch([...launcher, ...APGAS, ...own], { cwd: folder, limit: HANG_MS });
}

const readOrEmpty = (path) => {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
};

/** The places other than 0 among the children of a process that this one has started. */
function placesUnder({ pid }, isMpi) {
  const children = readOrEmpty(`/proc/${pid}/task/${pid}/children`).split(" ").filter(Boolean);
  if (!isMpi) return children.filter((child) => readOrEmpty(`/proc/${child}/cmdline`).includes("process.js"));
  return children.filter((child) => /OMPI_COMM_WORLD_RANK=[1-9]/.test(readOrEmpty(`/proc/${child}/environ`)));
}

const tally = {
  runs: 0,
  "of one place": 0,
  "of two at once": 0,
  "of an MPI rank": 0,
  "of place 0": 0,
  "by SIGTERM": 0,
  resumed: 0,
};
const killsSoFar = () =>
  Object.entries(tally).reduce((sum, [name, count]) => sum + (/^(of|by) /.test(name) ? count : 0), 0);
const isRunning = ({ child }) => child.exitCode === null && child.signalCode === null;

function kill(pid, kind) {
  try {
    process.kill(Number(pid), "SIGKILL");
    tally[kind]++;
  } catch {
    // It has just ended by itself.
  }
}

/** Kills places other than 0 of a resilient run. */
async function killPlaces(job, milliseconds) {
  for (let left = 3; left > 0 && isRunning(job); ) {
    await Promise.race([sleep(random() * milliseconds * 0.6), job.ended]);
    const victims = isRunning(job) ? placesUnder(job.child, false) : [];
    const count = Math.min(victims.length, left > 1 && random() < 0.25 ? 2 : 1);
    for (let i = 0; i < count; i++)
      kill(victims.splice(random.below(victims.length), 1)[0], count > 1 ? "of two at once" : "of one place");
    left -= count;
  }
}

/** A rank that is killed before MPI has started leaves the others inside the library, so this waits for a checkpoint. */
async function killRank(job, milliseconds) {
  while (isRunning(job) && !readOrEmpty(join(directory, "checkpoint.json"))) await sleep(10);
  await sleep(random() * milliseconds * 0.1);
  const victim = isRunning(job) && pick(placesUnder(job.child, true));
  if (victim) kill(victim, "of an MPI rank");
}

/** Ends whole runs, and resolves to the one that is then left to finish. */
async function killJobs(workload, milliseconds) {
  const again = () => start(workload, { places: 1 + random.below(3), onDisk: true });
  for (let left = 3; ; left--) {
    const job = again();
    if (left > 0) await Promise.race([sleep(milliseconds * (0.25 + 0.5 * random())), job.ended]);
    if (left === 0 || !isRunning(job)) return job;
    const signal = pick(["SIGKILL", "SIGKILL", "SIGTERM"]);
    job.child.kill(signal);
    const { status, signal: endedBy } = await job.ended;
    if (endedBy !== signal && status !== 143) return job;
    tally[signal === "SIGKILL" ? "of place 0" : "by SIGTERM"]++;
  }
}

async function answerOf(job) {
  const { status, signal, stdout, stderr } = await job.ended;
  const line = stdout.split("\n").find((each) => each.startsWith("{"));
  if (status === 0 && line) return JSON.parse(line);
  throw new Error(`${signal === "SIGTERM" ? "It hung" : `It ended with ${status ?? signal}`}\n${stderr}`);
}

async function round(workload) {
  const { milliseconds, hasDisk, expected, tolerance } = workload;
  const kind = hasDisk ? pick(["places", "places", "places", "jobs", "jobs", openMpi ? "rank" : "places"]) : "places";
  const onDisk = hasDisk && (kind === "rank" || random() < 0.3);
  rmSync(directory, { recursive: true, force: true });
  const settings = { places: kind === "rank" ? 3 : 4, isMpi: kind === "rank", isResilient: true, onDisk };
  const job = kind === "jobs" ? await killJobs(workload, milliseconds) : start(workload, settings);
  if (kind !== "jobs") await (kind === "rank" ? killRank : killPlaces)(job, milliseconds);
  try {
    const answer = await answerOf(job);
    const numbers = workload.numbers(answer);
    const wrong = expected.findIndex((x, i) => !(Math.abs(numbers[i] - x) <= tolerance * Math.abs(x)));
    if (wrong >= 0) throw new Error(`It gave ${numbers[wrong]} for ${expected[wrong]}`);
    tally.resumed += Number(answer.resumed === true);
    return true;
  } catch (error) {
    console.log(`FAILED: ${workload.name}, kills of ${kind}, ${JSON.stringify(settings)}: ${error.message}`);
    return false;
  }
}

for (const workload of WORKLOADS) {
  const from = performance.now();
  workload.expected = workload.numbers(await answerOf(start(workload, { places: 3 })));
  workload.milliseconds = performance.now() - from;
}
let failures = 0;
for (; killsSoFar() < wanted; tally.runs++) {
  failures += Number(!(await round(WORKLOADS[tally.runs % WORKLOADS.length])));
  if (tally.runs % 10 === 9) console.error(`${killsSoFar()} kills so far`);
}
console.log(`${killsSoFar()} kills over ${WORKLOADS.length} workloads, with ${failures} failures`, tally);
process.exitCode = failures === 0 ? 0 : 1;
