import type { Airtime } from "#libs/contracts";

/** A sum over all time, and over the last whole second of frames. */
export class Meter {
  total = 0;
  readonly framesPerSecond: number;
  private second = 0;
  private thisSecond = 0;
  private before = 0;

  constructor(frameMs: number) {
    this.framesPerSecond = 1000 / frameMs;
  }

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
    const second = Math.floor(frame / this.framesPerSecond);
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
    measuredPercent: (100 * slots.lastSecond(frame)) / (slots.framesPerSecond * frameSlots),
  };
}
