/**
 * Asks Linux for huge pages under a large array that is about to be filled, as NumPy does. Without them, faulting the
 * pages in takes longer than reading a file into them, and a 3-D stencil takes a fifth longer. Where koffi or Linux is missing, nothing happens.
 */
import { isKoffiLoaded, loadKoffi } from "./koffi.js";

interface Koffi {
  load(file: string): { func(signature: string): (...args: unknown[]) => number | bigint };
}

/** A smaller array may hold no whole huge page. Below the second size, loading koffi costs more than it saves. */
const [LEAST_BYTES, WORTH_LOADING] = [2 ** 22, 2 ** 24];
const HUGE_PAGE = 2n ** 21n;
const MADV_HUGEPAGE = 14;

type Advise = (data: ArrayBufferView) => void;
let advise: Advise | undefined;

function loadAdvise(): Advise {
  try {
    const libc = loadKoffi<Koffi>().load("libc.so.6");
    // Moving no bytes returns the address of the array.
    const memmove = libc.func("uintptr_t memmove(void *, void *, size_t)");
    const madvise = libc.func("int madvise(uintptr_t, size_t, int)");
    return (data) => {
      const start = BigInt(memmove(data, data, 0));
      const first = ((start + HUGE_PAGE - 1n) / HUGE_PAGE) * HUGE_PAGE;
      const end = ((start + BigInt(data.byteLength)) / HUGE_PAGE) * HUGE_PAGE;
      madvise(first, end - first, MADV_HUGEPAGE);
    };
  } catch {
    return () => {};
  }
}

/** Gives the array. */
export function adviseHugePages<T extends ArrayBufferView>(data: T): T {
  if (process.platform !== "linux" || data.byteLength < (isKoffiLoaded() ? LEAST_BYTES : WORTH_LOADING)) return data;
  advise ??= loadAdvise();
  advise(data);
  return data;
}
