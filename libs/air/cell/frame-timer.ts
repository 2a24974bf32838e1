import type { Clock } from "#libs/clock";
import { Overload } from "./overload.js";

/** After a stall, the frames that are older than this are skipped. */
const MAX_BEHIND_MS = 200;
/** A frame is late if it runs this long after its end. One timer runs at most this much of a cell's time. */
const LATE_MS = 5;
/** The system's timers count whole milliseconds. Frames that are no longer are awaited exactly, for virtual time's sake. */
const TIMER_MS = 1;
const ROUNDING_MS = 1e-6;

/** Runs each frame at its end, and sleeps while the cell has nothing to send. */
export class FrameTimer {
  lateFrames = 0;
  skippedFrames = 0;
  readonly startMs: number;
  readonly overload: Overload;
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
    this.overload = new Overload(frameMs);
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
    const slackMs = this.frameMs > TIMER_MS ? 0 : ROUNDING_MS;
    return Math.floor((this.clock.nowMs() + slackMs - this.startMs) / this.frameMs);
  }

  /** After a stall, frames still wait for timers, so that packets can arrive between them. */
  private await(frame: number): void {
    this.next = frame;
    const leftMs = this.startMs + (frame + 1) * this.frameMs - this.clock.nowMs();
    const waitMs = this.frameMs > TIMER_MS ? Math.ceil(leftMs) : leftMs;
    this.clock.after(Math.max(0, waitMs), () => this.run(frame));
  }

  private run(due: number): void {
    const behind = this.current() - 1 - due;
    // The system's timers may fire a little early.
    if (behind < 0) {
      this.await(due);
      return;
    }
    const skipped = Math.max(0, behind - Math.floor(MAX_BEHIND_MS / this.frameMs));
    this.skippedFrames += skipped;
    const framesInTime = LATE_MS / this.frameMs;
    const [newest, first] = [due + behind, due + skipped];
    const last = Math.min(newest, first + framesInTime - 1);
    let [frame, isBusy] = [first, true];
    for (; isBusy && frame <= last; frame++) {
      if (newest - frame >= framesInTime) this.lateFrames++;
      this.running = frame;
      isBusy = this.runFrame(frame);
    }
    this.running = undefined;
    this.overload.note(frame, this.lateFrames, this.skippedFrames);
    if (isBusy) this.await(frame);
    else this.next = undefined;
  }
}
