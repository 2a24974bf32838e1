import type { SliceClaim, SliceScheduler } from "#libs/radio";
import { ShareScheduler } from "./slice-scheduler.js";

/** A slice gets only what all slices of a higher priority leave. Those of one priority divide that by their shares. */
export class PriorityScheduler implements SliceScheduler {
  private readonly amongEquals: ShareScheduler;

  constructor(minBurstSlots: number) {
    this.amongEquals = new ShareScheduler(minBurstSlots);
  }

  divide(claims: readonly SliceClaim[], slots: number, sharedSlots: number, maxBursts = Infinity): number[] {
    const grants = new Map<SliceClaim, number>();
    let [left, burstsLeft] = [slots, maxBursts];
    for (const level of [...new Set(claims.map(({ priority }) => priority))].sort((a, b) => b - a)) {
      if (left === 0 || burstsLeft === 0) break;
      const equals = claims.filter(({ priority }) => priority === level);
      const own = this.amongEquals.divide(equals, left, sharedSlots, burstsLeft);
      for (const [index, claim] of equals.entries()) {
        const granted = own[index] ?? 0;
        grants.set(claim, granted);
        left -= granted;
        if (granted > 0) burstsLeft--;
      }
    }
    return claims.map((claim) => grants.get(claim) ?? 0);
  }
}
