import { reportOf } from "#libs/air";
import type { Clock } from "#libs/clock";
import type { Reports } from "../measure/reading.js";
import type { Recording } from "../measure/recording.js";
import type { LiveRun, Pilot, Snapshot } from "../mode.js";
import type { Change, Moment } from "../plan/plan.js";
import type { Pacer } from "./pacer.js";
import type { SchedulerShelf } from "./scheduler-shelf.js";
import type { SimulatedTestbed } from "./simulated-testbed.js";
import { startSource } from "./sources.js";

export interface RunParts {
  readonly testbed: SimulatedTestbed;
  readonly pacer: Pacer;
  readonly schedulers: SchedulerShelf;
  readonly pilot: Pilot | undefined;
}

/** One run in virtual time, from time 0 on a testbed that is set up. Time passes only in `next`. */
export class SimulatedRun implements LiveRun {
  readonly first: Snapshot;
  private readonly zeroMs: number;
  private atMs = 0;
  private madeMoments = 0;

  constructor(
    private readonly parts: RunParts,
    readonly recording: Recording,
  ) {
    const { testbed } = parts;
    const zeroMs = testbed.clock.nowMs();
    this.zeroMs = zeroMs;
    const clock: Clock = {
      nowMs: () => testbed.clock.nowMs() - zeroMs,
      after: (delayMs, action) => testbed.clock.after(delayMs, action),
    };
    for (const stream of recording.plan.streams)
      startSource({ clock, wire: testbed.nodeOf(stream.node), stream, recording });
    this.first = this.read();
    testbed.apply(recording.plan.start);
  }

  async perform(): Promise<void> {
    const { recording } = this;
    const { pilot } = this.parts;
    if (pilot) await pilot.steer(this);
    else while (this.atMs < recording.endMs) await this.next();
    recording.samples = this.atMs / recording.plan.intervalMs;
    if (recording.listener) await this.advanceTo(this.atMs + recording.graceMs);
  }

  nowMs(): number {
    return this.atMs;
  }

  async inTurn<T>(work: () => Promise<T>): Promise<T> {
    await this.followTimeline((moment) => moment.atMs <= this.atMs);
    return work();
  }

  async change(changes: readonly Change[], atMs: number): Promise<void> {
    const { testbed, schedulers, pilot } = this.parts;
    if (changes.some(({ kind }) => kind === "cell")) {
      await schedulers.load(changes);
      this.recording.noteFaults(this.reports(), atMs);
    }
    if (pilot) testbed.applyAllOrNone(changes);
    else testbed.apply(changes);
    this.recording.changed(atMs, changes);
  }

  async next(): Promise<Snapshot> {
    const endMs = this.atMs + this.recording.plan.intervalMs;
    await this.followTimeline((moment) => moment.atMs < endMs);
    await this.advanceTo(endMs);
    return this.read();
  }

  private async followTimeline(isDue: (moment: Moment) => boolean): Promise<void> {
    const { moments } = this.recording.plan;
    for (let moment = moments[this.madeMoments]; moment && isDue(moment); moment = moments[++this.madeMoments]) {
      await this.advanceTo(moment.atMs);
      await (this.parts.pilot?.follow(this, moment) ?? this.change(moment.changes, moment.atMs));
    }
  }

  private advanceTo(ms: number): Promise<void> {
    this.atMs = ms;
    return this.parts.pacer.advanceTo(this.zeroMs + ms);
  }

  private read(): Snapshot {
    const snapshot = { atMs: this.atMs, reports: this.reports() };
    this.recording.read(snapshot.reports, snapshot.atMs);
    return snapshot;
  }

  private reports(): Reports {
    return new Map(this.parts.testbed.network.cells.map((cell) => [cell.name, reportOf(cell, { withoutFlows: true })]));
  }
}
