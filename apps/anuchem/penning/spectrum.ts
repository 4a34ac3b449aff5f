/** The spectrum of a sampled signal, under Hann's window. */
import { rfft } from "apgas/kernels";

/** Amplitudes at frequencies from 0 up. */
export interface Spectrum {
  /** The step between frequencies, in hertz. */
  readonly resolution: number;
  /** A steady wave at one of these frequencies shows its own amplitude. */
  readonly amplitudes: Float64Array;
}

const windowed = (signal: Float64Array): Float64Array =>
  signal.map((value, k) => value * Math.sin((Math.PI * (k + 0.5)) / signal.length) ** 2);

export function spectrumOf(signal: Float64Array, interval: number): Spectrum {
  const waves = rfft(signal.length, windowed(signal));
  const amplitudes = new Float64Array(waves.length / 2).map(
    (_, k) => (4 * Math.hypot(waves[2 * k], waves[2 * k + 1])) / signal.length,
  );
  return { resolution: 1 / (signal.length * interval), amplitudes };
}

/** A peak needs this many cycles to stand clear of its mirror image. */
const LEAST_CYCLES = 4;

/** The frequency of the highest peak, far finer than the spectrum's resolution. Undefined if there is no clear one. */
export function peakOf(signal: Float64Array, interval: number): number | undefined {
  const { resolution, amplitudes } = spectrumOf(signal, interval);
  const top = amplitudes.reduce((best, amplitude, k) => (amplitude > amplitudes[best] ? k : best), 0);
  if (top < LEAST_CYCLES) return undefined;
  const tapered = windowed(signal);
  const power = (cycles: number): number => {
    let [re, im] = [0, 0];
    for (let k = 0, turn = (2 * Math.PI * cycles) / tapered.length; k < tapered.length; k++) {
      re += tapered[k] * Math.cos(turn * k);
      im += tapered[k] * Math.sin(turn * k);
    }
    return re * re + im * im;
  };
  let [low, high] = [top - 1, top + 1];
  while (high - low > 1e-7) {
    const middle = (low + high) / 2;
    if (power(middle + 1e-4) > power(middle - 1e-4)) low = middle;
    else high = middle;
  }
  return ((low + high) / 2) * resolution;
}
