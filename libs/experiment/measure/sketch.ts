import { DDSketch } from "@datadog/sketches-js";
import { quantile } from "./statistics.js";

/** Quantiles are exact up to this many values. */
export const EXACT_VALUES = 100_000;
/** Beyond that, each is within this part of the true one. */
export const RELATIVE_ERROR = 0.001;

/** Times, in memory that does not grow with their number. The count, the mean and the extremes are always exact. */
export class Sketch {
  count = 0;
  sum = 0;
  private values: number[] = [];
  private sorted: Float64Array | undefined;
  private buckets: DDSketch | undefined;

  get mean(): number | undefined {
    return this.count > 0 ? this.sum / this.count : undefined;
  }

  add(value: number): void {
    this.count++;
    this.sum += value;
    this.keep(value);
  }

  merge(other: Sketch): void {
    this.count += other.count;
    this.sum += other.sum;
    if (other.buckets) this.coarsen().merge(other.buckets);
    for (const value of other.values) this.keep(value);
  }

  /** By nearest rank. */
  quantile(part: number): number | undefined {
    const { buckets, count } = this;
    if (!buckets) {
      if (this.sorted?.length !== count) this.sorted = Float64Array.from(this.values).sort();
      return quantile(this.sorted, part);
    }
    const rank = Math.max(0, Math.ceil(part * count) - 1);
    if (rank === 0 || rank === count - 1) return rank === 0 ? buckets.min : buckets.max;
    // DDSketch takes the first value whose rank is above q(n - 1).
    return Math.min(buckets.max, Math.max(buckets.min, buckets.getValueAtQuantile((rank + 0.5) / (count - 1))));
  }

  private keep(value: number): void {
    // Clocks that differ can give a negative delay, which DDSketch's merge would lose.
    if (this.buckets) this.buckets.accept(Math.max(0, value));
    else if (this.values.push(value) > EXACT_VALUES) this.coarsen();
  }

  private coarsen(): DDSketch {
    this.buckets ??= new DDSketch({ relativeAccuracy: RELATIVE_ERROR });
    for (const value of this.values) this.keep(value);
    this.values = [];
    return this.buckets;
  }
}
