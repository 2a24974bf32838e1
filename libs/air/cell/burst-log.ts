import type { McsEntry } from "#libs/radio";
import type { AirFlow } from "./air-flow.js";

export interface LoggedBurst {
  readonly flow: AirFlow;
  readonly frame: number;
  readonly slots: number;
  readonly mcs: McsEntry;
}

/** The bursts of the last two cycles, for a radio whose cycle has many frames. */
export class BurstLog {
  private cycle = 0;
  private present: LoggedBurst[] = [];
  private before: LoggedBurst[] = [];

  constructor(private readonly cycleFrames: number) {}

  add(burst: LoggedBurst): void {
    this.turnTo(burst.frame);
    this.present.push(burst);
  }

  /** Those of the last cycle that ended before this frame. */
  lastCycle(frame: number): readonly LoggedBurst[] {
    this.turnTo(frame);
    return this.before;
  }

  private turnTo(frame: number): void {
    const cycle = Math.floor(frame / this.cycleFrames);
    if (cycle <= this.cycle) return;
    this.before = cycle === this.cycle + 1 ? this.present : [];
    this.present = [];
    this.cycle = cycle;
  }
}
