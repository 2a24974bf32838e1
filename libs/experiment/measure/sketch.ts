import { DDSketch } from "@datadog/sketches-js";
import { quantile } from "./statistics.js";

/** Quantiles are exact up to this many values. */
export const EXACT_VALUES = 100_000;
/** Beyond that, each is within this part of the true one. */
export const RELATIVE_ERROR = 0.001;

const NO_ROOM = new Float64Array(0);

/** Times, in memory that does not grow with their number. The count, the mean and the extremes are always exact. */
export class Sketch {
  count = 0;
  sum = 0;
  /** While there are no buckets, it begins with all the values. */
  private room = NO_ROOM;
  private kept = 0;
  private isSorted = true;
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
    for (let index = 0; index < other.kept; index++) this.keep(other.room[index] ?? 0);
  }

  /** It keeps its memory, for the next values. */
  clear(): void {
    this.count = 0;
    this.sum = 0;
    this.kept = 0;
    this.buckets = undefined;
  }

  /** By nearest rank. */
  quantile(part: number): number | undefined {
    const { buckets, count } = this;
    if (!buckets) {
      const values = this.room.subarray(0, count);
      if (!this.isSorted) values.sort();
      this.isSorted = true;
      return quantile(values, part);
    }
    const rank = Math.max(0, Math.ceil(part * count) - 1);
    if (rank === 0 || rank === count - 1) return rank === 0 ? buckets.min : buckets.max;
    // DDSketch takes the first value whose rank is above q(n - 1).
    return Math.min(buckets.max, Math.max(buckets.min, buckets.getValueAtQuantile((rank + 0.5) / (count - 1))));
  }

  private keep(value: number): void {
    // Clocks that differ can give a negative delay, which DDSketch's merge would lose.
    if (this.buckets) this.buckets.accept(Math.max(0, value));
    else if (this.kept === EXACT_VALUES) this.coarsen().accept(Math.max(0, value));
    else {
      if (this.kept === this.room.length) this.grow();
      this.room[this.kept++] = value;
      this.isSorted = false;
    }
  }

  private grow(): void {
    const room = new Float64Array(Math.min(EXACT_VALUES, Math.max(8, 2 * this.kept)));
    room.set(this.room);
    this.room = room;
  }

  private coarsen(): DDSketch {
    this.buckets ??= new DDSketch({ relativeAccuracy: RELATIVE_ERROR });
    for (const value of this.room.subarray(0, this.kept)) this.keep(value);
    this.room = NO_ROOM;
    this.kept = 0;
    return this.buckets;
  }
}
