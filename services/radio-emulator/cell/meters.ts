import type { Airtime } from "#libs/contracts";
import { FRAMES_PER_SECOND } from "#libs/ieee80216";

/** A sum over all time, and over the last whole second of frames. */
export class Meter {
  total = 0;
  private second = 0;
  private thisSecond = 0;
  private before = 0;

  add(frame: number, amount: number): void {
    this.turnTo(frame);
    this.total += amount;
    this.thisSecond += amount;
  }

  lastSecond(frame: number): number {
    this.turnTo(frame);
    return this.before;
  }

  private turnTo(frame: number): void {
    const second = Math.floor(frame / FRAMES_PER_SECOND);
    if (second <= this.second) return;
    this.before = second === this.second + 1 ? this.thisSecond : 0;
    this.thisSecond = 0;
    this.second = second;
  }
}

/** What one direction of a cell has offered up to a frame. */
export interface Offer {
  readonly frame: number;
  readonly frameSlots: number;
  readonly totalSlots: number;
}

export function airtimeOf(slots: Meter, { frame, frameSlots, totalSlots }: Offer): Airtime {
  return {
    usedSlots: slots.total,
    cellSlots: totalSlots,
    measuredPercent: (100 * slots.lastSecond(frame)) / (FRAMES_PER_SECOND * frameSlots),
  };
}
