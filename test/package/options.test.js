import { PlaceLocal, start, stop, Team, when } from "apgas";
import { directSum, FmmSolver, hartreeFock, PmeSolver, randomCharges, simulatePenningTrap } from "apgas/anuchem";
import { DenseArray, Rail } from "apgas/array";
import { balance, GlobalLoadBalancer } from "apgas/glb";
import { DenseMatrix, DistBlockMatrix, pageRank } from "apgas/gml";
import { readMatrix } from "apgas/io";
import { fft } from "apgas/kernels";
import { heatMap } from "apgas/plot";
import { Dist, Region } from "apgas/regionarray";
import { iterate } from "apgas/resilience";
import { foreach } from "apgas/workers";
import { afterAll, beforeAll, expect, it } from "vitest";

beforeAll(() => start({ places: 1 }));
afterAll(stop);

const nothing = () => {};
const app = { isFinished: () => true, step: nothing, checkpoint: nothing, remake: nothing, restore: nothing };
const square = DenseMatrix.identity(2);

it.each(
  Object.entries({
    start,
    when: (options) => when(() => true, undefined, options),
    "PlaceLocal.make": (options) => PlaceLocal.make(() => 0, options),
    allreduce: (options) => Team.world.allreduce(1, "sum", options),
    balance,
    GlobalLoadBalancer: (options) => new GlobalLoadBalancer(options),
    iterate: (options) => iterate(app, options),
    foreach: (options) => foreach(1, nothing, options),
    "Rail.from": (options) => Rail.from([1], options),
    "DenseArray.make": (options) => DenseArray.make([1], 0, options),
    "Dist.block": (options) => Dist.block(Region.rect([0, 1]), options),
    fft: (options) => fft(1, new Float64Array(2), options),
    mult: (options) => square.mult(square, options),
    "DistBlockMatrix.from": (options) => DistBlockMatrix.from(square, options),
    pageRank: (options) => pageRank(square, options),
    readMatrix: (options) => readMatrix("none.mtx", options),
    heatMap: (options) => heatMap(square, options),
    directSum: (options) => directSum(randomCharges(2), options),
    PmeSolver: (options) => new PmeSolver(options),
    FmmSolver: (options) => new FmmSolver(options),
    simulatePenningTrap,
    hartreeFock: (options) => hartreeFock("none.xyz", options),
  }),
)("%s refuses a misspelt option in the same words as the rest", async (_, call) => {
  await expect(async () => call({ tolerence: 1 })).rejects.toThrow(/ has no option "tolerence"\. It takes \w/);
});
