/** The two ways to run generated programs: on places, and the plain twin that gives the expected values. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { at, atEach, start, stop } from "apgas";
import { balance } from "apgas/glb";
import { foreach } from "apgas/workers";

const TASKS = [0, 1, 2, 3, 4, 5];
const PLACES = 3;
const SUM = { reduce: (a, b) => a + b, initial: 0 };

const ON_PLACES = {
  at0: (body) => at(0, body, 7),
  at: (body) => at(1, body, 7),
  atEach: (body) => atEach(body, 7),
  balance: async (body) => (await balance({ roots: TASKS, run: body, ...SUM })).result,
  foreach: (body) => foreach(TASKS.length, body, { schedule: "block", ...SUM }),
};

const inTurn = (body) => TASKS.reduce((sum, task) => sum + body(task), 0);

const SERIALLY = {
  at0: (body) => body(7),
  at: (body) => body(7),
  atEach: async (body) => Array(PLACES).fill(await body(7)),
  balance: inTurn,
  foreach: inTurn,
};

/** Prints, for each call of each program, its value or its error, and the warnings that the program has had. */
export async function runOnPlaces(programs) {
  let warnings = [];
  process.removeAllListeners("warning").on("warning", ({ message }) => warnings.push(message));
  await start({ places: PLACES, workers: 2 });
  for (const [seed, program] of programs) {
    const calls = [];
    await program((step, how, body) => {
      calls[step] = ON_PLACES[how](body).then(
        (value) => ({ value }),
        (error) => ({ error: error.message }),
      );
      return calls[step];
    });
    const outcomes = await Promise.all(calls);
    await nextTurn();
    console.log(JSON.stringify({ seed, outcomes, warnings }));
    warnings = [];
  }
  await stop();
}

/** The value of one call, when the program runs with no places up to it, and no further. */
export function serialValue(program, wanted) {
  return new Promise((resolve, reject) => {
    const reached = Symbol("reached");
    const run = (step, how, body) => {
      if (step !== wanted) return;
      resolve(SERIALLY[how](body));
      throw reached;
    };
    program(run).catch((error) => error === reached || reject(error));
  });
}
