import { bothWays, type LinkDirection } from "#libs/radio";
import { mbps } from "../measure/command-traffic.js";
import type { LinkSample } from "../measure/reading.js";
import type { Recording } from "../measure/recording.js";
import type { Snapshot } from "../mode.js";
import { rounded } from "../results/tables.js";

/** One direction of a slice or node, since the last observation, by the cells' own counters. */
export interface LinkObservation {
  /** Of whole IP packets. */
  readonly goodputMbps: number;
  readonly airtimePercent: number;
  /** The mean of the packets that crossed the air. If none did, `waitMs`. */
  readonly delayMs: number;
  /** How long the oldest packet in the queues has waited; 0 if they are empty. */
  readonly waitMs: number;
  readonly queuedBytes: number;
  readonly packets: number;
  readonly drops: number;
}

export interface SliceObservation
  extends Readonly<Record<LinkDirection, LinkObservation & { readonly sharePercent: number }>> {
  /** The mean over its nodes that are in a cell; null if none is. */
  readonly cinrDb: number | null;
  /** That of its node with the median CINR. */
  readonly mcs: string | null;
}

/** What a node that is in no cell lacks is null. */
export interface NodeObservation
  extends Readonly<Record<LinkDirection, LinkObservation & { readonly mcs: string | null }>> {
  readonly slice: string;
  readonly cell: string | null;
  readonly cinrDb: number | null;
  /** The downlink's. */
  readonly mcs: string | null;
}

export interface Observation {
  readonly timeS: number;
  readonly done: boolean;
  /** From the last observation's time until the action that answered it was in force. It is 0 in virtual time. */
  readonly lateMs: number;
  /** Why the last line was refused. */
  readonly error?: string;
  /** What is new in the results' notes. */
  readonly notes?: readonly string[];
  readonly slices: Readonly<Record<string, SliceObservation>>;
  readonly nodes: Readonly<Record<string, NodeObservation>>;
}

export function observe(recording: Recording, before: Snapshot, now: Snapshot, lateMs: number): Observation {
  const { plan, reader, settings } = recording;
  const { links, airtime } = reader.between(before.reports, now.reports);
  const nodes: Record<string, NodeObservation> = {};
  const linksBySlice = new Map(plan.slices.map((slice): [typeof slice, LinkSample[]] => [slice, []]));
  for (const node of plan.nodes) {
    const link = links.get(node);
    const own = link ? [link] : [];
    linksBySlice.get(node.slice)?.push(...own);
    const mcs = link?.mcs ?? null;
    nodes[node.name] = {
      slice: node.slice.name,
      cell: link?.cell ?? null,
      cinrDb: link ? rounded(link.cinrDb) : null,
      mcs,
      downlink: Object.assign(sumOf(own, "downlink", link?.downlink ?? 0), { mcs }),
      uplink: Object.assign(sumOf(own, "uplink", link?.uplink ?? 0), { mcs: link?.uplinkMcs ?? null }),
    };
  }
  const slices: Record<string, SliceObservation> = {};
  for (const [slice, own] of linksBySlice) {
    const ways = bothWays((way) => {
      let percent = 0;
      for (const use of airtime.get(slice)?.values() ?? []) percent += use[way];
      const sharePercent = rounded(settings.entitlements.get(slice)?.[way] ?? 0);
      return Object.assign(sumOf(own, way, percent), { sharePercent });
    });
    const cinrDb = own.length > 0 ? rounded(own.reduce((sum, link) => sum + link.cinrDb, 0) / own.length) : null;
    const middle = own.sort((a, b) => a.cinrDb - b.cinrDb)[(own.length - 1) >> 1];
    slices[slice.name] = { cinrDb, mcs: middle?.mcs ?? null, downlink: ways.downlink, uplink: ways.uplink };
  }
  return { timeS: now.atMs / 1000, done: now.atMs >= plan.durationMs, lateMs, slices, nodes };
}

function sumOf(links: readonly LinkSample[], way: LinkDirection, airtimePercent: number): LinkObservation {
  let [goodputMbps, totalDelayMs, waitMs, queuedBytes, packets, drops] = [0, 0, 0, 0, 0, 0];
  for (const { carried, spanMs } of links) {
    const own = carried[way];
    if (spanMs > 0) goodputMbps += mbps(own.bytes, spanMs);
    totalDelayMs += own.totalDelayMs;
    waitMs = Math.max(waitMs, own.oldestWaitMs);
    queuedBytes += own.queuedBytes;
    packets += own.packets;
    drops += own.dropped;
  }
  return {
    goodputMbps: rounded(goodputMbps),
    airtimePercent: rounded(airtimePercent),
    delayMs: rounded(packets > 0 ? totalDelayMs / packets : waitMs),
    waitMs: rounded(waitMs),
    queuedBytes,
    packets,
    drops,
  };
}
