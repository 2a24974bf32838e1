import { type Airtime, cellApi, type Link } from "#libs/contracts";
import { linkMcsText } from "#libs/notation";
import { DIRECTIONS, type LinkDirection } from "#libs/radio";
import type { Plan, PlannedCell, PlannedNode, PlannedSlice } from "../plan/plan.js";

/** Percentages of a cell's slots. */
type AirtimeUse = Readonly<Record<LinkDirection, number>>;

export interface LinkSample extends AirtimeUse {
  readonly cell: string;
  readonly cinrDb: number;
  readonly mcs: string | undefined;
  readonly uplinkMcs: string | undefined;
  readonly cqi: number | undefined;
  /** The time of the frames that the cell ran. */
  readonly spanMs: number;
  readonly carried: Readonly<Record<LinkDirection, Carried>>;
}

/** A cell's count of one node's IP packets, one way. */
interface Carried {
  readonly bytes: number;
  readonly packets: number;
  readonly dropped: number;
  /** In the backhaul, the queue and the air, summed over the packets. */
  readonly totalDelayMs: number;
  /** At the end. */
  readonly queuedPackets: number;
  readonly queuedBytes: number;
  readonly oldestWaitMs: number;
}

export interface Drop {
  readonly cell: string;
  /** Undefined for what belongs to no slice, or to no client. */
  readonly slice: PlannedSlice | undefined;
  readonly node: PlannedNode | undefined;
  readonly direction: LinkDirection | undefined;
  readonly reason: string;
  readonly packets: number;
}

export type Report = Omit<cellApi.CellReport, "tunnelIp">;

/** The cells' counters at one time, with the experiment's names for cells, slices and nodes. */
export type Reports = ReadonlyMap<string, Report>;

/** What the cells did between two reports. */
export interface Reading {
  /** Without the nodes that are in no cell at its end. */
  readonly links: ReadonlyMap<PlannedNode, LinkSample>;
  /** By cell. */
  readonly airtime: ReadonlyMap<PlannedSlice, ReadonlyMap<string, AirtimeUse>>;
  readonly drops: readonly Drop[];
}

/** Compares the cells' reports. */
export class Reader {
  private readonly byMsid: ReadonlyMap<string, PlannedNode>;

  /** `cells` are as they are now. */
  constructor(
    private readonly plan: Plan,
    private readonly cells: ReadonlyMap<string, PlannedCell>,
  ) {
    this.byMsid = new Map(plan.nodes.map((node) => [node.msid, node]));
  }

  between(before: Reports, after: Reports): Reading {
    const links = new Map<PlannedNode, LinkSample>();
    const airtime = new Map(this.plan.slices.map((slice) => [slice, new Map<string, AirtimeUse>()]));
    const drops: Drop[] = [];
    for (const [cell, report] of after) {
      const earlier = baseOf(before.get(cell) ?? report, report);
      const percentOf = (direction: LinkDirection, now: Airtime | undefined, then: Airtime | undefined): number =>
        (100 * growth(now?.usedSlots, then?.usedSlots)) /
        Math.max(1, growth(report[direction]?.cellSlots, earlier[direction]?.cellSlots));
      const countDrops = (
        node: PlannedNode | undefined,
        direction: LinkDirection | undefined,
        now: Counts = {},
        then: Counts = {},
      ): void => {
        for (const reason in now) {
          const packets = growth(now[reason], then[reason]);
          if (packets > 0) drops.push({ cell, slice: node?.slice, node, direction, reason, packets });
        }
      };

      for (const [slice, cells] of airtime) {
        const [now, then] = [report, earlier].map(({ slices }) => slices.find(({ sliceId }) => sliceId === slice.name));
        cells.set(cell, {
          downlink: percentOf("downlink", now?.downlink, then?.downlink),
          uplink: percentOf("uplink", now?.uplink, then?.uplink),
        });
      }
      const stationsThen = new Map(earlier.stations.map((station) => [station.msid, station]));
      for (const station of report.stations) {
        const node = this.byMsid.get(station.msid);
        if (!node) continue;
        const then = stationsThen.get(station.msid);
        links.set(node, {
          cell,
          cinrDb: station.cinrDb,
          mcs: linkMcsText(station.downlink) || undefined,
          uplinkMcs: linkMcsText(station.uplink) || undefined,
          cqi: station.downlink?.cqi,
          spanMs: growth(report.frames, earlier.frames) * (this.cells.get(cell)?.carrier.frameMs ?? 0),
          downlink: percentOf("downlink", station.downlink?.airtime, then?.downlink?.airtime),
          uplink: percentOf("uplink", station.uplink?.airtime, then?.uplink?.airtime),
          carried: {
            downlink: carriedBy(station.downlink, then?.downlink),
            uplink: carriedBy(station.uplink, then?.uplink),
          },
        });
        for (const way of DIRECTIONS) countDrops(node, way, station[way]?.drops, then?.[way]?.drops);
      }
      countDrops(undefined, undefined, report.drops, earlier.drops);
    }
    return { links, airtime, drops };
  }
}

type Counts = Readonly<Record<string, number>>;

/** A cell that got another radio counts anew, but for its drops. */
export function baseOf(earlier: Report, report: Report): Report {
  return report.restarts === earlier.restarts ? earlier : cellApi.CellReport.fromPartial({ drops: earlier.drops });
}

function carriedBy(now: Link | undefined, then: Link | undefined): Carried {
  const packets = growth(now?.packets, then?.packets);
  const backhaulMs =
    growth(now?.totalBackhaulDelayMs, then?.totalBackhaulDelayMs) /
    Math.max(1, growth(now?.backhaulPackets, then?.backhaulPackets));
  return {
    bytes: growth(now?.bytes, then?.bytes),
    packets,
    dropped: growth(totalOf(now?.drops), totalOf(then?.drops)),
    totalDelayMs: growth(now?.totalQueueDelayMs, then?.totalQueueDelayMs) + packets * backhaulMs,
    queuedPackets: now?.queuedPackets ?? 0,
    queuedBytes: now?.queuedBytes ?? 0,
    oldestWaitMs: now?.oldestWaitMs ?? 0,
  };
}

function totalOf(counts: Counts | undefined): number {
  let total = 0;
  for (const reason in counts) total += counts[reason] ?? 0;
  return total;
}

/** A client's counters start again when it enters a cell. */
function growth(now = 0, then = 0): number {
  return now >= then ? now - then : now;
}
