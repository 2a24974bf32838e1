import type { Airtime } from "#libs/contracts";
import { FRAME_MS } from "#libs/ieee80216";

const FRAMES_PER_SECOND = 1000 / FRAME_MS;

/** Counts the slots that a slice or a client uses in one direction. */
export class AirtimeMeter {
  private usedSlots = 0;
  private second = 0;
  private thisSecond = 0;
  private lastSecond = 0;

  constructor(private readonly frameSlots: number) {}

  add(frame: number, slots: number): void {
    this.turnTo(frame);
    this.usedSlots += slots;
    this.thisSecond += slots;
  }

  /** `frames` have passed, of which `skipped` were never run. */
  read(frames: number, skipped: number): Airtime {
    this.turnTo(frames);
    return {
      usedSlots: this.usedSlots,
      cellSlots: (frames - skipped) * this.frameSlots,
      measuredPercent: (100 * this.lastSecond) / (FRAMES_PER_SECOND * this.frameSlots),
    };
  }

  private turnTo(frame: number): void {
    const second = Math.floor(frame / FRAMES_PER_SECOND);
    if (second <= this.second) return;
    this.lastSecond = second === this.second + 1 ? this.thisSecond : 0;
    this.thisSecond = 0;
    this.second = second;
  }
}
