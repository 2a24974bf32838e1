/** A busy machine makes some frames late now and then. With more than this in a second, it is not keeping up. */
const LATE_PART = 0.25;
const OVERLOAD_MEMORY_MS = 10_000;

/** Notices that the machine cannot run a cell's frames in time. */
export class Overload {
  private readonly framesPerSecond: number;
  /** The counts when the present second began. */
  private since = { frame: 0, late: 0, skipped: 0 };
  private seen = { text: "", untilFrame: 0 };

  constructor(private readonly frameMs: number) {
    this.framesPerSecond = 1000 / frameMs;
  }

  /** Takes the counts since the cell's start. */
  note(frame: number, lateFrames: number, skippedFrames: number): void {
    const { since, framesPerSecond } = this;
    const isSkipping = skippedFrames > since.skipped;
    if (isSkipping || lateFrames - since.late > LATE_PART * framesPerSecond) {
      const text = isSkipping ? "frames were skipped" : `over ${100 * LATE_PART}% of a second's frames were late`;
      this.seen = { text, untilFrame: frame + OVERLOAD_MEMORY_MS / this.frameMs };
    }
    if (frame - since.frame >= framesPerSecond) this.since = { frame, late: lateFrames, skipped: skippedFrames };
  }

  /** What has shown it lately, if anything has. */
  at(frame: number): string | undefined {
    return frame < this.seen.untilFrame ? this.seen.text : undefined;
  }
}
