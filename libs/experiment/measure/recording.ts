import { type Airtime, cellApi, type Link } from "#libs/contracts";
import { linkMcsText } from "#libs/notation";
import type { LinkDirection } from "#libs/radio";
import { DIRECTIONS } from "#libs/radio";
import { timeText } from "../file/values.js";
import {
  type Plan,
  type PlannedCommand,
  type PlannedNode,
  type PlannedSlice,
  type Stream,
  warningNotes,
} from "../plan/plan.js";
import { sum } from "./statistics.js";

/** Percentages of a cell's slots. */
export type AirtimeUse = Readonly<Record<LinkDirection, number>>;

export interface LinkSample extends AirtimeUse {
  readonly cell: string;
  readonly cinrDb: number;
  readonly mcs: string | undefined;
  readonly cqi: number | undefined;
  readonly carried: Readonly<Record<LinkDirection, Carried>>;
}

/** A cell's count of one node's IP packets, one way. */
export interface Carried {
  readonly bytes: number;
  readonly packets: number;
  readonly dropped: number;
  /** In the backhaul, the queue and the air, summed over the packets. */
  readonly totalDelayMs: number;
}

export interface Drop {
  readonly cell: string;
  /** Undefined for what belongs to no client. */
  readonly node: PlannedNode | undefined;
  readonly direction: LinkDirection | undefined;
  readonly reason: string;
  packets: number;
}

export interface CommandOutcome {
  /** Undefined if it ran until it was stopped. */
  readonly exitStatus: number | undefined;
  readonly startedMs: number;
  readonly endedMs: number;
  readonly stdout: Buffer;
  readonly stderr: Buffer;
}

export type Report = Omit<cellApi.CellReport, "tunnelIp">;

/** One stream, by sample. A packet's bytes count when it arrives; its delay or loss, when it was sent. */
export class StreamLog {
  readonly sent: Uint32Array;
  readonly bytes: Float64Array;
  readonly delaysMs: number[][];

  constructor(private readonly plan: Plan) {
    this.sent = new Uint32Array(plan.samples);
    this.bytes = new Float64Array(plan.samples);
    this.delaysMs = Array.from({ length: plan.samples }, () => []);
  }

  sending(sentMs: number): void {
    const sample = this.sampleAt(sentMs);
    this.sent[sample] = (this.sent[sample] ?? 0) + 1;
  }

  arrived(sentMs: number, atMs: number): void {
    this.delaysMs[this.sampleAt(sentMs)]?.push(atMs - sentMs);
  }

  carried(atMs: number, bytes: number): void {
    if (atMs > this.plan.durationMs) return;
    const sample = this.sampleAt(atMs);
    this.bytes[sample] = (this.bytes[sample] ?? 0) + bytes;
  }

  /** A frame delivers at its end, so the last instant of an interval belongs to it. */
  private sampleAt(ms: number): number {
    return Math.max(0, Math.min(this.plan.samples, Math.ceil(ms / this.plan.intervalMs)) - 1);
  }
}

/** All that one run measured. Its times are the experiment's. */
export class Recording {
  /** By sample; empty while the node is in no cell. */
  readonly links: ReadonlyMap<PlannedNode, (LinkSample | undefined)[]>;
  /** By cell and sample. */
  readonly airtime: ReadonlyMap<PlannedSlice, ReadonlyMap<string, AirtimeUse[]>>;
  readonly drops = new Map<string, Drop>();
  readonly commands = new Map<PlannedCommand, CommandOutcome>();
  /** What a reader of the results has to know. */
  readonly notes: Set<string>;
  private readonly logs: readonly StreamLog[];
  private readonly byMsid: ReadonlyMap<string, PlannedNode>;
  private readonly faults = new Map<string, string>();
  private before = new Map<string, Report>();

  constructor(readonly plan: Plan) {
    this.notes = new Set(warningNotes([...plan.warnings.files, ...plan.warnings.span]));
    this.logs = plan.streams.map(() => new StreamLog(plan));
    this.links = new Map(plan.nodes.map((node) => [node, []]));
    this.airtime = new Map(plan.slices.map((slice) => [slice, new Map(plan.cells.map(({ name }) => [name, []]))]));
    this.byMsid = new Map(plan.nodes.map((node) => [node.msid, node]));
  }

  logOf({ id }: Pick<Stream, "id">): StreamLog {
    const log = this.logs[id];
    if (!log) throw new RangeError(`there is no stream ${id}`);
    return log;
  }

