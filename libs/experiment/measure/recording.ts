import { DIRECTIONS } from "#libs/radio";
import { timeText } from "../file/values.js";
import {
  type Action,
  graceMs,
  type Plan,
  type PlannedCommand,
  type PlannedNode,
  type PlannedSlice,
  type Stream,
  warningNotes,
} from "../plan/plan.js";
import { baseOf, type Drop, Reader, type Reading, type Reports } from "./reading.js";
import { type Entitlements, Settings } from "./settings.js";
import { type LogKeeper, type PacketRecord, StreamLog, type StreamSample, type Transfer } from "./stream-log.js";

/** Beyond the backhaul's round trip: for packets that overtake each other, and for a testbed's programs to report. */
const STRAGGLERS_MS = 4000;
/** A sample waits no longer for packets that are stuck in a queue. */
const LONGEST_WAIT_MS = 300_000;

export interface CommandRun {
  readonly startedMs: number;
  /** Its stop, while it runs. */
  readonly endedMs: number;
}

export interface CommandOutcome extends CommandRun {
  /** Undefined if it ran until it was stopped. */
  readonly exitStatus: number | undefined;
  readonly stdout: Buffer;
  readonly stderr: Buffer;
}

/** One interval, once nothing in it can change. */
export interface Sample extends Omit<Reading, "drops"> {
  readonly index: number;
  /** By the streams' ids. They are used again, so a listener must not keep them. */
  readonly streams: readonly StreamSample[];
  /** At its beginning. */
  readonly entitlements: Entitlements;
  /** The nodes that are in another cell than they last were. */
  readonly handovers: ReadonlySet<PlannedNode>;
}

/** Takes a run's measurements as they become final, so that nobody has to hold them. */
export interface Listener {
  sample(sample: Sample): void;
  packet(stream: Stream, packet: PacketRecord): void;
  transfer(stream: Stream, transfer: Transfer): void;
  changed(atMs: number, actions: readonly Action[]): void;
}

/** Measures one run. Its times are the experiment's. Without a listener it keeps no samples. */
export class Recording implements LogKeeper {
  listener: Listener | undefined;
  /** How many the run has. A controller may end it early. */
  samples: number;
  readonly settings: Settings;
  readonly reader: Reader;
  readonly drops = new Map<string, Drop>();
  /** What each slice's nodes got. */
  readonly downlinkPackets = new Map<PlannedSlice, number>();
  readonly commandRuns = new Map<PlannedCommand, CommandRun>();
  readonly commands = new Map<PlannedCommand, CommandOutcome>();
  /** What a reader of the results has to know. */
  readonly notes = new Set<string>();
  private readonly logs: readonly StreamLog[];
  private readonly faults = new Map<string, string>();
  private readonly lastCells: Map<PlannedNode, string>;
  /** From the one that was in force when the last sample ended. */
  private readonly entitled: { readonly atMs: number; readonly entitlements: Entitlements }[];
  /** The samples that have been read, and still wait for packets. */
  private readonly waiting = new Map<number, Omit<Sample, "streams">>();
  private closed = 0;
  private before: Reports = new Map();

  constructor(readonly plan: Plan) {
    this.samples = plan.samples;
    this.settings = new Settings(plan);
    this.reader = new Reader(plan, this.settings.cells);
    this.logs = plan.streams.map((stream) => new StreamLog(stream, this));
    this.lastCells = new Map(plan.nodes.map((node) => [node, node.entryChannel.cell]));
    this.entitled = [{ atMs: 0, entitlements: this.settings.entitlements }];
    this.noteWarnings();
  }

  get endMs(): number {
    return this.samples * this.plan.intervalMs;
  }

  get graceMs(): number {
    return graceMs(this.settings.backhaul.ms);
  }

  /** On a testbed, traffic goes on for a moment after a run is cut short. What is sent then does not count. */
  isAfterCut(sentMs: number): boolean {
    return this.samples < this.plan.samples && sentMs > this.endMs;
  }

  logOf({ id }: Pick<Stream, "id">): StreamLog {
    const log = this.logs[id];
    if (!log) throw new RangeError(`there is no stream ${id}`);
    return log;
  }

  changed(atMs: number, actions: readonly Action[]): void {
    this.settings.follow(actions);
    if (!this.listener) return;
    this.entitled.push({ atMs, entitlements: this.settings.entitlements });
    this.listener.changed(atMs, actions);
  }

