import { EventEmitter, once, setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Turns } from "#libs/clock";
import { causeOf } from "#libs/rpc";
import { timeText } from "../file/values.js";
import type { Recording } from "../measure/recording.js";
import type { LiveRun, Pilot, Snapshot } from "../mode.js";
import type { Change } from "../plan/plan.js";
import type { Site } from "./launch.js";
import type { Performer, Timebase } from "./performers.js";
import { type Made, StandingSettings } from "./standing-settings.js";

/** From the cue to time 0, for the cue to reach every program, and the last flows to be set up. */
const LEAD_MS = 300;
const LATE_MS = 250;
const LATE_SAMPLE_MS = 1000;
/** Long traces are sent this far ahead of their changes. */
export const PREPARE_MS = 30_000;
/** The longest that one of Node's timers waits. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export async function applyAll({ lease, signal }: Site, changes: readonly Change[], unixMs?: number): Promise<void> {
  for (const change of changes) {
    signal.throwIfAborted();
    await lease.apply(change, unixMs).catch((error) => Promise.reject(change.fault(causeOf(error))));
  }
}

/** One run with real packets, from its cue on a testbed that is set up. Time 0 comes a moment after it is made. */
export class RealRun implements LiveRun {
  first: Snapshot = { atMs: 0, reports: new Map() };
  readonly over: AbortSignal;
  private readonly sampled = new AbortController();
  private latest = this.first;
  private readonly zeroMs = Date.now() + LEAD_MS;
  private readonly timebase: Timebase;
  private readonly cut = new AbortController();
  private readonly events = new EventEmitter();
  private readonly turns = new Turns();
  private readonly standing: StandingSettings;

  constructor(
    private readonly site: Site,
    readonly recording: Recording,
    private readonly pilot: Pilot | undefined,
  ) {
    const signal = AbortSignal.any([site.signal, this.cut.signal]);
    setMaxListeners(0, signal, this.cut.signal);
    const until = async (ms: number): Promise<void> => {
      do
        await sleep(Math.min(MAX_TIMER_MS, Math.max(0, ms - this.nowMs())), undefined, { signal }).catch(() =>
          site.signal.throwIfAborted(),
        );
      while (ms > this.nowMs() && !signal.aborted);
    };
    const zeroUnixMs = this.zeroMs + site.lease.clockOffsetMs;
    this.timebase = { zeroUnixMs, nowMs: () => this.nowMs(), until, cut: this.cut.signal };
    this.over = AbortSignal.any([site.signal, this.sampled.signal]);
    this.standing = new StandingSettings(recording.plan);
    for (const change of recording.plan.setUp) this.standing.remember(change);
    for (const change of recording.plan.start) this.standing.remember(change, zeroUnixMs);
  }

  /** Samples and changes go side by side, so that a slow change delays no sample. */
  async perform(performers: readonly Performer[]): Promise<void> {
    const traffic = performers.map((one) => one(this.timebase));
    // Where nothing is kept, nothing has to wait for the last packets.
    const isCutOff = new Promise<void>((resolve) =>
      this.cut.signal.addEventListener("abort", () => !this.recording.listener && resolve()),
    );
    await Promise.race([
      Promise.all([this.steer(), this.takeSamples(), this.prepareChanges(), this.makeChanges(), ...traffic]),
      isCutOff,
    ]);
  }

  nowMs(): number {
    return Date.now() - this.zeroMs;
  }

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.turns.run(work);
  }

  async change(changes: readonly Change[], atMs: number): Promise<void> {
    const { site, recording, standing } = this;
    if (changes.some(({ kind }) => kind === "cell")) recording.noteFaults(await site.lease.reports(), atMs);
    const unixMs = this.timebase.zeroUnixMs + atMs;
    const undoings: Made[][] = [];
    // One at a time, a refusal names the change that it is for.
    const isMade = await site.lease.applyAsShares(changes);
    if (isMade) for (const change of changes) standing.remember(change);
    try {
      for (const change of isMade ? [] : changes) {
        const undoing = standing.undoing(change);
        // A change for several nodes is several calls, and may be refused at any.
        const isSeveral = "nodes" in change && (change.nodes?.length ?? 0) > 1;
        if (isSeveral) undoings.push(undoing);
        await applyAll(site, [change], unixMs);
        if (!isSeveral) undoings.push(undoing);
        standing.remember(change, unixMs);
      }
    } catch (refusal) {
      if (this.pilot && !site.signal.aborted) await this.undo(undoings.reverse().flat(), refusal);
      throw refusal;
    }
    recording.changed(atMs, changes);
  }

  async next(afterMs: number): Promise<Snapshot> {
    const lastMs = this.recording.endMs;
    while (this.latest.atMs <= afterMs && this.latest.atMs < lastMs)
      await once(this.events, "sample", { signal: this.site.signal });
    return this.latest;
  }

  private async undo(steps: readonly Made[], refusal: unknown): Promise<void> {
    let failure: unknown;
    for (const { action, unixMs } of steps) {
      await this.site.lease.apply(action, unixMs).catch((error) => {
        failure ??= error;
      });
      this.standing.remember(action, unixMs);
    }
    if (!failure) return;
    const cause = `${causeOf(refusal)}; and a part of it stays in force: ${causeOf(failure)}`;
    this.recording.notes.add(`Warning: a change was refused: ${cause}.`);
    throw new Error(cause, { cause: refusal });
  }

  private async steer(): Promise<void> {
    const { pilot, recording } = this;
    if (!pilot) return;
    await once(this.events, "sample", { signal: this.site.signal });
    await pilot.steer(this);
    if (this.latest.atMs === recording.endMs) return;
    recording.samples = this.latest.atMs / recording.plan.intervalMs;
    this.cut.abort();
  }

  private async takeSamples(): Promise<void> {
    const { recording } = this;
    for (let atMs = 0; atMs <= recording.endMs; atMs += recording.plan.intervalMs) {
      await this.timebase.until(atMs);
      const reports = await this.site.lease.reports();
      if (this.cut.signal.aborted) return;
      if (this.nowMs() - atMs > LATE_SAMPLE_MS)
        recording.noteOverload("the samples", "the cells were read over a second late, so give a longer interval");
      recording.read(reports, atMs);
      this.latest = { atMs, reports };
      if (atMs === 0) this.first = this.latest;
      this.events.emit("sample");
    }
    this.sampled.abort();
  }

  private async prepareChanges(): Promise<void> {
    for (const { atMs, changes } of this.recording.plan.moments.filter((moment) => moment.atMs > PREPARE_MS)) {
      await this.timebase.until(atMs - PREPARE_MS);
      if (this.cut.signal.aborted) return;
      await this.site.lease.prepare(changes, this.site.signal);
    }
  }

  private async makeChanges(): Promise<void> {
    const { recording, timebase, pilot } = this;
    // The first channels wait for time 0 in the emulator, so that no packet passes before them.
    await this.inTurn(() => applyAll(this.site, recording.plan.start, timebase.zeroUnixMs));
    for (const moment of recording.plan.moments) {
      const { atMs, changes } = moment;
      await timebase.until(atMs);
      if (this.cut.signal.aborted) return;
      await this.inTurn(() => pilot?.follow(this, moment) ?? this.change(changes, atMs));
      if (this.nowMs() - atMs > LATE_MS)
        recording.notes.add(`The changes at ${timeText(atMs)} were complete only ${this.nowMs() - atMs} ms later.`);
    }
  }
}
