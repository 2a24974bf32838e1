import type { SliceClaim, SliceScheduler } from "#libs/radio";

const AVERAGING_MS = 1000;

/**
 * NVS (Kokku et al., MobiCom 2010): each frame goes whole to the backlogged slice with the highest ratio of what it
 * reserved to what it has received of late. A claim's `percent` already follows the rule for reserved rates.
 */
export class NvsScheduler implements SliceScheduler {
  /** In percent of the frames. */
  private readonly received = new WeakMap<SliceClaim, number>();
  private readonly weight: number;

  constructor(frameMs: number) {
    this.weight = frameMs / AVERAGING_MS;
  }

  divide(claims: readonly SliceClaim[], slots: number, sharedSlots: number): number[] {
    let chosen: SliceClaim | undefined;
    for (const claim of claims) {
      const isOpen = claim.demandSlots > 0 && (claim.maximumPercent >= 100 || this.of(claim) < claim.maximumPercent);
      if (isOpen && (!chosen || this.goesFirst(claim, chosen))) chosen = claim;
    }
    return claims.map((claim) => {
      const granted = claim === chosen ? slots : 0;
      const percent = (100 * (granted + claim.spentSlots)) / sharedSlots;
      this.received.set(claim, this.of(claim) + this.weight * (percent - this.of(claim)));
      return granted;
    });
  }

  /** The ratios are compared crosswise, since either may have received nothing. */
  private goesFirst(a: SliceClaim, b: SliceClaim): boolean {
    return (a.percent * this.of(b) - b.percent * this.of(a) || a.percent - b.percent || this.of(b) - this.of(a)) > 0;
  }

  private of(claim: SliceClaim): number {
    return this.received.get(claim) ?? 0;
  }
}
