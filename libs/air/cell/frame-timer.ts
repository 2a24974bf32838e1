import type { Clock } from "#libs/clock";

/** After a stall, the frames that are older than this are skipped. */
const MAX_BEHIND_MS = 200;

/** Runs each frame at its end, and sleeps while the cell has nothing to send. */
export class FrameTimer {
  lateFrames = 0;
  skippedFrames = 0;
  readonly startMs: number;
  /** Undefined while asleep. */
  private next: number | undefined;
  private running: number | undefined;

  /** `runFrame` returns whether packets are still waiting. */
  constructor(
    private readonly clock: Clock,
    private readonly frameMs: number,
    private readonly runFrame: (frame: number) => boolean,
  ) {
    this.startMs = clock.nowMs();
  }

  /** The number of frames that are over. */
  get frames(): number {
    return this.next ?? this.current();
  }

  wake(): void {
    if (this.next === undefined) this.await(this.current());
  }

  /** Goes on to the next frame if the watchdog stopped one, which then never returned. */
  resume(): void {
    if (this.running !== undefined) this.await(this.running + 1);
    this.running = undefined;
  }

  private current(): number {
    return Math.floor((this.clock.nowMs() - this.startMs) / this.frameMs);
  }

  /** After a stall, frames still take a timer each, so that packets can arrive between them. */
  private await(frame: number): void {
    this.next = frame;
    const stepMs = Math.min(1, this.frameMs);
    const waitMs = stepMs * Math.ceil((this.startMs + (frame + 1) * this.frameMs - this.clock.nowMs()) / stepMs);
    this.clock.after(Math.max(0, waitMs), () => this.run(frame));
  }

  private run(due: number): void {
    const behind = this.current() - 1 - due;
    // The system's timers count whole milliseconds, and may fire a little early.
    if (behind < 0) {
      this.await(due);
      return;
    }
    const skipped = Math.max(0, behind - Math.floor(MAX_BEHIND_MS / this.frameMs));
    this.skippedFrames += skipped;
    if (behind > 0) this.lateFrames++;
    this.running = due + skipped;
    const isBusy = this.runFrame(due + skipped);
    this.running = undefined;
    if (isBusy) this.await(due + skipped + 1);
    else this.next = undefined;
  }
}
