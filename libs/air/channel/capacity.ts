import { indexAt, type Series } from "#libs/radio";

const BYTES_A_KILOBIT = 125;
/** Work on this many takes well under a frame. */
export const POINTS_A_STEP = 32_768;

/** For each series, the bytes up to each of its points. Many nodes may have one long series. */
const totals = new WeakMap<Series, Float64Array>();

/** What one direction of a link carries with the whole cell, as a trace says. */
export class Capacity {
  private readonly bytesBefore: Float64Array;

  /** With a period of 0, the last rate holds. */
  constructor(
    private readonly series: Series,
    private readonly periodS: number,
    private readonly startMs: number,
  ) {
    Array.from(addUpInSteps(series));
    this.bytesBefore = totals.get(series) ?? new Float64Array();
  }

  bytesBetween(fromMs: number, toMs: number): number {
    const bytes = this.bytesBy((toMs - this.startMs) / 1000) - this.bytesBy((fromMs - this.startMs) / 1000);
    // Less is what rounding has left of nothing.
    return bytes > 0.001 ? bytes : 0;
  }

  private bytesBy(timeS: number): number {
    const { periodS } = this;
    if (periodS === 0) return this.bytesInto(Math.max(0, timeS));
    const periods = Math.floor(Math.max(0, timeS) / periodS);
    return periods * this.bytesInto(periodS) + this.bytesInto(Math.max(0, timeS - periods * periodS));
  }

  private bytesInto(timeS: number): number {
    const { timesS, values } = this.series;
    const index = indexAt(timesS, timeS);
    return (this.bytesBefore[index] ?? 0) + (timeS - (timesS[index] ?? 0)) * (values[index] ?? 0) * BYTES_A_KILOBIT;
  }
}

/** The first rate also holds before its time. */
export function* addUpInSteps(series: Series): Generator<void> {
  if (totals.has(series)) return;
  const { timesS, values } = series;
  const bytes = new Float64Array(timesS.length);
  for (let index = 0; index < bytes.length; index++) {
    const seconds = (timesS[index] ?? 0) - (timesS[index - 1] ?? 0);
    bytes[index] = (bytes[index - 1] ?? 0) + seconds * (values[Math.max(0, index - 1)] ?? 0) * BYTES_A_KILOBIT;
    if (index % POINTS_A_STEP === 0) yield;
  }
  totals.set(series, bytes);
}
