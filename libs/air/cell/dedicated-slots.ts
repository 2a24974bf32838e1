import type { Share } from "#libs/contracts";
import type { SliceClaim } from "#libs/radio";

/** Keeps empty what slices do not want of their dedicated ratios, even where they have no client. */
export class DedicatedSlots {
  private percents: (readonly [sliceId: string, percent: number])[] = [];
  /** Less than a slot, carried from frame to frame. */
  private fraction = 0;

  get isEmpty(): boolean {
    return this.percents.length === 0;
  }

  setShares(shares: ReadonlyMap<string, Share>): void {
    this.percents = [...shares].flatMap(([id, { dedicatedPercent }]) =>
      dedicatedPercent ? [[id, dedicatedPercent]] : [],
    );
  }

  /** Of a frame with this many slots. */
  withhold(slots: number, claims: ReadonlyMap<string, SliceClaim>): number {
    if (this.isEmpty) return 0;
    for (const [id, percent] of this.percents) {
      const claim = claims.get(id);
      this.fraction += Math.max(0, (slots * percent) / 100 - (claim ? claim.demandSlots + claim.spentSlots : 0));
    }
    const whole = Math.floor(this.fraction + 1e-9);
    this.fraction -= whole;
    return whole;
  }
}
