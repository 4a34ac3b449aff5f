/** A kernel that reads past the extent that it declares. Under a sanitizer this must fail, or the sanitizer is not at work. */
import { f64, KernelModule, kernel, load, reads, ret } from "../../dist/src/compiler/index.js";

const overrun = kernel({ params: { x: reads("f64", () => 100) }, result: f64 }, ({ x }) => ret(load(x, 100)));
new KernelModule("overrun", () => ({ overrun })).loadNative().overrun(new Float64Array(100), 0);
