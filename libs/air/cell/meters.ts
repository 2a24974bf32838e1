import type { Airtime } from "#libs/contracts";

/** A sum over all time, and over the last whole second of frames. */
export class Meter {
  total = 0;
  readonly framesPerSecond: number;
  /** The frame with which the next second begins. */
  private turnFrame: number;
  private totalAtTurn = 0;
  private before = 0;

  constructor(frameMs: number) {
    this.framesPerSecond = 1000 / frameMs;
    this.turnFrame = this.framesPerSecond;
  }

  add(frame: number, amount: number): void {
    if (frame >= this.turnFrame) this.turnTo(frame);
    this.total += amount;
  }

  lastSecond(frame: number): number {
    if (frame >= this.turnFrame) this.turnTo(frame);
    return this.before;
  }

  private turnTo(frame: number): void {
    const { framesPerSecond } = this;
    this.before = frame < this.turnFrame + framesPerSecond ? this.total - this.totalAtTurn : 0;
    this.totalAtTurn = this.total;
    this.turnFrame = (Math.floor(frame / framesPerSecond) + 1) * framesPerSecond;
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