  /** Takes the cells' reports at the end of a sample or, without one, at time 0. */
  read(reports: Map<string, Report>, sample: number | undefined, idOf: (slice: PlannedSlice) => string): void {
    this.noteFaults(reports, sample === undefined ? 0 : (sample + 1) * this.plan.intervalMs);
    for (const [cell, report] of reports) {
      const earlier = this.before.get(cell);
      if (!earlier || sample === undefined) continue;
      const isRestarted = report.restarts !== earlier.restarts;
      const base = isRestarted ? cellApi.CellReport.fromPartial({ drops: earlier.drops }) : earlier;
      this.compare(cell, base, report, sample, idOf);
    }
    this.before = reports;
  }

  /** Warns of each scheduler module that has been replaced. Call it before a cell changes, which may end its fault. */
  noteFaults(reports: ReadonlyMap<string, Report>, atMs: number): void {
    for (const [cell, { fault }] of reports) {
      if (fault && fault !== this.faults.get(cell))
        this.notes.add(`Warning: in ${cell}, by ${timeText(atMs)}, ${fault}.`);
      this.faults.set(cell, fault);
    }
  }

  private compare(
    cell: string,
    earlier: Report,
    report: Report,
    sample: number,
    idOf: (slice: PlannedSlice) => string,
  ): void {
    const percentOf = (direction: LinkDirection, now: Airtime | undefined, then: Airtime | undefined): number =>
      (100 * growth(now?.usedSlots, then?.usedSlots)) /
      Math.max(1, growth(report[direction]?.cellSlots, earlier[direction]?.cellSlots));

    for (const [slice, cells] of this.airtime) {
      const [now, then] = [report, earlier].map(({ slices }) => slices.find(({ sliceId }) => sliceId === idOf(slice)));
      cells.get(cell)?.push({
        downlink: percentOf("downlink", now?.downlink, then?.downlink),
        uplink: percentOf("uplink", now?.uplink, then?.uplink),
      });
    }
    const stationsThen = new Map(earlier.stations.map((station) => [station.msid, station]));
    for (const station of report.stations) {
      const node = this.byMsid.get(station.msid);
      const links = node && this.links.get(node);
      if (!links) continue;
      const then = stationsThen.get(station.msid);
      links[sample] = {
        cell,
        cinrDb: station.cinrDb,
        mcs: linkMcsText(station.downlink) || undefined,
        cqi: station.downlink?.cqi,
        downlink: percentOf("downlink", station.downlink?.airtime, then?.downlink?.airtime),
        uplink: percentOf("uplink", station.uplink?.airtime, then?.uplink?.airtime),
        carried: {
          downlink: carriedBy(station.downlink, then?.downlink),
          uplink: carriedBy(station.uplink, then?.uplink),
        },
      };
      for (const direction of DIRECTIONS)
        this.countDrops({ cell, node, direction }, station[direction]?.drops, then?.[direction]?.drops);
    }
    this.countDrops({ cell, node: undefined, direction: undefined }, report.drops, earlier.drops);
    // The frames that pass while a module hangs are skipped too.
    if (report.skippedFrames > earlier.skippedFrames && report.fault === earlier.fault)
      this.notes.add(`The machine was too busy, and ${cell} skipped frames: goodput is too low, and delay too high.`);
    else if (report.overload && report.skippedFrames === 0) this.noteOverload(cell, report.overload);
  }

  noteOverload(what: string, sign: string): void {
    this.notes.add(`The machine could not keep up with ${what}: ${sign}. Goodput may be too low, and delay too high.`);
  }

  private countDrops(
    where: Pick<Drop, "cell" | "node" | "direction">,
    now: Readonly<Record<string, number>> = {},
    then: Readonly<Record<string, number>> = {},
  ): void {
    for (const [reason, total] of Object.entries(now)) {
      const packets = growth(total, then[reason]);
      if (packets === 0) continue;
      const key = `${where.cell} ${where.node?.name} ${where.direction} ${reason}`;
      const drop = this.drops.get(key) ?? { ...where, reason, packets: 0 };
      drop.packets += packets;
      this.drops.set(key, drop);
    }
  }
}

function carriedBy(now: Link | undefined, then: Link | undefined): Carried {
  const grown = (pick: (link: Link) => number): number => growth(now && pick(now), then && pick(then));
  const packets = grown((link) => link.packets);
  const backhaulMs =
    grown((link) => link.totalBackhaulDelayMs) /
    Math.max(
      1,
      grown((link) => link.backhaulPackets),
    );
  return {
    bytes: grown((link) => link.bytes),
    packets,
    dropped: grown((link) => sum(Object.values(link.drops))),
    totalDelayMs: grown((link) => link.totalQueueDelayMs) + packets * backhaulMs,
  };
}

/** A client's counters start again when it enters a cell. */
function growth(now = 0, then = 0): number {
  return now >= then ? now - then : now;
}
