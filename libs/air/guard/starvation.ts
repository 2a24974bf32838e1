export const STARVATION_S = 1;
/** A tiny capped share rightly waits for seconds while it saves up for a burst, but is never owed this much. */
const OWED_SLOTS = 200;

/** Notices that one direction of a cell carries nothing at all, although slices that are entitled to airtime wait. */
export class Starvation {
  private frames = 0;
  private owedSlots = 0;

  constructor(private readonly frameMs: number) {}

  get isEvident(): boolean {
    return this.frames * this.frameMs >= 1000 * STARVATION_S && this.owedSlots >= OWED_SLOTS;
  }

  /**
   * A frame carried nothing. The shares of the slices that waited came to `owedSlots`. It stands for more than one where
   * some `frames` have no slots in its direction.
   */
  unserved(owedSlots: number, frames: number): void {
    if (owedSlots > 0) this.frames += frames;
    this.owedSlots += owedSlots;
  }

  reset(): void {
    this.frames = 0;
    this.owedSlots = 0;
  }
}