  /** Takes the cells' reports at time 0, and at the end of each sample. */
  read(reports: Reports, atMs: number): void {
    const { before } = this;
    this.before = reports;
    this.noteFaults(reports, atMs);
    if (atMs > 0) this.noteLoad(before, reports);
    if (atMs === 0 || !this.listener) return;
    const { links, airtime, drops } = this.reader.between(before, reports);
    for (const drop of drops) this.countDrop(drop);
    const handovers = new Set<PlannedNode>();
    for (const [node, { cell, carried }] of links) {
      if (cell !== this.lastCells.get(node)) handovers.add(node);
      this.lastCells.set(node, cell);
      this.downlinkPackets.set(node.slice, (this.downlinkPackets.get(node.slice) ?? 0) + carried.downlink.packets);
    }
    for (const stream of this.plan.streams) {
      const carried = links.get(stream.node)?.carried;
      if (DIRECTIONS.every((way) => !carried?.[way].queuedPackets)) this.logOf(stream).clearMs = atMs;
    }
    const index = atMs / this.plan.intervalMs - 1;
    const entitlements = this.entitlementsAt(atMs - this.plan.intervalMs);
    this.waiting.set(index, { index, links, airtime, handovers, entitlements });
    this.closeSamples(atMs);
  }

  /** What has not arrived by now is lost. */
  finish(): void {
    for (const log of this.logs) log.onFinish?.();
    for (const log of this.logs) log.settle(Number.POSITIVE_INFINITY);
    this.closeSamples(Number.POSITIVE_INFINITY);
    this.noteWarnings();
    if (this.samples < this.plan.samples)
      this.notes.add(`A run was ended early, so its figures are not of the whole ${timeText(this.plan.durationMs)}.`);
  }

  countDrop(drop: Drop): void {
    const key = `${drop.cell} ${drop.slice?.name} ${drop.node?.name} ${drop.direction} ${drop.reason}`;
    this.drops.set(key, { ...drop, packets: drop.packets + (this.drops.get(key)?.packets ?? 0) });
  }

  /** Warns of each scheduler module that has been replaced. Call it before a cell changes, which may end its fault. */
  noteFaults(reports: Reports, atMs: number): void {
    for (const [cell, { fault }] of reports) {
      if (fault && fault !== this.faults.get(cell))
        this.notes.add(`Warning: in ${cell}, by ${timeText(atMs)}, ${fault}.`);
      this.faults.set(cell, fault);
    }
  }

  noteOverload(what: string, sign: string): void {
    this.notes.add(`The machine could not keep up with ${what}: ${sign}. Goodput may be too low, and delay too high.`);
  }

  /** A frame delivers at its end, so the last instant of an interval belongs to it. */
  openSampleAt(ms: number): number | undefined {
    if (!this.listener) return undefined;
    const index = Math.max(0, Math.min(this.samples, Math.ceil(ms / this.plan.intervalMs)) - 1);
    if (index >= this.closed) return index;
    this.notes.add("Some packets arrived, or were reported, after their sample had been written. They count as lost.");
    return undefined;
  }

  settledMs(clearMs: number, nowMs: number): number {
    return Math.max(clearMs - this.graceMs - STRAGGLERS_MS, nowMs - LONGEST_WAIT_MS);
  }

  packet(stream: Stream, packet: PacketRecord): void {
    this.listener?.packet(stream, packet);
  }

  transfer(stream: Stream, transfer: Transfer): void {
    this.listener?.transfer(stream, transfer);
  }

  private closeSamples(nowMs: number): void {
    for (
      let next = this.waiting.get(this.closed);
      next && this.closed < this.samples;
      next = this.waiting.get(this.closed)
    ) {
      const { index } = next;
      const endMs = (index + 1) * this.plan.intervalMs;
      const isOpen = (log: StreamLog): boolean => log.awaits(index) && endMs > this.settledMs(log.clearMs, nowMs);
      if (endMs > this.settledMs(nowMs, nowMs) || this.logs.some(isOpen)) return;
      for (const log of this.logs) log.settle(endMs);
      this.waiting.delete(this.closed++);
      this.listener?.sample({ ...next, streams: this.logs.map((log) => log.close()) });
    }
  }

  private entitlementsAt(atMs: number): Entitlements {
    const { entitled } = this;
    entitled.splice(
      0,
      entitled.findLastIndex((one) => one.atMs <= atMs),
    );
    return entitled[0]?.entitlements ?? this.settings.entitlements;
  }

  private noteLoad(before: Reports, reports: Reports): void {
    for (const [cell, report] of reports) {
      const earlier = baseOf(before.get(cell) ?? report, report);
      // The frames that pass while a module hangs are skipped too.
      if (report.skippedFrames > earlier.skippedFrames && report.fault === earlier.fault)
        this.notes.add(`The machine was too busy, and ${cell} skipped frames: goodput is too low, and delay too high.`);
      else if (report.overload && report.skippedFrames === 0) this.noteOverload(cell, report.overload);
    }
  }

  /** A controller's changes may bring traces of their own. */
  private noteWarnings(): void {
    const { files, span } = this.plan.warnings;
    for (const note of warningNotes([...files, ...span])) this.notes.add(note);
  }
}
